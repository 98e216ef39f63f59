"""What changes a multistate reflectometer's state: a switch, a motor or a person."""

from __future__ import annotations

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from workers.drivers.protocols import InstrumentError
from workers.drivers.reflectometer.fields import Fields
from workers.drivers.reflectometer.links import Links
from workers.drivers.scpi import ScpiLink
from workers.drivers.wire import Wire

_CHANNELS = r"[A-Za-z0-9!]+(\([0-9]+\))?(,[A-Za-z0-9!]+(\([0-9]+\))?)*"
_COMMAND = r"[ -:<-~]+"  # Printable ASCII but the semicolon.
_ONE_COMMAND = "must be one command, with no semicolon, line break or accented letter"
_LAST_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?=\D*$)")
_LINE_ENDS = {"LF": b"\n", "CR": b"\r", "CRLF": b"\r\n"}
_POLL_S = 0.005


class Setter(Protocol):
    @property
    def states(self) -> int: ...

    @property
    def positions(self) -> tuple[float, ...]:
        """The piston's in each state, in metres. Empty if there is none."""

    def greet(self, links: Links) -> None:
        """Fail unless it answers. Nothing moves."""

    def open(self, links: Links) -> Callable[[int], None]:
        """A function that returns once a state, counted from 0, has been reached."""


@dataclass(frozen=True)
class Switch:
    address: str
    channels: tuple[str, ...]  # For each state, what goes inside (@…).
    open_others: bool  # False for a switch that selects one path and has no command to open it.
    settle_s: float
    positions: tuple[float, ...]

    @classmethod
    def parse(cls, fields: Fields) -> Switch:
        channels = fields.texts("channels", _CHANNELS, "must be texts like 101, 101,203 or F01A11(0102)")
        if len(set(channels)) < len(channels):
            raise fields.refusal("channels", "must differ for each state")
        return cls(
            fields.address(),
            channels,
            fields.choice("open_others", (True, False), True),
            fields.number("settle_s", 0.02, 0, 60),
            _positions_of(fields, len(channels)),
        )

    @property
    def states(self) -> int:
        return len(self.channels)

    def greet(self, links: Links) -> None:
        links.scpi(self.address).identity()

    def open(self, links: Links) -> Callable[[int], None]:
        return partial(self._select, links.scpi(self.address))

    def _select(self, link: ScpiLink, state: int) -> None:
        wanted = self.channels[state]
        others = sorted(set(",".join(self.channels).split(",")) - set(wanted.split(",")))
        if self.open_others and others:
            link.write(f"ROUT:OPEN (@{','.join(others)})")
        link.write(f"ROUT:CLOS (@{wanted})")
        link.check_errors("setting the switch")
        link.query("*OPC?")
        if not link.numbers(f"ROUT:CLOS? (@{wanted})").all():
            raise InstrumentError(f"{self.address} did not close {wanted}. Check that relay.")
        link.wire.pause(self.settle_s)


