"""The S-parameter value type."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from measurements.errors import LabError


@dataclass(frozen=True, eq=False)
class Flag:
    """Points of a sweep that cannot be vouched for, and why."""

    reason: str
    where: np.ndarray  # bool, (points,)

    def spans(self, axis: np.ndarray) -> list[tuple[float, float]]:
        """The first and last axis value of each unbroken stretch of flagged points."""
        edges = np.flatnonzero(np.diff(self.where.astype(np.int8), prepend=0, append=0))
        return [(float(axis[first]), float(axis[after - 1])) for first, after in edges.reshape(-1, 2)]


@dataclass(frozen=True, eq=False)
class NoiseParameters:
    """A two-port's noise block, on its own frequency grid. Every array is (noise points,)."""

    frequency_hz: np.ndarray
    minimum_figure_db: np.ndarray
    optimum_reflection: np.ndarray
    resistance_ohm: np.ndarray


@dataclass(frozen=True, eq=False)
class Network:
    """S-parameters against rising frequency. ``s[k, 1, 0]`` is S21 at point k."""

    frequency_hz: np.ndarray  # (points,)
    s: np.ndarray  # complex, (points, ports, ports)
    z0: np.ndarray = field(default_factory=lambda: np.array(50.0))  # ohms, (ports,); one value serves all
    has_phase: bool = True  # False: only abs(s) means anything
    flags: tuple[Flag, ...] = ()
    warnings: tuple[str, ...] = ()  # What a person must know before trusting the numbers.
    comments: tuple[str, ...] = ()  # From, or for, the head of a file.
    modes: tuple[str, ...] = ()  # Mixed-mode rows, such as ("D1,2", "C1,2"). Empty: single-ended.
    noise: NoiseParameters | None = None

    def __post_init__(self) -> None:
        frequency_hz = np.asarray(self.frequency_hz, dtype=float)
        s = np.asarray(self.s, dtype=complex)
        if s.ndim == 1:
            s = s[:, None, None]
        if frequency_hz.ndim != 1 or s.shape != (frequency_hz.size, s.shape[-1], s.shape[-1]):
            raise ValueError(
                f"s must be (points, ports, ports) for {frequency_hz.size} points, not {s.shape}"
            )
        object.__setattr__(self, "frequency_hz", frequency_hz)
        object.__setattr__(self, "s", s)
        object.__setattr__(self, "z0", np.broadcast_to(np.asarray(self.z0, dtype=float), s.shape[-1:]).copy())

    @property
    def points(self) -> int:
        return self.s.shape[0]

    @property
    def ports(self) -> int:
        return self.s.shape[-1]

    @property
    def measured(self) -> np.ndarray:
        """Which parameters hold data, (ports, ports). Files mark the others with zeros or -200 dB."""
        return np.asarray((np.abs(self.s) > NOT_MEASURED).any(axis=0))

    def label(self, row: int, column: int) -> str:
        """The name of ``s[:, row, column]``: S21, S12,10 past nine ports, or Sdc11 for mixed-mode data."""
        kinds, numbers = "", [row + 1, column + 1]
        if self.modes:
            pairs = list(dict.fromkeys(mode[1:] for mode in self.modes))
            kinds = (self.modes[row][0] + self.modes[column][0]).lower()
            numbers = [pairs.index(self.modes[index][1:]) + 1 for index in (row, column)]
        return f"S{kinds}{numbers[0]}{',' if self.ports > 9 else ''}{numbers[1]}"

    def index(self, name: str) -> tuple[int, int]:
        """The row and column of a parameter such as "S21"."""
        places = {self.label(*place).lower(): place for place in np.ndindex(self.ports, self.ports)}
        try:
            row, column = places[re.sub(r"\s", "", name).lower()]
        except KeyError:
            first, last = self.label(0, 0), self.label(self.ports - 1, self.ports - 1)
            choice = first if self.ports == 1 else f"one from {first} to {last}"
            raise LabError(f"This {self.ports}-port data has no {name}. Choose {choice}.") from None
        return row, column

    def parameter(self, name: str) -> np.ndarray:
        row, column = self.index(name)
        return self.s[:, row, column]


NOT_MEASURED = 1.001e-10  # -200 dB, with room for a file's rounding.
