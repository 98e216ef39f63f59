"""LRRM's fit of the match's inductance: the one that keeps the open nearest to lossless."""

from __future__ import annotations

import numpy as np

from calibration.solvers.algebra import Matrix, squared
from calibration.solvers.problem import Diagnosis, Problem

FIT_ROUNDS = 16
BLIND = 1e-10  # An open this insensitive to the match's reactance cannot measure it.
MOST_LOSS = 0.02  # Of the open's phase shift: about 0.01 in the match's Γ.


def _only_noise(loss: np.ndarray, slope: np.ndarray) -> np.ndarray | bool:
    """Whether the open's phase shift is noise, (..., 1). A huge inductance would then shrink it, and win."""
    if slope.shape[-1] < 3:
        return False
    size, jitter, misfit = (
        np.median(np.abs(part), axis=-1, keepdims=True) for part in (slope, np.diff(slope), loss)
    )
    return np.minimum(jitter, misfit) > 0.4 * size


def fit(problem: Problem, opened: Matrix) -> np.ndarray:
    """Henries, (..., 1). ``opened`` maps the match's reactance over z0 to the open's Γ."""
    per_henry = 2 * np.pi * problem.frequency_hz / problem.z0
    inductance, determinant = np.zeros(1), opened.determinant()
    # The low end goes first, where the reactance is too small to lead the fit astray.
    for reach in np.geomspace(0.1, 1, FIT_ROUNDS // 2).tolist() + [1] * (FIT_ROUNDS // 2):
        within = per_henry <= max(reach * per_henry[-1], per_henry[0])
        below = opened.c * (per_henry * inductance) + opened.d
        gamma = (opened.a * (per_henry * inductance) + opened.b) / below
        # This measure of loss is bounded, so that a point of noise cannot take the fit over.
        size = squared(gamma)
        loss = np.nan_to_num((size - 1) / (size + 1))
        slope = np.nan_to_num(4 * (gamma.conj() * determinant / below**2).real / (size + 1) ** 2)
        typical = np.median(np.abs(loss), axis=-1, keepdims=True)
        weight = (within & (np.abs(slope) > BLIND)) / (1 + (loss / (5 * typical + 1e-3)) ** 2) ** 2
        top = _top_octave(per_henry, int(within.sum()))
        blind = _only_noise(loss[..., top], slope[..., top])
        slope = slope * per_henry
        step = (weight * slope * loss).sum(-1, keepdims=True) / (
            (weight * slope**2).sum(-1, keepdims=True) + 1e-300
        )
        inductance = inductance - np.where(blind, 0, np.clip(step, -0.5 / per_henry[-1], 0.5 / per_henry[-1]))
    return inductance


def _top_octave(axis: np.ndarray, count: int) -> slice:
    """Of the first ``count`` points, but enough of them to tell noise by."""
    start = min(int(np.searchsorted(axis, axis[count - 1] / 2)), max(count - 32, 0))
    return slice(start, max(count, start + 32))


def describe(inductance: float, opened: np.ndarray) -> Diagnosis:
    """``opened`` is the open as solved. Its loss that is left, over its phase shift, passes for reactance."""
    loss, shift = (float(np.nanmedian(np.abs(part))) for part in (np.abs(opened) - 1, opened.imag))
    warnings = []
    if not inductance:
        warnings.append(
            "The open has no phase shift beyond the noise, so it cannot show the match's inductance. "
            "That was taken as zero."
        )
    elif loss > MOST_LOSS * shift:
        warnings.append(
            f"The open has too much loss or noise ({loss:.2g}) for its phase shift ({shift:.2g} rad) to show "
            f"the match's inductance well. If {inductance * 1e12:.3g} pH is not plausible, the result is "
            "wrong: use a better open, or lrm with a defined match."
        )
    return Diagnosis(figures={"match_inductance_h": inductance}, warnings=tuple(warnings))
