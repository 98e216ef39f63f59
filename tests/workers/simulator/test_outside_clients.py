"""Clients that others wrote for the real instruments must be able to drive the emulators."""

import numpy as np
import pytest
import skrf
from pymeasure.instruments.agilent import AgilentE5062A
from pymeasure.instruments.keysight import KeysightPNA
from pynanovna.hardware import Hardware, NanoVNA_V2
from pynanovna.hardware.Serial import Interface
from pyvisa_py.sessions import Session
from RsInstrument import RsInstrument
from skrf.vi.vna.keysight import PNA
from skrf.vi.vna.nanovna import NanoVNAv2
from skrf.vi.vna.rohde_schwarz import ZNA

from tests.workers.simulated import connect, simulate

GRID = skrf.Frequency(1, 3, 21, unit="GHz")
PATIENCE_MS = 120_000


@pytest.fixture(autouse=True)
def _patient_visa(monkeypatch):
    """The clients allow two seconds for a reply, which a busy machine can exceed."""
    set_timeout = Session._set_timeout
    monkeypatch.setattr(Session, "_set_timeout", lambda self, key, ms: set_timeout(self, key, PATIENCE_MS))


@pytest.fixture
def amplifier_on(request):
    with simulate(request.param) as running:
        running.bench.connect("amplifier")
        yield running
        assert getattr(running.server.emulator, "errors", []) == []


def on(*names):
    return pytest.mark.parametrize("amplifier_on", names, indirect=True)


def raw(running, frequency_hz):
    return running.bench.measure(np.asarray(frequency_hz, dtype=float), 1e-9, -10).ratios


def as_complex(rows):
    return np.array([row.split() for row in rows], dtype=float).view(complex)[:, 0]


class PatientInterface(Interface):
    """pynanovna finds the prompt by a 50 ms timeout, which a busy machine would also hit in mid-line."""

    def readline(self):
        line = b""
        while not line.endswith((b"\n", b"ch> ")) and (byte := self.read(1)):
            line += byte
        return line


def serial_interface(running):
    with connect(running):  # Until the emulator has answered once, its banner may still be to come.
        pass
    interface = PatientInterface("serial", "")
    interface.timeout = PATIENCE_MS / 1000
    interface.port = running.address.removeprefix("ASRL").removesuffix("::INSTR")
    interface.open()
    return interface


@on("pna")
def test_scikit_rf_drives_the_pna(amplifier_on):
    pna = PNA(amplifier_on.address)
    pna.ch1.frequency = GRID
    truth = amplifier_on.bench.truth(GRID.f)
    assert pna.ch1.get_sdata(2, 1).s[:, 0, 0] == pytest.approx(truth[:, 1, 0])
    # Keysight's help puts S21 before S12 in this reply, and scikit-rf reads them the other way round.
    s = pna.ch1.get_snp_network().s
    assert np.allclose(s, truth.swapaxes(1, 2)) or np.allclose(s, truth)
    pna._resource.close()


@on("pna")
def test_pymeasure_drives_the_pna(amplifier_on):
    pna = KeysightPNA(amplifier_on.address, visa_library="@py", write_termination="\n")
    pna.ch_1.single()
    trace = pna.ch_1.tr_1
    assert trace.parameter == "S11"
    measured = np.ascontiguousarray(trace.y_data_complex).view(complex).ravel()
    assert measured == pytest.approx(amplifier_on.bench.truth(trace.x_data)[:, 0, 0])
    pna.adapter.close()


@on("ena")
def test_pymeasure_drives_the_ena(amplifier_on):
    ena = AgilentE5062A(
        amplifier_on.address, visa_library="@py", read_termination="\n", write_termination="\n"
    )
    channel = ena.channels[1]
    channel.start_frequency, channel.stop_frequency, channel.scan_points = 1e9, 3e9, 21
    ena.trigger_source = "BUS"
    ena.trigger_single()
    ena.wait_for_complete()
    assert channel.frequencies.tolist() == GRID.f.tolist()
    assert channel.data[0] == pytest.approx(20 * np.log10(np.abs(amplifier_on.bench.truth(GRID.f)[:, 1, 0])))
    ena.adapter.close()


@on("znb")
def test_scikit_rf_drives_the_znb(amplifier_on):
    znb = ZNA(amplifier_on.address)
    znb.ch1.frequency = GRID
    assert znb.ch1.get_snp_network().s == pytest.approx(amplifier_on.bench.truth(GRID.f))
    znb._resource.close()


@on("znb")
def test_rsinstrument_drives_the_znb(amplifier_on):
    znb = RsInstrument(
        amplifier_on.address.replace("TCPIP0", "TCPIP"), id_query=False, options="SelectVisa=socketio"
    )
    znb.visa_timeout = znb.opc_timeout = PATIENCE_MS
    znb.write("FORM REAL,32;:INIT:CONT OFF;:CALC:PAR:SDEF 'ratio','B2D1/A1D1'")
    znb.write_with_opc("INIT")
    measured = np.array(znb.query_bin_or_ascii_float_list("CALC:DATA? UCD")).view(complex)
    assert measured == pytest.approx(raw(amplifier_on, np.linspace(1e9, 2e9, 51))[:, 1, 0], rel=2e-3)
    znb.close()


@on("nanovna-v2")
def test_scikit_rf_drives_the_nanovna_v2(amplifier_on):
    amplifier_on.bench.connect("filter")
    nanovna = NanoVNAv2(amplifier_on.address)
    nanovna.frequency = GRID
    s11, s21 = nanovna.get_s11_s21()
    assert np.column_stack([s11.s[:, 0], s21.s[:, 0]]) == pytest.approx(
        raw(amplifier_on, GRID.f)[:, :, 0], abs=1e-3
    )
    nanovna._resource.close()


@on("nanovna-v2")
def test_pynanovna_drives_the_nanovna_v2(amplifier_on, monkeypatch):
    monkeypatch.setattr(NanoVNA_V2, "sleep", lambda seconds: None)  # It sleeps for seconds between steps.
    with serial_interface(amplifier_on) as interface:
        nanovna = NanoVNA_V2.NanoVNA_V2(interface)
        nanovna.set_sweep(1e8, 2e9)
        nanovna.read_values("data 0")
        expected = raw(amplifier_on, nanovna.read_frequencies())[:, 1, 0]
        assert as_complex(nanovna.read_values("data 1")) == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize(
    ("amplifier_on", "model"), [("nanovna", "NanoVNA"), ("nanovna-h4", "H4")], indirect=["amplifier_on"]
)
def test_pynanovna_drives_the_shell(amplifier_on, model):
    amplifier_on.server.emulator.delay_ps = 0
    with serial_interface(amplifier_on) as interface:
        assert "Board: NanoVNA" in Hardware.get_info(interface)
        nanovna = Hardware.NAME2DEVICE[model](interface)
        assert nanovna.bw_method == {"NanoVNA": "ttrftech", "H4": "dislord"}[model]
        nanovna.set_sweep(100_000_000, 800_000_000)
        frequency_hz = np.array(nanovna.read_frequencies())
        truth = amplifier_on.bench.truth(frequency_hz)
        assert frequency_hz.tolist() == np.linspace(1e8, 8e8, 101).tolist()
        assert as_complex(nanovna.read_values("data 0")) == pytest.approx(truth[:, 0, 0], abs=1e-8)
        assert as_complex(nanovna.read_values("data 1")) == pytest.approx(truth[:, 1, 0], abs=1e-8)
