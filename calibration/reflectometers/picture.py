"""How one frequency's readings fix Γ, ready to draw."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from calibration.reflectometers.circles import CircleTerms
from calibration.reflectometers.fitting import TINY, dot
from calibration.reflectometers.probes import ProbeTerms, standing_wave
from calibration.solvers.algebra import squared
from measurements.readings import PowerReadings

_WAVE_POINTS = 201
_STRAIGHT = 1e-6  # A circle flatter than this is drawn as a very large one.


@dataclass(frozen=True)
class Circle:
    centre: complex
    radius: float


@dataclass(frozen=True, eq=False)
class StandingWave:
    """Power over the incident wave's, against distance from the reference plane in guide wavelengths."""

    distance: np.ndarray
    power: np.ndarray
    probe_distance: np.ndarray
    probe_power: np.ndarray


@dataclass(frozen=True, eq=False)
class Picture:
    frequency_hz: float
    gamma: complex
    misfit: float  # About the rms distance on the Γ plane by which the readings disagree.
    doubts: tuple[str, ...]  # Why this point cannot be vouched for.
    circles: tuple[Circle, ...] = ()  # One for each state or port.
    wave: StandingWave | None = None  # For probes.

    def as_json(self) -> dict[str, Any]:
        return {
            "frequency_hz": self.frequency_hz,
            "gamma": [self.gamma.real, self.gamma.imag],
            "misfit": self.misfit,
            "doubts": list(self.doubts),
            "circles": [{"centre": [c.centre.real, c.centre.imag], "radius": c.radius} for c in self.circles],
            "wave": self.wave and {name: values.tolist() for name, values in vars(self.wave).items()},
        }


def picture(terms: CircleTerms | ProbeTerms, readings: PowerReadings, index: int) -> Picture:
    """Point ``index`` of the readings. The terms are on the readings' grid, or at a series' one frequency."""
    arrays = {field.name: getattr(terms, field.name) for field in fields(terms)}
    here = replace(terms, **{name: array[[index if len(array) > 1 else 0]] for name, array in arrays.items()})
    raw = readings.powers[[index]]
    diagnosis = here.inspect(readings.frequency_hz[[index]], raw)
    gamma = here.correct(raw)[0, 0]
    found = Picture(
        frequency_hz=float(readings.frequency_hz[index]),
        gamma=complex(gamma[0]),
        misfit=float(diagnosis.curves["misfit"].values[0]),
        doubts=tuple(flag.reason for flag in diagnosis.flags),
    )
    if isinstance(here, CircleTerms):
        return replace(found, circles=_circles(here, raw))
    return replace(found, wave=_wave(here.relative(raw)[0], here.phase[0], gamma))


def _circles(terms: CircleTerms, raw: np.ndarray) -> tuple[Circle, ...]:
    """Xu's equations 3 and 4. The radius is written so that nothing cancels."""
    x, f, c, raw = np.abs(terms.x), terms.f, terms.c, np.maximum(raw, 0)
    curvature = raw * squared(c) - x * squared(f)
    curvature = np.copysign(np.maximum(np.abs(curvature), _STRAIGHT * (x + raw) + TINY), curvature)
    centres = (x * f - raw * c).conj() / curvature
    radii = np.sqrt(raw * x) * np.abs((f - c) / curvature)
    return tuple(Circle(complex(o), float(r)) for o, r in zip(centres[0], radii[0], strict=True))


def _wave(relative: np.ndarray, phase: np.ndarray, gamma: np.ndarray) -> StandingWave:
    expected = standing_wave(gamma, phase)
    source = dot(relative, expected) / (dot(expected, expected) + TINY)
    drawn = np.linspace(phase.min() - np.pi, phase.max() + np.pi, _WAVE_POINTS)
    return StandingWave(
        drawn / (4 * np.pi),
        standing_wave(gamma, drawn),
        phase / (4 * np.pi),
        relative / np.where(source > 0, source, 1),
    )
