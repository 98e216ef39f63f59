"""A target's movement, from the unwrapped phase of its reflection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.reflectometers.guide import Guide
from calibration.reflectometers.standards import raised
from measurements.network import Flag
from measurements.readings import ReflectionSeries

_WEAK = 0.01
_FAST = 0.75 * np.pi  # At π between samples, the direction of travel is lost.


@dataclass(frozen=True, eq=False)
class Displacement:
    time_s: np.ndarray
    metres: np.ndarray  # From where the target was at the first sample; positive is away.
    flags: tuple[Flag, ...]  # A slip of the phase stays in the result, so a flag runs to the end.


def displacement(series: ReflectionSeries, guide: Guide, background: complex = 0) -> Displacement:
    """``guide`` is what the target moves in: ``Guide()`` for free space.

    ``background`` is Γ without the target, such as an antenna's own reflection.
    """
    wavelength = guide.wavelength(series.frequency_hz)
    echo = series.gamma - background
    steps = np.angle(echo * np.concatenate([echo[:1], echo[:-1]]).conj())
    flags = [
        Flag(
            "the echo faded, so half wavelengths may have been lost: bring the target closer",
            np.logical_or.accumulate(np.abs(echo) < _WEAK),
        ),
        Flag(
            "the target moved nearly a quarter wavelength between samples: sample faster",
            np.logical_or.accumulate(np.abs(steps) > _FAST),
        ),
    ]
    return Displacement(series.time_s, 0.0 - np.cumsum(steps) * wavelength / (4 * np.pi), raised(flags))
