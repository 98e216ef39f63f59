"""A conversation in SCPI."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from workers.drivers.connection import Connection
from workers.drivers.protocols import Identity, InstrumentError
from workers.drivers.wire import MAX_REPLY_BYTES, Wire

NOT_A_NUMBER = 9e37  # 9.91E37 and 9.9E37 lie above this, even after rounding to 32 bits.
ERROR_EVENTS = 16 | 32  # The bits of *ESR? for a failed and for an unknown command.
_ONE_COMMAND = re.compile(r"""(?:[^;'"]|'[^']*'|"[^"]*")+""")
_PLAIN_VALUE = re.compile(r"[\w+\-., ]+", re.ASCII)
_QUEUE_ENTRY = re.compile(r"([+-]?\d+)\s*,\s*(.*)")
_MAX_QUEUE = 100


def quoted(text: str) -> str:
    """Text as a SCPI string, in which a semicolon or quote is only a character."""
    return "'" + text.replace("'", "''") + "'"


@contextmanager
def open_scpi(connection: Connection) -> Iterator[ScpiLink]:
    link = ScpiLink(Wire(connection))
    with link.wire.restoring(link.restore):
        link.write("*CLS")
        yield link


class ScpiLink:
    """Methods that take several commands send them as one line. Only the last may return a block."""

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self._undo: list[str] = []
        self._borrowed: dict[str, str] = {}

    def write(self, *commands: str) -> None:
        self.wire.send(_line(commands))

    def query(self, *commands: str, extra_s: float = 0.0) -> str:
        self.write(*commands)
        # An empty line is the terminator of the block before, which some instruments leave out.
        reply = self.wire.read_until(b"\n", extra_s).strip() or self.wire.read_until(b"\n", extra_s).strip()
        if not reply.isascii() or not reply.decode().isprintable():
            raise self.wire.nonsense(reply)
        return reply.decode()

    def numbers(self, *commands: str, extra_s: float = 0.0) -> np.ndarray:
        """All the numbers in an ASCII reply."""
        reply = self.query(*commands, extra_s=extra_s)
        try:
            values = np.array(reply.replace(";", ",").split(","), dtype=float)
        except ValueError:
            raise self.wire.nonsense(reply) from None
        return self.require_measured(values)

    def number(self, *commands: str, extra_s: float = 0.0) -> float:
        values = self.numbers(*commands, extra_s=extra_s)
        if values.size != 1:
            raise self.wire.nonsense(f"{values.size} numbers")
        return float(values[0])

    def block(self, *commands: str, expected_bytes: int | None = None, extra_s: float = 0.0) -> bytes:
        """A binary block, read by count because it can hold line feeds. ``#0`` needs ``expected_bytes``."""
        self.write(*commands)
        head = self.wire.read_exactly(2, extra_s)
        for terminator in (b"\r", b"\n"):
            if head.startswith(terminator):
                head = head[1:] + self.wire.read_exactly(1, extra_s)
        if not re.fullmatch(rb"#\d", head):
            raise self.wire.nonsense(head)
        digits = self.wire.read_exactly(int(head[1:]))
        count = int(digits) if digits.isdigit() else None if digits else expected_bytes
        if count is None or count > MAX_REPLY_BYTES:
            raise self.wire.nonsense(head + digits)
        if expected_bytes not in (None, count):
            raise self.wire.nonsense(f"{count} bytes instead of {expected_bytes}")
        return self.wire.read_exactly(count)

    def require_measured(self, values: np.ndarray) -> np.ndarray:
        missing = ~(np.abs(values) < NOT_A_NUMBER)
        if missing.any():
            raise InstrumentError(
                f"{self.wire.address} has no reading for {missing.sum()} of {values.size} values. "
                "Its sweep was interrupted or a receiver is overloaded. Check its screen and measure again."
            )
        return values

    def identity(self) -> Identity:
        reply = self.query("*IDN?")
        fields = [field.strip() for field in reply.strip('"').split(",", 3)]
        if len(fields) != 4:
            raise self.wire.nonsense(reply)
        maker, model, serial, firmware = fields
        return Identity(maker, model, serial, firmware, simulated=serial.startswith("SIM"))

    def check_errors(self, doing: str) -> None:
        """Empty the error queue, and raise if it held anything. ``doing`` is like "setting up the sweep"."""
        errors = []
        for _ in range(_MAX_QUEUE):
            reply = self.query("SYST:ERR?")
            if not (entry := _QUEUE_ENTRY.fullmatch(reply)):
                raise self.wire.nonsense(reply)
            if int(entry[1]) == 0:
                break
            errors.append(entry[2].strip("\"' ") + f" ({int(entry[1])})")
        if errors:
            raise InstrumentError(
                f"While {doing}, {self.wire.address} reported: {'; '.join(list(dict.fromkeys(errors))[:3])}. "
                "Check the settings against the instrument's limits."
            )

    def wait_complete(self, *commands: str, expected_s: float, at_least_s: float = 0.0) -> None:
        """Start an operation, and poll until it ends. Unlike ``*OPC?`` this leaves the link free."""
        started = time.monotonic()
        self.query("*ESR?", *commands, "*OPC")  # Reading the register clears an earlier completion.
        while True:
            elapsed = time.monotonic() - started
            self.wire.report(elapsed / expected_s if expected_s > 0 else 0.0)
            events = int(self.number("*ESR?", extra_s=2 * expected_s)) if elapsed >= at_least_s else 0
            if events & ERROR_EVENTS:
                self.check_errors("measuring")
            if events & 1:
                return
            if elapsed > 2 * expected_s + self.wire.timeout_s:
                raise InstrumentError(
                    f"{self.wire.address} had not finished after {elapsed:.3g} s, though it should take "
                    f"{expected_s:.3g} s. Check that it is not waiting for a trigger."
                )
            time.sleep(min(max(at_least_s - elapsed, elapsed / 20, 0.001), 0.05))

    def remember(self, header: str) -> str:
        """Have a setting put back on closing. Returns the value that it had when first asked."""
        if header not in self._borrowed:
            value = self.query(f"{header}?")
            if not _PLAIN_VALUE.fullmatch(value):
                raise self.wire.nonsense(value)
            self._borrowed[header] = value
            self.on_close(f"{header} {value}")
        return self._borrowed[header]

    def borrow(self, header: str, value: str | float) -> None:
        """Change a setting until the link closes."""
        self.remember(header)
        self.write(f"{header} {value}")

    def on_close(self, command: str) -> None:
        """Send a command on closing, even after a failure. The last one given goes first."""
        _line([command])
        self._undo.append(command)

    def restore(self) -> None:
        if self._undo:
            self.write("*CLS")
            while self._undo:
                self.write(self._undo.pop())
            self.check_errors("closing")


def _line(commands: tuple[str, ...] | list[str]) -> bytes:
    for command in commands:
        if not (command.isascii() and command.isprintable() and _ONE_COMMAND.fullmatch(command)):
            raise InstrumentError(
                f"{command[:60]!r} is not a single SCPI command, so it was not sent. "
                "Remove line breaks, semicolons, stray quotes and accented letters from it."
            )
    rooted = [command if command.startswith(("*", ":")) else f":{command}" for command in commands[1:]]
    return ";".join([commands[0], *rooted]).encode() + b"\n"
