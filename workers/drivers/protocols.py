"""What the rest of labweb knows about any instrument."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import SweepData


class InstrumentError(LabError):
    """An instrument that is off, hangs, refuses a setting or sends nonsense."""


class Cancelled(Exception):
    """Raised by Attendant.check. Drivers let it pass, restoring the instrument on the way out."""


class Attendant(Protocol):
    """The job on whose behalf a driver works."""

    def check(self, progress: float | None = None) -> None:
        """Raise Cancelled if the job must stop. Cheap: call it in every wait. Progress runs from 0 to 1."""

    def ask(self, instruction: str) -> None:
        """Show an instruction to the operator, and return once they have carried it out."""


@dataclass(frozen=True)
class SweepSettings:
    """None leaves a setting as the instrument has it, or means that it has no such setting."""

    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None


@dataclass(frozen=True)
class PowerSweepSettings:
    frequency_hz: float
    start_dbm: float
    stop_dbm: float
    points: int
    if_bandwidth_hz: float | None = None


@dataclass(frozen=True)
class Identity:
    """What an instrument says it is, and what it can do. None: no such setting, or no known limit."""

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""
    simulated: bool = False  # The emulators give themselves away.
    ports: int = 2
    forward_only: bool = False
    switch_terms: bool = False
    power_sweep: bool = False
    min_hz: float | None = None
    max_hz: float | None = None
    max_points: int | None = None  # After splitting a long sweep.
    min_if_bandwidth_hz: float | None = None
    max_if_bandwidth_hz: float | None = None
    min_power_dbm: float | None = None
    max_power_dbm: float | None = None


@dataclass(frozen=True, eq=False)
class Acquisition:
    data: SweepData  # Uncorrected, on the axis that was really swept.
    settings: dict[str, float | int | str | None]  # Read back, under the settings' field names.


class Driver(Protocol):
    """An open instrument. Opening and closing, which restores its state, is ``drivers.connect``.

    Two more methods are needed only where the Identity says so. ``switch_terms(SweepSettings)`` gives forward
    a2/b2 and reverse a1/b1, each (points,), with a thru connected. ``sweep_power(PowerSweepSettings)`` gives
    an Acquisition.
    """

    def identify(self) -> Identity: ...

    def sweep(self, settings: SweepSettings) -> Acquisition:
        """One fresh sweep. Repeating it with the same settings is cheap, for the live view."""


@dataclass(frozen=True, eq=False)
class ModuleState:
    """One standard that an electronic module can present."""

    name: str
    role: str  # short, open, load, known or thru; or check, which is kept out of the solve.
    definition: Network  # Two-port, in the order of the analyser's ports, on the module's own grid.
    uncertainty: float | None = None  # Of the definition's real and imaginary parts. None: not stated.


class Module(Protocol):
    """An open electronic calibration module."""

    def identify(self) -> Identity: ...

    def wait_until_stable(self, timeout_s: float) -> float | None:
        """Return the temperature in °C once it has settled, or None if the module has no thermometer."""

    def states(self) -> list[ModuleState]: ...

    def set_state(self, name: str) -> None:
        """Return once the module has confirmed the state and its switches have settled."""
