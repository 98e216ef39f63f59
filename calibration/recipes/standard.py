"""One entry of a recipe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.kits import KitStandard
from calibration.kits.standard import TWO_PORT_ROLES
from calibration.recipes import values
from measurements import grids
from measurements.network import Network
from measurements.readings import PowerReadings

IDEAL_REFLECTIONS = {"short": -1.0, "open": 1.0, "load": 0.0, "sliding-load": 0.0, "match": 0.0}
ROLES = (*IDEAL_REFLECTIONS, "known", "reflect", *TWO_PORT_ROLES)
FIELDS = ("role", "name", "port", "uncertainty", "length", "estimate", "offset", "delay")


@dataclass(frozen=True, eq=False)
class Standard:
    role: str
    measured: Network | PowerReadings
    definition: Network | None = None  # On any grid that covers the band. None: ideal for the role.
    name: str = ""
    port: int | None = None  # Only this port's reading counts.
    # Of the definition's real and of its imaginary part: a number, or rows of (hertz, value).
    uncertainty: float | tuple[tuple[float, float], ...] | None = None
    length: float = 0.0  # metres: a thru or line
    estimate: complex | None = None  # An unknown reflect's rough Γ.
    offset: float = 0.0  # metres beyond the reference plane: a reflect
    delay: float | None = None  # seconds, one way

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise CalibrationError("A standard's name must be text, in quotes.")
        values.require_known([self.role], ROLES, "role", f"of {self.name or 'a standard'}")
        of = f"of {self.name or self.role}"
        if isinstance(self.port, bool) or self.port not in (None, 1, 2):
            raise CalibrationError(f"The port {of} must be 1 or 2, not “{str(self.port)[:20]}”.")
        checks = {
            "port": int,
            "length": lambda value: values.number(value, f"The length {of}", 0, 100, "metres"),
            "offset": lambda value: values.number(value, f"The offset {of}", -100, 100, "metres"),
            "delay": lambda value: values.number(value, f"The delay {of}", -1e-3, 1e-3, "seconds"),
            "estimate": lambda value: values.complex_number(value, f"The estimate {of}"),
            "uncertainty": lambda value: _uncertainty(value, f"The uncertainty {of}"),
        }
        for key, check in checks.items():
            value = getattr(self, key)
            object.__setattr__(self, key, getattr(Standard, key) if value is None else check(value))  # type: ignore[operator]
        for what, data in (("reading", self.measured), ("definition", self.definition)):
            if isinstance(data, Network):
                values.require_finite(data.frequency_hz, data.s, f"The {what} {of}")
        if self.estimate == 0:
            raise CalibrationError(f"The estimate {of} is 0. Give 1 for an open, or −1 for a short.")
        if self.role == "known" and self.definition is None:
            raise CalibrationError(f"The definition {of} is missing. A known standard needs one.")
        if self.transmits and self.offset:
            raise CalibrationError(f"The offset {of} has no meaning for a two-port. Give its length instead.")
        if not self.transmits and self.length:
            raise CalibrationError(f"The length {of} has no meaning for a reflect. Give its offset instead.")

    @property
    def transmits(self) -> bool:
        """Whether it is read between the ports, and not as a reflect on each."""
        if self.role == "known" and self.definition is not None:
            return bool(np.triu(self.definition.measured | self.definition.measured.T, 1).any())
        return self.role in TWO_PORT_ROLES

    def uncertainty_at(self, frequency_hz: np.ndarray) -> np.ndarray | None:
        if not isinstance(self.uncertainty, tuple):
            return None if self.uncertainty is None else np.full(frequency_hz.shape, self.uncertainty)
        stated_hz, stated = np.array(self.uncertainty).T
        if not grids.covers(np.array([0, stated_hz[-1]]), frequency_hz):
            raise CalibrationError(
                f"The uncertainty of {self.name or self.role} stops short of {grids.describe(frequency_hz)}. "
                "Add a row for the top of the band."
            )
        return np.interp(frequency_hz, stated_hz, stated)

    def fields(self) -> dict[str, Any]:
        """All but the reading and the definition, as JSON can hold it. Defaults are left out."""
        stated = (key for key in FIELDS if getattr(self, key) != getattr(Standard, key, None))
        return {key: values.plain(getattr(self, key)) for key in stated}

    @classmethod
    def from_fields(
        cls, fields: Mapping[str, Any], measured: Network | PowerReadings, definition: Network | None = None
    ) -> Standard:
        values.require_known(fields, FIELDS, "key", "in a standard")
        if "role" not in fields:
            raise CalibrationError(f"A standard has no role. Give it one of {', '.join(ROLES)}.")
        return cls(measured=measured, definition=definition, **fields)

    @classmethod
    def from_kit(
        cls, defined: KitStandard, z0: float, measured: Network | PowerReadings, **fields: Any
    ) -> Standard:
        """A reading of a kit's standard. ``fields`` win over what the kit says, role and name included."""
        grid, stated = measured.frequency_hz, defined.uncertainty_at(measured.frequency_hz)
        if stated is not None:
            stated = np.column_stack([grid, stated]) if np.ptp(stated) else stated[0]
        from_kit = {
            "role": defined.role,
            "name": defined.name,
            "uncertainty": stated,
            "length": defined.length_m,
        }
        definition = defined.network(grid, z0) if defined.is_roughly_known else None
        return cls.from_fields(from_kit | fields, measured, definition)


def _uncertainty(value: Any, name: str) -> float | tuple[tuple[float, float], ...]:
    value = values.plain(value)
    if not isinstance(value, list):
        return values.number(value, name, 0, 1)
    if not value or any(not isinstance(row, list) or len(row) != 2 for row in value):
        raise CalibrationError(f"{name} must be a number, or rows like [[1e9, 0.002], [9e9, 0.004]].")
    rows = [(values.number(hz, name, 0, unit="hertz"), values.number(u, name, 0, 1)) for hz, u in value]
    return tuple(sorted(rows, key=lambda row: row[0]))
