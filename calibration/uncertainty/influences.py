"""What a lab states about its kits and instruments, and the conditions of one sweep."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from measurements.uncertainty import NoiseEstimate, UncertaintyError
from measurements.uncertainty.inputs import number, require_keys

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Table:
    """A standard uncertainty by frequency, with straight lines between its points."""

    frequency_hz: tuple[float, ...]
    values: tuple[float, ...]


Level = float | Table


def level_at(level: Level, frequency_hz: np.ndarray) -> np.ndarray:
    """(points,), or (1,) for a constant. Beyond a table's ends, the end values."""
    if isinstance(level, Table):
        return np.asarray(np.interp(frequency_hz, level.frequency_hz, level.values))
    return np.array([level], dtype=float)


class Description(NamedTuple):
    """What a form needs to know about a field of ``Influences``."""

    label: str
    unit: str
    owner: Literal["kit", "instrument"]
    largest: float = 1.0
    by_frequency: bool = True


DESCRIPTIONS = {
    "noise_floor": Description("Noise floor", "", "instrument", math.inf),
    "trace_noise": Description("Trace noise: magnitude", "", "instrument"),
    "trace_noise_deg": Description("Trace noise: phase", "°", "instrument", 180),
    "noise_bandwidth_hz": Description(
        "IF bandwidth of the noise figures", "Hz", "instrument", 1e12, by_frequency=False
    ),
    "noise_power_dbm": Description(
        "Source power of the noise figures", "dBm", "instrument", 200, by_frequency=False
    ),
    "connector_reflection": Description("Connector repeatability: reflection", "", "kit"),
    "connector_transmission": Description("Connector repeatability: transmission", "", "kit"),
    "connector_phase_deg": Description("Connector repeatability: phase", "°", "kit", 180),
    "cable_reflection": Description("Cable movement: reflection", "", "instrument"),
    "cable_transmission": Description("Cable movement: transmission", "", "instrument"),
    "cable_phase_deg": Description("Cable movement: phase", "°", "instrument", 180),
    "drift_reflection": Description("Drift: reflection", "/h", "instrument"),
    "drift_transmission": Description("Drift: transmission", "/h", "instrument"),
    "drift_phase_deg": Description("Drift: phase", "°/h", "instrument", 180),
    "adapter_reflection": Description("Adapter swap: reflection", "", "kit"),
    "adapter_transmission": Description("Adapter swap: transmission", "", "kit"),
    "adapter_phase_deg": Description("Adapter swap: phase", "°", "kit", 180),
    "length_m": Description("Lengths of lines and offsets", "m", "kit", 0.01, by_frequency=False),
    "piston_position_m": Description("Piston position", "m", "instrument", 0.01, by_frequency=False),
    "probe_spacing_m": Description("Probe spacing", "m", "instrument", 0.01, by_frequency=False),
}


