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
_SERIAL = "ASRL/dev/ttyACM0::INSTR"

DRIVERS: dict[str, DriverEntry] = {
    "pna": DriverEntry("Keysight PNA", "analyser", _SOCKET, "workers.drivers.pna:Pna.open"),
    "ena": DriverEntry("Keysight ENA, Copper Mountain", "analyser", _SOCKET, "workers.drivers.ena:Ena.open"),
    "znb": DriverEntry("Rohde & Schwarz ZNB, ZNA", "analyser", _SOCKET, "workers.drivers.znb:Znb.open"),
    "librevna": DriverEntry(
        "LibreVNA", "analyser", "TCPIP0::localhost::19542::SOCKET", "workers.drivers.librevna:open_librevna"
    ),
    "nanovna": DriverEntry("NanoVNA V1, H, H4", "analyser", _SERIAL, "workers.drivers.nanovna:open_nanovna"),
    "nanovna-v2": DriverEntry(
        "NanoVNA V2, LiteVNA", "analyser", _SERIAL, "workers.drivers.nanovna_v2:open_nanovna_v2"
    ),
    "reflectometer": DriverEntry(
        "Reflectometer (generator and detectors)",
        "reflectometer",
        "TCPIP0::generator.example::5025::SOCKET",
        "workers.drivers.reflectometer.driver:open_reflectometer",
    ),
    "oscilloscope": DriverEntry(
        "Oscilloscope (Keysight, Rigol, Tektronix)",
        "oscilloscope",
        "TCPIP0::scope.example::5025::SOCKET",
        "workers.drivers.oscilloscope:open_oscilloscope",
    ),
    "librecal": DriverEntry("LibreCAL", "module", _SERIAL, "workers.drivers.librecal:open_librecal"),
    "scpi-switch": DriverEntry(
        "SCPI switch with standards",
        "module",
        "TCPIP0::switch.example::5025::SOCKET",
        "workers.drivers.switch:open_switch",
    ),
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
