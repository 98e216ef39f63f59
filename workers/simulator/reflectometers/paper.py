"""Xu's 33 to 36 GHz multistate bench with the tolerances that he states, for studies of accuracy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.solvers.problem import MeasuredStandard, Problem
from workers.simulator.reflectometers.junctions import WR28, HybridMultiport, TwoCouplers

TABLE_FREQUENCIES_HZ = np.array([33.38788e9, 34.15579e9, 35.30780e9, 36.07579e9])
PISTON_TOLERANCE = 0.02e-3
PISTON_UNCERTAINTY = PISTON_TOLERANCE / np.sqrt(3)
SHORT_TOLERANCE = 0.0025e-3
LOAD_REFLECTION = 0.002
RESOLUTION = 1 / 2000  # 3½ digits

_WAVELENGTH = WR28.wavelength(34.5e9)
POSITIONS = np.arange(4) * _WAVELENGTH / 8


@dataclass(frozen=True, eq=False)
class PaperBench:
    """Position errors are uniform within their tolerance, and drawn anew for each reading."""

    junction: TwoCouplers | HybridMultiport
    frequency_hz: np.ndarray
    rng: np.random.Generator

    def read(self, gamma: np.ndarray) -> np.ndarray:
        """The ratios (..., points, channels) for reflections (..., points)."""
        if isinstance(self.junction, HybridMultiport):
            powers = self.junction.powers(self.frequency_hz, gamma)
            ratios = powers[..., :-1] / powers[..., -1:]
        else:
            play = self.rng.uniform(-PISTON_TOLERANCE, PISTON_TOLERANCE, (*gamma.shape, len(POSITIONS)))
            powers = self.junction.powers(self.frequency_hz[:, None], gamma[..., None], POSITIONS + play)
            ratios = powers[..., 0] / powers[..., 1]
        return np.asarray(np.round(ratios / RESOLUTION) * RESOLUTION)

    def load(self) -> np.ndarray:
        """The real Γ of the load that is taken to be perfect."""
        size, angle = self.rng.uniform(size=(2, len(self.frequency_hz)))
        return np.asarray(LOAD_REFLECTION * size * np.exp(2j * np.pi * angle))

    def short(self, offset: float = 0.0) -> np.ndarray:
        play = self.rng.uniform(-SHORT_TOLERANCE, SHORT_TOLERANCE, self.frequency_hz.shape)
        return WR28.short(self.frequency_hz, offset + play)

    def problem(self, shorts: int, **options: float) -> Problem:
        """A load, and shorts spread evenly over half a guide wavelength."""
        perfect = np.zeros((len(self.frequency_hz), 1, 1), dtype=complex)
        standards = [MeasuredStandard("load", "load", 1, self.read(self.load()), perfect)]
        for index, offset in enumerate(np.arange(shorts) * _WAVELENGTH / (2 * shorts), start=1):
            ideal = WR28.short(self.frequency_hz, offset)[:, None, None]
            measured = self.read(self.short(offset))
            standards.append(MeasuredStandard(f"short {index}", "short", 1, measured, ideal, offset=offset))
        known = {"waveguide_width": WR28.width, "piston_positions": POSITIONS.tolist()}
        return Problem(self.frequency_hz, tuple(standards), options=known | options)