@dataclass(frozen=True)
class Influences:
    """Standard uncertainties. None is "not stated", and is reported as not included; 0 is "negligible".

    A reflection is the uncertainty of the real and of the imaginary part, and a transmission is relative,
    one way.
    """

    noise_floor: Level | None = None
    trace_noise: Level | None = None
    trace_noise_deg: Level | None = None
    noise_bandwidth_hz: float | None = None
    noise_power_dbm: float | None = None
    connector_reflection: Level | None = None
    connector_transmission: Level | None = None
    connector_phase_deg: Level | None = None
    cable_reflection: Level | None = None
    cable_transmission: Level | None = None
    cable_phase_deg: Level | None = None
    drift_reflection: Level | None = None
    drift_transmission: Level | None = None
    drift_phase_deg: Level | None = None
    adapter_reflection: Level | None = None
    adapter_transmission: Level | None = None
    adapter_phase_deg: Level | None = None
    length_m: float | None = None
    piston_position_m: float | None = None
    probe_spacing_m: float | None = None

    def __post_init__(self) -> None:
        for name, level in self.stated().items():
            label, unit, _, largest, by_frequency = DESCRIPTIONS[name]
            for one in _table_values(level, label) if isinstance(level, Table) and by_frequency else [level]:
                if abs(number(one, label, negative=name == "noise_power_dbm")) > largest:
                    expected = unit or "a linear ratio, not dB or %"
                    raise UncertaintyError(
                        f"{label} is {one:g}, which is too large. Check its unit ({expected})."
                    )
        if self.noise_bandwidth_hz == 0:
            raise UncertaintyError(
                "The IF bandwidth of the noise figures is 0. Give it in Hz, or leave it out."
            )

    def stated(self) -> dict[str, Level]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def __or__(self, other: Influences) -> Influences:
        """``kit | instrument``: what either states, and the second's where both do."""
        return Influences(**self.stated() | other.stated())  # type: ignore[arg-type]

    def with_noise(
        self, noise: NoiseEstimate, if_bandwidth_hz: float | None = None, power_dbm: float | None = None
    ) -> Influences:
        """With noise as measured, from sweeps taken at these settings and without averaging."""
        floor, magnitude, phase = (
            None if values is None else Table(tuple(noise.frequency_hz.tolist()), tuple(values.tolist()))
            for values in (noise.floor, noise.trace_magnitude, noise.trace_phase_deg)
        )
        return replace(
            self,
            noise_floor=floor,
            trace_noise=magnitude,
            trace_noise_deg=phase,
            noise_bandwidth_hz=if_bandwidth_hz,
            noise_power_dbm=power_dbm,
        )

    def to_json(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION} | {
            name: {key: list(column) for key, column in vars(value).items()}
            if isinstance(value, Table)
            else value
            for name, value in self.stated().items()
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Influences:
        """Read what ``to_json`` wrote, or the same keys from TOML. An empty table states nothing."""
        if isinstance(document, Mapping) and document.get("version", FORMAT_VERSION) != FORMAT_VERSION:
            raise UncertaintyError("These influences were stored by a newer labweb. Upgrade to read them.")
        require_keys(document, ["version", *DESCRIPTIONS], "The table of influences")
        return cls(**{name: _read_level(document.get(name), name) for name in DESCRIPTIONS})


def _read_level(value: Any, name: str) -> Any:
    if not isinstance(value, Mapping):
        return value
    columns = ("frequency_hz", "values")
    require_keys(value, columns, f"“{name}”")
    if not all(isinstance(value.get(column), list | tuple) for column in columns):
        raise UncertaintyError(f"“{name}” by frequency needs two lists, frequency_hz and values.")
    return Table(*(tuple(value[column]) for column in columns))


def _table_values(table: Table, label: str) -> list[Any]:
    grid = [number(one, f"{label}: a frequency", negative=False) for one in table.frequency_hz]
    if not grid or len(grid) != len(table.values) or any(a >= b for a, b in pairwise(grid)):
        raise UncertaintyError(f"{label} needs rising frequencies, and one value for each.")
    return list(table.values)


@dataclass(frozen=True)
class Conditions:
    """How a sweep was taken. None: not known."""

    averages: int = 1
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    age_s: float | None = None  # Since the calibration.
    # What type A already covers, so that it is not counted twice: the device's noise, or its connectors too.
    repeats: Literal["sweeps", "connections"] | None = None

    def __post_init__(self) -> None:
        if number(self.averages, "The number of averages") < 1:
            raise UncertaintyError(f"The number of averages is {self.averages}. Give 1 for a single sweep.")
        if self.if_bandwidth_hz is not None and number(self.if_bandwidth_hz, "The IF bandwidth") <= 0:
            raise UncertaintyError(f"The IF bandwidth is {self.if_bandwidth_hz:g} Hz. It must be above 0.")
        number(self.age_s or 0, "The calibration's age")
        number(self.power_dbm or 0, "The source power")

    def noise_scales(self, influences: Influences) -> tuple[float, float]:
        """This sweep's noise floor and trace noise, over the stated ones."""
        trace = self.averages**-0.5
        if self.if_bandwidth_hz and influences.noise_bandwidth_hz:
            trace *= math.sqrt(self.if_bandwidth_hz / influences.noise_bandwidth_hz)
        if self.power_dbm is None or influences.noise_power_dbm is None:
            return trace, trace
        return trace * 10 ** ((influences.noise_power_dbm - self.power_dbm) / 20), trace