@dataclass(frozen=True)
class Motor:
    address: str
    positions: tuple[float, ...]
    move: str  # With {position}, in the controller's units.
    where: str | None  # A query whose reply ends with the position.
    done: str | None  # A query that gets ``done_reply`` once the motor has stopped.
    done_reply: str
    stop: str | None
    acknowledges: bool  # Whether it answers a move with a line.
    line_end: bytes
    units_per_metre: float
    tolerance: float  # metres
    move_timeout_s: float
    settle_s: float

    @classmethod
    def parse(cls, fields: Fields) -> Motor:
        move = fields.text("move", _COMMAND, _ONE_COMMAND)
        if "{position}" not in move:
            raise fields.refusal("move", "must contain {position}, as in MOVE {position}")
        where, done, stop = (
            fields.text(key, _COMMAND, _ONE_COMMAND, None) for key in ("where", "done", "stop")
        )
        if where is None and done is None:
            raise fields.refusal("where", "or “done” is needed, to know when the piston has arrived")
        positions = fields.numbers("positions")
        return cls(
            fields.address(),
            _distinct(fields, positions),
            move,
            where,
            done,
            fields.text("done_reply", r"[ -~]+", "must be plain text", "1"),
            stop,
            fields.choice("acknowledges", (True, False), False),
            _LINE_ENDS[fields.choice("line_end", _LINE_ENDS, "LF")],
            fields.number("units_per_metre", 1000.0, low=1e-3),
            fields.number("tolerance", 50e-6, low=1e-9),
            fields.number("move_timeout_s", 60.0, 0.01, 3600),
            fields.number("settle_s", 0.0, 0, 60),
        )

    @property
    def states(self) -> int:
        return len(self.positions)

    def greet(self, links: Links) -> None:
        self._ask(links.wire(self.address), self.where or self.done or "")

    def open(self, links: Links) -> Callable[[int], None]:
        return partial(self._go, links.wire(self.address))

    def _go(self, wire: Wire, state: int) -> None:
        target = self.positions[state]
        units = np.format_float_positional(target * self.units_per_metre, precision=6, trim="-")
        deadline = time.monotonic() + self.move_timeout_s
        try:
            wire.send(self.move.replace("{position}", units).encode() + self.line_end)
            if self.acknowledges:
                self._reply(wire)
            while (lacking := self._not_arrived(wire, target)) is not None:
                if time.monotonic() > deadline:
                    raise InstrumentError(
                        f"The piston on {self.address} did not reach {target * 1e3:g} mm in "
                        f"{self.move_timeout_s:g} s: {lacking}. Check its travel and units_per_metre."
                    )
                wire.pause(_POLL_S)
        except BaseException:
            if self.stop:
                with suppress(InstrumentError):  # The first failure is the one to show.
                    wire.send(self.stop.encode() + self.line_end)
            raise
        wire.pause(self.settle_s)

    def _not_arrived(self, wire: Wire, target: float) -> str | None:
        if self.done and self._ask(wire, self.done) != self.done_reply:
            return "it is still moving"
        if self.where:
            reply = self._ask(wire, self.where)
            if not (number := _LAST_NUMBER.search(reply)):
                raise wire.nonsense(reply)
            position = float(number[0]) / self.units_per_metre
            # Without a word from the controller, a piston is at rest when it reads the same twice.
            if abs(position - target) > self.tolerance or (not self.done and self._moved(wire, reply)):
                return f"it is at {position * 1e3:g} mm"
        return None

    def _moved(self, wire: Wire, before: str) -> bool:
        wire.pause(4 * _POLL_S)
        return self._ask(wire, self.where or "") != before

    def _ask(self, wire: Wire, query: str) -> str:
        wire.send(query.encode() + self.line_end)
        return self._reply(wire)

    def _reply(self, wire: Wire) -> str:
        # A query such as *OPC? is answered only when the move ends.
        return wire.read_until(self.line_end[-1:], self.move_timeout_s).decode("latin-1").strip()


@dataclass(frozen=True)
class Person:
    instructions: tuple[str, ...]
    positions: tuple[float, ...]

    @classmethod
    def parse(cls, fields: Fields) -> Person:
        instructions = fields.texts("instructions", r".+", "must be one line of text for each state", ())
        if instructions:
            return cls(instructions, _positions_of(fields, len(instructions)))
        positions = _distinct(fields, fields.numbers("positions"))
        return cls(tuple(f"Set the piston to {position * 1e3:.6g} mm." for position in positions), positions)

    @property
    def states(self) -> int:
        return len(self.instructions)

    def greet(self, links: Links) -> None:
        """Nobody is asked until there is something to do."""

    def open(self, links: Links) -> Callable[[int], None]:
        return lambda state: links.attendant.ask(
            f"State {state + 1} of {self.states}: {self.instructions[state]}"
        )


def _distinct(fields: Fields, positions: tuple[float, ...]) -> tuple[float, ...]:
    if len(set(positions)) < len(positions):
        raise fields.refusal("positions", "must differ for each state")
    return positions


def _positions_of(fields: Fields, states: int) -> tuple[float, ...]:
    positions = fields.numbers("positions", ())
    if len(positions) not in (0, states):
        raise fields.refusal(
            "positions", f"must be left out, or have one value for each of the {states} states"
        )
    return _distinct(fields, positions)


SETTERS: dict[str, Callable[[Fields], Setter]] = {
    "switch": Switch.parse,
    "motor": Motor.parse,
    "person": Person.parse,
}
