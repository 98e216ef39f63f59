import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from measurements.errors import LabError
from tests.workers.simulated import connect, settings_for, simulate
from workers.simulator.analyser import AnalyserBench, Hardware
from workers.simulator.bench import Options
from workers.simulator.devices import analyser_devices
from workers.simulator.pna import PnaEmulator


def new_pna():
    return PnaEmulator(
        AnalyserBench(Hardware(1e7, 2e10), analyser_devices(1e9), Options("pna", time_scale=0))
    )


@pytest.mark.parametrize(
    "line",
    [
        "SENS1:BWID 2000",
        "sense:bandwidth:resolution 2 kHz",
        ":Sens1:Band:Res +2.0E+03",
        "BAND\t1600",
        "SENS:FREQ:STAR 1e9;*CLS;STOP 2e9;:SENS:BAND 2e3",
        "SENS:AVER OFF; BAND 2000;",
    ],
)
def test_every_spelling_of_a_command_means_the_same(line):
    pna = new_pna()
    assert pna.execute(line) == []
    assert (pna.channels[1].if_bandwidth_hz, pna.errors) == (2000, [])


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("SENS:BANDW 2000", -113),
        ("SENS:FREQ:STAR 1e9;SENS:BAND 2000", -113),
        ("SENS7:BAND?", -114),
        ("SENS:BAND2 2000", -114),
        ("SENS:BAND", -109),
        ("SENS:BAND wide;BAND 2000", -104),
        ("CALC:PAR:EXT 'x','s21'", -224),
    ],
)
def test_a_bad_command_gets_no_reply_but_an_entry_in_the_queue(line, code):
    pna = new_pna()
    assert pna.execute(line) == []
    first, second = pna.execute("SYST:ERR?;ERR:NEXT?")
    assert (int(first.split(b",")[0]), second) == (code, b'+0,"No error"')
    assert pna.channels[1].if_bandwidth_hz == 3000


def test_settings_are_clamped_and_their_limits_can_be_asked_for():
    pna = new_pna()
    assert pna.execute("SENS:SWE:POIN 1e9;POIN?;POIN? MIN") == [b"+100003", b"+1"]


def test_the_error_queue_overflows_instead_of_growing():
    pna = new_pna()
    for _ in range(150):
        pna.execute("NONSENSE")
    assert (len(pna.errors), pna.errors[-1]) == (100, '-350,"Queue overflow"')


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.data())
def test_no_line_crashes_the_emulator(data):
    pna = new_pna()
    piece = st.sampled_from(
        [" ", ",", ";", ":", "'", '"', "?", "(", "1", "-1", "1e999", "MAX", "S21", "RDATA", "é"]
    )
    for _ in range(3):
        header = data.draw(st.sampled_from(sorted(pna._handlers)) | st.just(""))
        pna.execute(header + " " + "".join(data.draw(st.lists(piece, max_size=4))))
    assert pna.execute("*IDN?")[0].startswith(b"Keysight")


def test_the_log_tells_jobs_that_took_turns_from_jobs_that_interleaved():
    with simulate("pna") as running:
        for _ in range(2):
            with connect(running) as driver:
                driver.sweep(settings_for("pna"))
        assert not running.server.interleaved()
        with connect(running) as first, connect(running):
            first.sweep(settings_for("pna"))
        assert running.server.interleaved()


def test_a_busy_port_gets_a_plain_message():
    with simulate("pna") as running:
        port = int(running.address.split("::")[2])
        with pytest.raises(LabError, match=f"Cannot listen on port {port}"), simulate("ena", port=port):
            pass
