"""The propagation constant of a set of lines, from their transmissions and a rough permittivity."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from calibration.solvers import trust
from calibration.solvers.algebra import mean, total
from calibration.solvers.problem import Curve, Diagnosis, Problem
from measurements.units import DB_PER_NEPER, SPEED_OF_LIGHT

STRETCH = 1.25  # The ratio of frequencies over which one correction of the estimate holds.
STRETCH_POINTS = 16


def _wrapped(angle: np.ndarray) -> np.ndarray:
    return angle - 2 * np.pi * np.round(angle / (2 * np.pi))


def _followed(frequency_hz: np.ndarray, lag: np.ndarray, rough: np.ndarray) -> np.ndarray:
    """A rough phase lag, scaled to the measured one stretch by stretch from the low end.

    An estimate then has to be within half a turn only at the lowest frequency, however often the line
    wraps later. A stretch of noise leaves the scale alone, so it cannot slip the rest by a turn.
    """
    lag, rough = np.broadcast_arrays(np.nan_to_num(lag), rough)
    stretch = np.floor(np.log(np.maximum(frequency_hz / frequency_hz[-1], 1e-3)) / np.log(STRETCH))
    edges = [0, *(np.flatnonzero(np.diff(stretch)) + 1), stretch.size]
    scale, followed = np.ones((*lag.shape[:-1], 1)), np.empty(lag.shape)
    for start, stop in pairwise(edges):
        few = slice(start, stop, max(1, (stop - start) // STRETCH_POINTS))
        count = rough[..., few].shape[-1]
        error = np.exp(1j * (lag[..., few] - scale * rough[..., few])).sum(axis=-1, keepdims=True)
        size = rough[..., few].sum(axis=-1, keepdims=True) / count
        step = np.angle(error) * size / (size**2 + 0.1)
        scale = np.clip(scale + step * (np.abs(error) > 0.7 * count), 0.2, 5)
        followed[..., start:stop] = scale * rough[..., start:stop]
    return followed


def fit(
    frequency_hz: np.ndarray,
    transmissions: Sequence[np.ndarray],
    lengths: Sequence[np.ndarray],
    rough: np.ndarray,
) -> np.ndarray:
    """γ from each line's e^(−γl), relative to the thru. Short lines go first, and unwrap the longer ones."""
    known: list[np.ndarray] = [np.zeros(1)]
    exponents: list[np.ndarray] = [np.zeros(1)]
    gamma = None
    for index in np.argsort([np.abs(length).mean() for length in lengths]):
        length, lag = lengths[index], -np.angle(transmissions[index])
        if np.abs(length).mean() < 1e-3 * max(np.abs(other).mean() for other in lengths):
            continue  # The thru again, which says nothing of γ.
        near = _followed(frequency_hz, lag, rough.imag * length) if gamma is None else gamma.imag * length
        known.append(length)
        exponents.append(1j * (near + _wrapped(lag - near)) - np.log(np.abs(transmissions[index])))
        arms = [length - mean(known) for length in known]
        moment = total(arm**2 for arm in arms)
        gamma = total(arm / moment * exponent for arm, exponent in zip(arms, exponents, strict=True))
    assert gamma is not None, "check() lets no set of equal lengths through"
    return gamma


def describe(problem: Problem, gamma: np.ndarray, trusted: np.ndarray) -> Diagnosis:
    """Curves of γ, permittivity and loss. In a waveguide, the permittivity is that of its filling."""
    width = problem.options.get("waveguide_width")
    wavenumber = problem.frequency_hz * (2 * np.pi / SPEED_OF_LIGHT)
    eps_eff = (((np.pi / width) ** 2 if width else 0) + gamma.imag**2 - gamma.real**2) / wavenumber**2
    found = trust.curves(
        eps_eff=Curve("Effective permittivity", "", eps_eff),
        loss=Curve("Line loss", "dB/m", DB_PER_NEPER * gamma.real),
        alpha=Curve("Attenuation constant α", "Np/m", gamma.real),
        beta=Curve("Phase constant β", "rad/m", gamma.imag),
    )
    if not trusted.any():
        return found
    few = np.flatnonzero(trusted)[:: max(1, int(trusted.sum()) // 200)]
    typical, given = float(np.median(found.curves["eps_eff"].values[few])), problem.options.get("eps_eff")
    warnings = []
    if typical <= 0 or (given and not 0.5 < typical / given < 2):
        warnings.append(
            f"The lines give an effective permittivity of {typical:.3g}, far from the estimate of "
            f"{given or 1:g}. "
            "Check the lengths, which are in metres, and that the thru and a line were not swapped."
        )
    return trust.combine(found, Diagnosis(figures={"eps_eff": typical}, warnings=tuple(warnings)))
