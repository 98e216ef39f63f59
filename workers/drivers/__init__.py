"""The table of drivers, and the one way to open an instrument."""

from __future__ import annotations

import pkgutil
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Literal

from workers.drivers.connection import Connection, Transcript, Unattended
from workers.drivers.protocols import Attendant, InstrumentError
from workers.drivers.visa import check_address

__all__ = ["DRIVERS", "DriverEntry", "check_address", "connect"]


@dataclass(frozen=True)
class DriverEntry:
    title: str
    kind: Literal["analyser", "reflectometer", "oscilloscope", "module"]
    example_address: str
    opener: str  # "module:name" of a context manager that takes a Connection and yields the driver.


_SOCKET = "TCPIP0::vna.example::5025::SOCKET"

DRIVERS: dict[str, DriverEntry] = {
    "pna": DriverEntry("Keysight PNA", "analyser", _SOCKET, "workers.drivers.pna:Pna.open"),
}


def connect(
    name: str,
    address: str,
    *,
    config: Mapping[str, Any] | None = None,
    attendant: Attendant | None = None,
    transcript: Transcript | None = None,
) -> AbstractContextManager[Any]:
    """Open an instrument as a Driver, or a module as a Module. Leaving the block restores its settings."""
    if name not in DRIVERS:
        raise InstrumentError(f"There is no driver called “{name}”. Choose one of: {', '.join(DRIVERS)}.")
    connection = Connection(address.strip(), config or {}, attendant or Unattended(), transcript)
    opened: AbstractContextManager[Any] = pkgutil.resolve_name(DRIVERS[name].opener)(connection)
    return opened
