"""Turning stated influences into sources of error, and noting those that nobody has stated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calibration.uncertainty import patterns
from calibration.uncertainty.engine import Source, Target
from calibration.uncertainty.influences import Conditions, Influences, Table, level_at
from measurements import grids

NOISE_FLOOR, TRACE_NOISE, PISTON = "Noise floor", "Trace noise", "Piston position"
JUNCTIONS = {
    "connector": "Connector repeatability",
    "cable": "Cable movement",
    "drift": "Drift since calibration",
    "adapter": "Adapter swap",
}
JUNCTION_PARTS = {"reflection": "reflection", "transmission": "transmission", "phase_deg": "phase"}
_TURN = 1e-7  # radians


@dataclass
class Ledger:
    """The sources on one frequency grid."""

    influences: Influences
    frequency_hz: np.ndarray
    sources: list[Source] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, influence: str, moves: Mapping[Target, np.ndarray], per_point: bool = False) -> None:
        if any(pattern.any() for pattern in moves.values()):
            self.sources.append(Source(influence, moves, per_point))

    def levels(self, title: str, parts: Mapping[str, str]) -> list[np.ndarray]:
        """Fields of the influences on this grid. Those not stated are zero, and are noted under ``title``."""
        stated = {word: getattr(self.influences, name) for name, word in parts.items()}
        absent = [word for word, level in stated.items() if level is None]
        if absent:
            self.missing.append(title if len(absent) == len(parts) else f"{title} ({', '.join(absent)})")
        for grid in (np.array(level.frequency_hz) for level in stated.values() if isinstance(level, Table)):
            if not grids.covers(grid, self.frequency_hz):
                self.warnings.append(
                    f"{title} is stated for part of the sweep only. Its nearest value stands in for the rest."
                )
        return [level_at(level or 0.0, self.frequency_hz) for level in stated.values()]

    def noise(self, target: Target, reading: np.ndarray, conditions: Conditions, phase: bool) -> None:
        floor_scale, trace_scale = conditions.noise_scales(self.influences)
        (floor,) = self.levels(NOISE_FLOOR, {"noise_floor": ""})
        self.add(NOISE_FLOOR, {target: patterns.additive(floor_scale * floor, reading)}, per_point=True)
        parts = {"trace_noise": "magnitude"} | ({"trace_noise_deg": "phase"} if phase else {})
        magnitude, *degrees = (trace_scale * level for level in self.levels(TRACE_NOISE, parts))
        pattern = patterns.proportional(magnitude, np.radians(degrees[0]) if phase else np.zeros(1), reading)
        self.add(TRACE_NOISE, {target: pattern}, per_point=True)

    def piston(self, target: Target, model: Any, s: np.ndarray, beta: np.ndarray) -> None:
        """A piston out by δ turns its state's circle by 2βδ, so that one reading sees Γ turned as much."""
        (position,) = self.levels(PISTON, {"piston_position_m": ""})
        slope = (model.embed(s * np.exp(1j * _TURN)) - model.embed(s)) / _TURN
        self.add(
            PISTON, {target: patterns.each_entry(slope * (2 * beta * position)[:, None])}, per_point=True
        )

    def junction_levels(self, kind: str) -> np.ndarray:
        """Reflection, transmission and phase in radians: (3, points or 1)."""
        parts = {f"{kind}_{part}": word for part, word in JUNCTION_PARTS.items()}
        reflection, transmission, degrees = self.levels(JUNCTIONS[kind], parts)
        return np.array(np.broadcast_arrays(reflection, transmission, np.radians(degrees)))

    def junction(self, kind: str, networks: Mapping[Target, np.ndarray], ports: Sequence[int]) -> None:
        """One junction at each of ``ports``, through which all these networks are measured."""
        levels = self.junction_levels(kind)
        self.add(
            JUNCTIONS[kind], {target: patterns.junction(s, ports, *levels) for target, s in networks.items()}
        )
