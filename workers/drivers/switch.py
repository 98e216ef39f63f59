"""A SCPI RF switch with characterised standards on its outputs, as an electronic module."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from measurements import formats
from workers.drivers.connection import Connection
from workers.drivers.protocols import Identity, InstrumentError, ModuleState
from workers.drivers.scpi import ScpiLink, open_scpi

_ROLES = ("short", "open", "load", "known", "thru", "check")
_CHANNEL = re.compile(r"[\w!]+(\(\d+\))?", re.ASCII)  # 101, 1!2, or F01A11(0102)
_SETTLING_S = 0.02


@dataclass(frozen=True)
class _Position:
    state: ModuleState
    channels: list[str]


@contextmanager
def open_switch(connection: Connection) -> Iterator[Switch]:
    positions = read_positions(connection.config.get("states"))
    with open_scpi(connection) as link:
        yield Switch(link, connection, positions)


class Switch:
    def __init__(self, link: ScpiLink, connection: Connection, positions: dict[str, _Position]) -> None:
        self.link, self._positions = link, positions
        self._channels = list(dict.fromkeys(name for item in positions.values() for name in item.channels))
        settling_s = connection.number("settling_s", minimum=0)
        self._settling_s = _SETTLING_S if settling_s is None else settling_s
        self._opens = connection.config.get("open_first", True)
        self._identity = link.identity()
        self._taken = False

    def identify(self) -> Identity:
        return self._identity

    def wait_until_stable(self, timeout_s: float) -> None:
        """A switch has no thermometer."""

    def states(self) -> list[ModuleState]:
        return [position.state for position in self._positions.values()]

    def set_state(self, name: str) -> None:
        if name not in self._positions:
            raise InstrumentError(
                f"The switch has no state “{name}”. Choose from: {', '.join(self._positions)}."
            )
        if not self._taken:
            for command in reversed(self._route(self._closed())):
                self.link.on_close(command)
            self._taken = True
        wanted = self._positions[name].channels
        self.link.query(*self._route(wanted), "*OPC?")
        self.link.check_errors(f"switching to {name}")
        if set(closed := self._closed()) != set(wanted):
            raise InstrumentError(
                f"For {name}, the switch should have closed {', '.join(wanted)}, but has closed "
                f"{', '.join(closed) or 'nothing'}. Check its relays, and the channels in the configuration."
            )
        self.link.wire.pause(self._settling_s)

    def _route(self, wanted: list[str]) -> list[str]:
        """Break before make: some relays are damaged by two closed paths."""
        others = [name for name in self._channels if name not in wanted and self._opens]
        steps = (("OPEN", others), ("CLOS", wanted))
        return [f"ROUT:{verb} (@{','.join(channels)})" for verb, channels in steps if channels]

    def _closed(self) -> list[str]:
        flags = self.link.numbers(f"ROUT:CLOS? (@{','.join(self._channels)})")
        if flags.size != len(self._channels):
            raise self.link.wire.nonsense(f"{flags.size} numbers")
        return [name for name, flag in zip(self._channels, flags, strict=True) if flag]


def read_positions(entries: Any) -> dict[str, _Position]:
    if not isinstance(entries, list) or not entries or not all(isinstance(entry, dict) for entry in entries):
        raise InstrumentError(
            "The switch's configuration needs “states”: a list in which each standard has a name, a role, "
            "its channels and its definition."
        )
    positions: dict[str, _Position] = {}
    for number, entry in enumerate(entries, 1):
        name, role, channels = entry.get("name"), entry.get("role"), entry.get("channels")
        definition, uncertainty = entry.get("definition"), entry.get("uncertainty")
        channels = [str(channel) for channel in channels] if isinstance(channels, list) else []
        needs = {
            "a “name” of its own": isinstance(name, str) and name and name not in positions,
            f"a “role” out of {', '.join(_ROLES)}": role in _ROLES,
            "“channels” to close, like [101, 201]": channels and all(map(_CHANNEL.fullmatch, channels)),
            "a “definition”, the text of a two-port Touchstone file": isinstance(definition, str),
            "an “uncertainty” from 0 to 1, or none": uncertainty is None
            or (isinstance(uncertainty, int | float) and 0 <= uncertainty <= 1),
        }
        if missing := [need for need, met in needs.items() if not met]:
            raise InstrumentError(
                f"State {number} in the switch's configuration needs {'; and '.join(missing)}."
            )
        network = formats.parse(definition.encode(), f"state {number}.s2p")
        if network.ports != 2 or (network.z0 != 50).any() or not network.has_phase:
            raise InstrumentError(
                f"Define the switch's state {number} as a two-port at 50 Ω, with its phase."
            )
        positions[name] = _Position(ModuleState(name, role, network, uncertainty), channels)
    return positions
