import threading
from contextlib import contextmanager

import pytest

from workers import drivers
from workers.drivers.connection import Connection
from workers.drivers.protocols import InstrumentError
from workers.drivers.scpi import open_scpi, quoted
from workers.simulator.scpi import ScpiEmulator, block
from workers.simulator.scpi_values import Number
from workers.simulator.servers import serve_tcp, serve_terminal


class Box(ScpiEmulator):
    def __init__(self):
        super().__init__("Maker, Box, SIM1, 1.0")
        self.level, self.label, self.ending = 1, "", b"\n"
        self.setting("LEVel", "level", Number(0, 9, whole=True))
        self.on("LABel", lambda call: setattr(self, "label", call.text()))

    def frame(self, replies):
        return b";".join(replies) + (self.ending if replies[-1].startswith(b"#") else b"\n")


@contextmanager
def linked(reply=None, serve=serve_tcp, **config):
    box = Box()
    box.on("DATA?", lambda call: reply)
    with serve(box) as server, open_scpi(Connection(server.address, config)) as link:
        yield box, link


@pytest.mark.parametrize("serve", [serve_tcp, serve_terminal])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b""])
def test_a_block_is_read_by_count_whatever_it_holds_and_however_it_ends(serve, ending):
    data = b"\n\r\n#3;" + bytes(range(256)) + b"\n"
    with linked(block(data), serve) as (box, link):
        box.ending = ending
        assert [link.block("DATA?"), link.block("DATA?"), link.number("LEV?")] == [data, data, 1]


def test_a_block_without_a_count_needs_its_length_from_elsewhere():
    with linked(b"#0ab\ncd") as (_, link):
        assert link.block("DATA?", expected_bytes=5) == b"ab\ncd"
        with pytest.raises(InstrumentError, match="makes no sense"):
            link.block("DATA?")


@pytest.mark.parametrize("reply", [block(b"abc"), b"#9999999999", b"#2xy", b"1,2,3"])
def test_a_block_of_the_wrong_length_or_form_is_refused(reply):
    with linked(reply) as (_, link), pytest.raises(InstrumentError, match="makes no sense"):
        link.block("DATA?", expected_bytes=8)


@pytest.mark.parametrize("reply", ["1,9.91E37", "1,9.90999953E37", "1,-9.9E37", "1,nan"])
def test_the_markers_for_no_reading_never_pass_as_numbers(reply):
    with linked(reply) as (_, link), pytest.raises(InstrumentError, match="no reading for 1 of 2"):
        link.numbers("DATA?")


def test_a_late_reply_cannot_answer_the_next_query():
    release = threading.Event()
    with linked() as (box, link):
        box.on("SLOW?", lambda call: release.wait() and "late")
        link.wire.timeout_s = 0.05
        with pytest.raises(InstrumentError, match="did not answer “SLOW"):
            link.query("SLOW?")
        release.set()
        link.wire.timeout_s = 10
        assert link.number("LEV?") == 1


def test_the_whole_error_queue_is_read_and_reported():
    with linked() as (box, link):
        link.write("NONSENSE")
        link.write("LEV high")
        with pytest.raises(
            InstrumentError, match=r"While trying, .*header \(-113\); Data type error \(-104\)"
        ):
            link.check_errors("trying")
        assert box.errors == []


@pytest.mark.parametrize("command", ["LAB 'a'\nLEV 9", "LAB 'a\rb'", "LAB a;LEV 9", "LAB 'a", "LAB 'é'", ""])
def test_text_cannot_add_a_line_or_a_command(command):
    with linked() as (box, link):
        for send in (link.write, link.on_close):
            with pytest.raises(InstrumentError, match="not a single SCPI command"):
                send(command)
        assert (link.number("LEV?"), box.label) == (1, "")


def test_quoted_text_arrives_as_text():
    text = """a';:LEV 9;:LAB 'b", c"""
    with linked() as (box, link):
        link.write(f"LAB {quoted(text)}")
        assert (link.number("LEV?"), box.label) == (1, text)


def test_a_borrowed_setting_goes_back_after_any_exception():
    with pytest.raises(ZeroDivisionError), linked() as (box, link):
        link.borrow("LEV", 5)
        link.borrow("LEV", 7)
        assert link.number("LEV?") == 7
        raise ZeroDivisionError
    assert box.level == 1


def test_a_failure_to_restore_is_reported():
    with pytest.raises(InstrumentError, match="settings were not put back"), linked() as (_, link):
        link.on_close("NONSENSE")


def test_an_operation_that_never_ends_is_given_up():
    with linked() as (box, link), pytest.raises(InstrumentError, match=r"not finished|did not answer"):
        box.on("INITiate", lambda call: box.start_operation(1e6))
        link.wire.timeout_s = 0.2
        link.wait_complete("INIT", expected_s=0.01)


def test_an_operation_that_is_refused_fails_at_once():
    with linked(timeout_s=1e4) as (_, link), pytest.raises(InstrumentError, match="Undefined header"):
        link.wait_complete("INIT", expected_s=1e4)


def test_the_transcript_has_both_directions():
    lines = []
    with (
        serve_tcp(Box()) as server,
        open_scpi(Connection(server.address, transcript=lambda *line: lines.append(line))) as link,
    ):
        assert link.identity().model == "Box"
    assert lines == [(">", b"*CLS\n"), (">", b"*IDN?\n"), ("<", b"Maker, Box, SIM1, 1.0\n")]


@pytest.mark.parametrize(
    "address",
    [
        "",
        "vna",
        "TCPIP0::vna::port::SOCKET",
        "TCPIP0::vna::70000::SOCKET",
        "ASRLloop://::INSTR",
        "ASRL1::INSTR\n*RST",
    ],
)
def test_a_malformed_address_is_refused_with_an_example(address):
    with pytest.raises(InstrumentError, match="Write it like TCPIP0"):
        drivers.check_address(address)


@pytest.mark.parametrize("timeout_s", ["10", 0, -1, float("nan"), True])
def test_a_bad_timeout_is_named(timeout_s):
    with pytest.raises(InstrumentError, match="timeout_s"), linked(timeout_s=timeout_s):
        pass
