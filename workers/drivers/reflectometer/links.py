"""The links to a reflectometer's parts."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace

from workers.drivers.connection import Connection
from workers.drivers.scpi import ScpiLink, open_scpi
from workers.drivers.wire import Wire


class Links:
    """Parts in one box, such as a meter's channels, share a link: many boxes take only one client."""

    def __init__(self, connection: Connection, stack: ExitStack) -> None:
        self.attendant = connection.attendant
        self._connection, self._stack = connection, stack
        self.opened: dict[str, ScpiLink] = {}
        self._wires: dict[str, Wire] = {}

    def scpi(self, address: str) -> ScpiLink:
        if address not in self.opened:
            link = open_scpi(replace(self._connection, address=address))
            self.opened[address] = self._stack.enter_context(link)
        return self.opened[address]

    def wire(self, address: str) -> Wire:
        """For a box that may not speak SCPI."""
        if address not in self._wires:
            self._wires[address] = Wire(replace(self._connection, address=address))
            self._stack.callback(self._wires[address].disconnect)
        return self._wires[address]
