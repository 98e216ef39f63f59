"""One standard of a cal kit. Every quantity is in SI units."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NoReturn

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.kits import physics
from calibration.kits.errors import KitError
from measurements import grids, transforms
from measurements.network import Network
from measurements.units import SPEED_OF_LIGHT, format_hz

LOAD_ROLES = ("load", "sliding-load", "match", "known")
TWO_PORT_ROLES = ("thru", "line", "reciprocal", "isolation")
ROLES = ("short", "open", *LOAD_ROLES, "reflect", *TWO_PORT_ROLES)
SEXES = ("male", "female", "")

NO_COEFFICIENTS = (0.0, 0.0, 0.0, 0.0)
_LARGEST = 1e18  # Beyond any quantity in a kit, and small enough that the arithmetic cannot overflow.


@dataclass(frozen=True)
class Connector:
    """One of a standard's own connectors, not the test port's."""

    family: str = ""  # "3.5 mm", "WR-90"
    sex: str = ""  # "male" (plug), "female" (socket), or "" if sexless or not stated

    def __post_init__(self) -> None:
        if self.sex not in SEXES:
            raise KitError(f"A connector's sex must be male, female or left out, not “{self.sex}”.")

    def __str__(self) -> str:
        return f"{self.family} {self.sex}".strip()

    def fits(self, port_sex: str) -> bool:
        """Whether it can be put on a test port of that sex."""
        return not self.sex or self.sex != port_sex


@dataclass(frozen=True)
class UncertaintyTable:
    """Standard uncertainties at rising frequencies, joined by straight lines."""

    frequency_hz: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency_hz", tuple(map(float, self.frequency_hz)))
        object.__setattr__(self, "values", tuple(map(float, self.values)))
        if not 0 < len(self.values) == len(self.frequency_hz):
            raise KitError("A table of uncertainty needs one value for each of its frequencies.")
        if not all(0 <= number < _LARGEST for number in self.frequency_hz + self.values):
            raise KitError("A table of uncertainty must hold numbers that are zero or more.")
        if any(low >= high for low, high in pairwise(self.frequency_hz)):
            raise KitError("The frequencies in a table of uncertainty must rise.")


@dataclass(frozen=True)
class KitStandard:
    """A termination behind an offset line, the line alone, or measured data.

    With ``cutoff_hz`` the line is a rectangular waveguide, and impedances are relative to the guide's own.
    """

    name: str
    role: str
    connectors: tuple[Connector, ...] = ()  # One for each port, or none if not stated.
    min_hz: float = 0.0
    max_hz: float = math.inf
    capacitance: tuple[float, ...] = NO_COEFFICIENTS  # F, F/Hz, F/Hz², F/Hz³: an open's, or across a load.
    inductance: tuple[float, ...] = NO_COEFFICIENTS  # H, H/Hz, H/Hz², H/Hz³: a short's or a load's.
    resistance_ohm: float | None = None  # A load's. None: equal to the reference.
    reactance_ohm: float = 0.0  # A load's, at every frequency.
    capacitance_first: bool = True  # A load's capacitance is nearer the port than its inductance.
    delay_s: float = 0.0  # One way.
    loss_ohm_per_s: float = 0.0
    offset_z0_ohm: float | None = None  # The offset line's own impedance. None: equal to the reference.
    cutoff_hz: float = 0.0
    height_ratio: float = 0.5  # A waveguide's height over its width, which only its loss depends on.
    data: Network | None = None  # Replaces the model.
    length_m: float | None = None  # A thru's or line's physical length, for TRL.
    estimate: float | None = None  # A reflect's rough Γ: 1 open-like, -1 short-like.
    uncertainty: float | UncertaintyTable | None = None  # Of the definition's real and imaginary part.
    description: str = ""

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise KitError("A standard has no name. Give it one.")
        if self.role not in ROLES:
            self._refuse(f"has the unknown role “{self.role}”. Choose one of {', '.join(ROLES)}")
        for field in ("capacitance", "inductance"):
            given = tuple(map(float, getattr(self, field)))
            if len(given) > len(NO_COEFFICIENTS):
                self._refuse(f"has {len(given)} coefficients of {field}. Give at most four")
            object.__setattr__(self, field, given + NO_COEFFICIENTS[len(given) :])
        object.__setattr__(self, "connectors", tuple(self.connectors))
        self._check_numbers()
        self._check_fields_apply()
        if self.data is not None:
            self._check_data(self.data)
        if len(self.connectors) not in (0, self.ports):
            self._refuse(
                f"has {self.ports} port(s) but {len(self.connectors)} connector(s). Give one for each port"
            )

    @property
    def ports(self) -> int:
        return self.data.ports if self.data is not None else 2 if self.role in TWO_PORT_ROLES else 1

    @property
    def medium(self) -> str:
        """One of "coaxial", "waveguide" and "data"."""
        return "data" if self.data is not None else "waveguide" if self.cutoff_hz else "coaxial"

    @property
    def range_hz(self) -> tuple[float, float]:
        """Where the definition holds, given its stated range, its cutoff and its data."""
        low, high = max(self.min_hz, self.cutoff_hz), self.max_hz
        if self.data is None:
            return low, high
        return max(low, float(self.data.frequency_hz[0])), min(high, float(self.data.frequency_hz[-1]))

    @property
    def electrical_length_m(self) -> float:
        """The offset's one-way length in air."""
        return self.delay_s * SPEED_OF_LIGHT

    @property
    def is_defined(self) -> bool:
        """Whether ``network`` is a definition to calibrate with, rather than a rough guess or nothing."""
        return self.data is not None or not (self.role in ("reflect", "reciprocal") or self._has_length_only)

    @property
    def is_roughly_known(self) -> bool:
        """Whether ``network`` is good enough to choose a sign by. An adapter with no delay is not."""
        return self.is_defined or self.role == "reflect" or bool(self.delay_s)

    def length_in(self, eps_eff: float) -> float:
        """Metres: as stated, or else what its delay comes to in a line of that permittivity."""
        return self.length_m or self.electrical_length_m / eps_eff**0.5

    @property
    def _has_length_only(self) -> bool:
        return bool(self.length_m) and not self.delay_s

    def covers(self, frequency_hz: np.ndarray) -> bool:
        low, high = self.range_hz
        slack = grids.ROUNDING * frequency_hz
        inside = (frequency_hz + slack >= low) & (frequency_hz - slack <= high)
        return bool(inside.all() and (not self.cutoff_hz or (frequency_hz > self.cutoff_hz).all()))

    def network(self, frequency_hz: np.ndarray, z0: float) -> Network:
        """The standard's S-parameters, referred to the system impedance ``z0``."""
        frequency_hz = np.asarray(frequency_hz, dtype=float)
        if not self.covers(frequency_hz):
            low, high = self.range_hz
            start = (
                f"above its cutoff, {format_hz(low)},"
                if low == self.cutoff_hz > 0
                else f"from {format_hz(low)}"
            )
            self._refuse(
                f"is defined {start} {'upward' if high == math.inf else f'to {format_hz(high)}'}, which does "
                f"not cover {grids.describe(frequency_hz)}. Narrow the sweep, or choose another standard"
            )
        if self.data is not None:
            data = grids.resample(self.data, frequency_hz, f"The standard “{self.name}”")
            as_it_is = self.cutoff_hz or (data.z0 == z0).all()
            with np.errstate(all="ignore"):
                s = data.s if as_it_is else transforms.renormalise_s(data.s, data.z0, z0)
            return replace(data, s=self._finite(s), z0=np.array(z0))
        if self._has_length_only:
            self._refuse(
                "has a length but no delay, so it serves only methods that measure the line. Give its delay"
            )
        with np.errstate(all="ignore"):
            s = self._model(frequency_hz, 1.0 if self.cutoff_hz else z0)
        return Network(frequency_hz, self._finite(s), np.array(z0))

    def uncertainty_at(self, frequency_hz: np.ndarray) -> np.ndarray | None:
        """The definition's standard uncertainty, (points,), or None if the kit states none."""
        table = self.uncertainty
        if not isinstance(table, UncertaintyTable):
            return None if table is None else np.full(len(frequency_hz), float(table))
        if not grids.covers(np.array(table.frequency_hz), frequency_hz):
            self._refuse(
                f"has an uncertainty for {grids.describe(np.array(table.frequency_hz))}, "
                "which does not cover "
                f"{grids.describe(frequency_hz)}. Extend the table, or narrow the sweep"
            )
        return np.asarray(np.interp(frequency_hz, table.frequency_hz, table.values))

    def _finite(self, s: np.ndarray) -> np.ndarray:
        if not np.isfinite(s).all():
            self._refuse("has values that give no finite result. Check them and their units")
        return s

    def _model(self, frequency_hz: np.ndarray, reference: float) -> np.ndarray:
        if self.role == "isolation":
            return np.zeros((frequency_hz.size, 2, 2))
        offset = self.offset_z0_ohm or reference
        line_ohm: np.ndarray | float = offset
        if self.cutoff_hz:
            gamma_l = physics.waveguide_offset(
                frequency_hz, self.delay_s, self.loss_ohm_per_s, self.cutoff_hz, self.height_ratio
            )
        else:
            gamma_l, line_ohm = physics.coaxial_offset(
                frequency_hz, self.delay_s, self.loss_ohm_per_s, offset
            )
        s11, s21 = physics.line(gamma_l, line_ohm, reference)
        if self.ports == 2:
            return np.stack([s11, s21, s21, s11], axis=-1).reshape(-1, 2, 2)
        return physics.terminated(s11, s21, self._termination(frequency_hz, reference))

    def _termination(self, frequency_hz: np.ndarray, reference: float) -> np.ndarray:
        shunt = 2j * np.pi * frequency_hz * polyval(frequency_hz, self.capacitance) * reference
        series = 2j * np.pi * frequency_hz * polyval(frequency_hz, self.inductance) / reference
        if self.role == "open":
            return -physics.from_impedance(shunt)
        if self.role == "short":
            return physics.from_impedance(series)
        if self.role == "reflect":
            return np.full(frequency_hz.size, self.estimate)
        resistance = reference if self.resistance_ohm is None else self.resistance_ohm
        resistor = complex(resistance, self.reactance_ohm) / reference
        return physics.load(resistor, series, shunt, self.capacitance_first)

    def _check_numbers(self) -> None:
        constant = None if isinstance(self.uncertainty, UncertaintyTable) else self.uncertainty
        unsigned = {
            "lowest frequency": self.min_hz,
            "cutoff": self.cutoff_hz,
            "resistance": self.resistance_ohm,
            "loss": self.loss_ohm_per_s,
            "length": self.length_m,
            "uncertainty": constant,
        }
        positive = {"offset impedance": self.offset_z0_ohm, "height ratio": self.height_ratio}
        signed = (*self.capacitance, *self.inductance, self.delay_s, self.reactance_ohm, self.estimate)
        for number in (*signed, *unsigned.values(), *positive.values()):
            if number is not None and not abs(number) < _LARGEST:
                self._refuse(
                    f"holds the value {number}, which is out of range. Check the values and their units"
                )
        for label, number in (unsigned | positive).items():
            if number is not None and (number < 0 or (number == 0 and label in positive)):
                self._refuse(
                    f"has {number:g} as its {label}, which must be "
                    f"{'above zero' if label in positive else 'zero or more'}"
                )
        if not self.max_hz > max(self.min_hz, self.cutoff_hz):
            self._refuse(
                "has a highest frequency that is not above its lowest, or its cutoff. Correct the range"
            )
        if self.role == "reflect" and not self.estimate:
            self._refuse("needs an estimate. Give 1 if it is open-like, or -1 if it is short-like")

    def _check_fields_apply(self) -> None:
        """A value that would have no effect is refused, never ignored."""
        has_offset = bool(self.delay_s or self.loss_ohm_per_s)
        model_fields = (
            ("capacitance", any(self.capacitance), ("open", *LOAD_ROLES)),
            ("inductance", any(self.inductance), ("short", *LOAD_ROLES)),
            ("resistance", self.resistance_ohm is not None, LOAD_ROLES),
            ("reactance", bool(self.reactance_ohm), LOAD_ROLES),
            ("offset delay or loss", has_offset, tuple(role for role in ROLES if role != "isolation")),
        )
        for label, given, _ in model_fields:
            if given and self.data is not None:
                self._refuse(
                    f"is defined by data, so its {label} would have no effect. Remove one or the other"
                )
        for label, given, roles in (
            *model_fields,
            ("length", self.length_m is not None, ("thru", "line")),
            ("estimate", self.estimate is not None, ("reflect",)),
        ):
            if given and self.role not in roles:
                self._refuse(f"has the role {self.role}, so its {label} would have no effect. Remove it")

    def _check_data(self, data: Network) -> None:
        allowed = (1, 2) if self.role == "known" else (2,) if self.role in TWO_PORT_ROLES else (1,)
        if data.ports not in allowed:
            self._refuse(
                f"has {data.ports}-port data, but the role {self.role} needs {allowed[-1]}-port data"
            )
        if data.modes or not data.has_phase:
            self._refuse("needs single-ended data with phase. Choose another file")
        numbers = (
            np.isfinite(data.s).all() and np.isfinite(data.frequency_hz).all() and np.isfinite(data.z0).all()
        )
        if not (data.points and numbers and (np.diff(data.frequency_hz) > 0).all() and (data.z0 > 0).all()):
            self._refuse("needs finite data at rising frequencies and a positive reference. Check its data")
        if self.range_hz[0] > self.range_hz[1]:
            self._refuse("has no data within its frequency range. Correct the range")

    def _refuse(self, problem: str) -> NoReturn:
        raise KitError(f"The standard “{self.name}” {problem}.")
