"""One parameter of a network, and the readings that every device analysis takes from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from measurements import grids
from measurements.analysis.findings import Axis, Curve, Mark, Plot
from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import SweepData
from measurements.units import format_hz

FREQUENCY = Axis("Frequency", "Hz")
MAX_TURN = np.radians(150)  # Between points; near 180° the phase cannot be unwrapped.
TOO_COARSE = "The points are too far apart to follow the phase. Sweep more of them."


def decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(np.abs(values), 1e-15))


@dataclass(frozen=True, eq=False)
class Trace:
    network: Network
    row: int
    column: int

    @classmethod
    def of(cls, network: Network, parameter: str | None, row: int = 0, column: int = 0) -> Trace:
        """The named parameter, or else the one at this row and column. It must hold data."""
        trace = cls(network, *(network.index(parameter) if parameter else (row, column)))
        if not np.isfinite(trace.values).all():
            raise LabError(f"{trace.name} holds values that are not numbers. Measure it again.")
        # An ideal match is all zeros too, but an ideal device's port transmits both ways.
        both_ways = network.ports == 1 or (network.measured & network.measured.T)[trace.row].any()
        return trace if trace.is_reflection and both_ways else trace.require_measured()

    @classmethod
    def transmission(cls, network: Network, parameter: str | None) -> Trace:
        """The named parameter, or else S21: in mixed-mode data, that which stays in the first mode."""
        alike = (row for row, mode in enumerate(network.modes) if row and mode[0] == network.modes[0][0])
        return cls.of(network, parameter, next(alike, 1), 0)

    @property
    def name(self) -> str:
        return self.network.label(self.row, self.column)

    @property
    def is_reflection(self) -> bool:
        return self.row == self.column

    @property
    def z0(self) -> float:
        return float(self.network.z0[self.row])

    @property
    def frequency_hz(self) -> np.ndarray:
        return self.network.frequency_hz

    @property
    def values(self) -> np.ndarray:
        return self.network.s[:, self.row, self.column]

    @cached_property
    def db(self) -> np.ndarray:
        return decibels(self.values)

    @property
    def curve(self) -> Curve:
        return Curve(self.name, self.frequency_hz, self.db, "measured")

    @property
    def has_phase(self) -> bool:
        # Files of magnitudes alone often carry a phase column of zeros.
        size = np.abs(self.values)
        zero_phase = (self.values == size).all() and np.ptp(size) > 1e-3 * size.max()
        return self.network.has_phase and not zero_phase

    def require_measured(self) -> Trace:
        if not self.network.measured[self.row, self.column]:
            raise LabError(f"{self.name} was not measured: it holds only zeros. Choose another parameter.")
        return self

    def require_phase(self, purpose: str) -> Trace:
        if not self.has_phase:
            raise LabError(
                f"{self.name} has magnitudes only, and {purpose} needs the phase. Measure it with a vector "
                "analyser, or export it again with its phase."
            )
        return self

    def edge(self, start: int, direction: int, level_db: float) -> float | None:
        """The first crossing of a level, going up or down from a point; linear in dB between points."""
        db, frequency_hz = self.db[start::direction], self.frequency_hz[start::direction]
        crossed = np.flatnonzero((db > level_db) != (db[0] > level_db))
        if not crossed.size:
            return None
        far = crossed[0]
        part = (level_db - db[far - 1]) / (db[far] - db[far - 1])
        return float(frequency_hz[far - 1] + part * (frequency_hz[far] - frequency_hz[far - 1]))

    def follows_phase(self, where: np.ndarray) -> bool:
        """Whether these points lie close enough together to give a group delay."""
        turns = np.angle(self.values[1:] * self.values[:-1].conj())[where[1:] & where[:-1]]
        # A phase that seems to run forwards has turned more than half a circle between points.
        return bool(turns.size and np.abs(turns).max() < MAX_TURN and np.median(turns) < 0.1)

    def group_delay(self, aperture_hz: float = 0.0) -> np.ndarray:
        """−dφ/dω over an aperture, which is never narrower than a point's two neighbours."""
        frequency_hz, phase = self.frequency_hz, np.unwrap(np.angle(self.values))
        low, high = self.aperture(aperture_hz)
        turned = np.interp(high, frequency_hz, phase) - np.interp(low, frequency_hz, phase)
        return -turned / (2 * np.pi * (high - low))

    def aperture(self, aperture_hz: float) -> tuple[np.ndarray, np.ndarray]:
        frequency_hz = self.frequency_hz
        if frequency_hz.size < 2:
            raise LabError("Group delay needs at least two frequencies. Sweep more points.")
        padded = np.pad(frequency_hz, 1, mode="edge")
        low = np.minimum(frequency_hz - aperture_hz / 2, padded[:-2])
        high = np.maximum(frequency_hz + aperture_hz / 2, padded[2:])
        return np.maximum(low, frequency_hz[0]), np.minimum(high, frequency_hz[-1])

    def require_within(self, frequencies_hz: list[float]) -> None:
        for frequency_hz in frequencies_hz:
            if not grids.covers(self.frequency_hz, np.array([frequency_hz])):
                raise LabError(
                    f"{format_hz(frequency_hz)} lies outside the sweep, which has "
                    f"{grids.describe(self.frequency_hz)}. Choose a frequency within it."
                )


def band(frequency_hz: np.ndarray, start_hz: float | None, stop_hz: float | None) -> np.ndarray:
    """Which points lie in a band whose ends may be left open."""
    where = (frequency_hz >= (start_hz or 0) * (1 - 1e-9)) & (
        frequency_hz <= (stop_hz or np.inf) * (1 + 1e-9)
    )
    if not where.any():
        raise LabError(f"No point lies in the chosen band. The sweep has {grids.describe(frequency_hz)}.")
    return where


def warnings_of(data: SweepData) -> list[str]:
    """What the data itself warns of, its flagged points included."""
    flagged = [
        f"{flag.where.sum()} of {flag.where.size} points cannot be vouched for: {flag.reason}"
        for flag in (data.flags if isinstance(data, Network) else ())
        if flag.where.any()
    ]
    return [*data.warnings, *flagged]


def overlay(title: str, network: Network, curves: list[Curve], marks: list[Mark]) -> Plot:
    """A plot in dB against frequency, with the network's flagged points shaded."""
    flagged = [
        Mark("span", flag.reason, start, x_end=stop, role="untrusted")
        for flag in network.flags
        for start, stop in flag.spans(network.frequency_hz)[:20]
    ]
    return Plot(
        "response", title, FREQUENCY, Axis("Magnitude", "dB"), tuple(curves), (*marks, *flagged), True
    )
