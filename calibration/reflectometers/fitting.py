"""Many small least-squares problems at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from calibration.solvers.algebra import squared

# Residuals (problems, groups, n), their derivatives by each group's own unknowns (problems, groups, n, own),
# and by the unknowns that the groups share (problems, groups, n, shared).
Linearised = tuple[np.ndarray, np.ndarray, np.ndarray]

TINY = 1e-150  # Keeps 0/0 at 0, and can still be squared.
_MAX_STEPS = 80
_SETTLED = 1e-12
_LEAST_DAMPING = 1e-15


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The inner product along the last axis, which is kept with length 1."""
    return np.einsum("...i,...i->...", a, b)[..., None]


def error_gain(slopes: np.ndarray) -> np.ndarray:
    """The rms error of a fitted Γ if each reading's is 1. ``slopes`` are the readings' complex gradients."""
    total = squared(slopes).sum(axis=-1) + TINY
    lopsided = np.abs((slopes**2).sum(axis=-1)) / total
    return np.sqrt(4 / np.maximum(total * (1 - lopsided**2), 1e-18))


def flatten(array: np.ndarray, batch: tuple[int, ...], kept: int) -> np.ndarray:
    """Broadcast all but the last ``kept`` axes to ``batch``, and make them one axis."""
    tail = array.shape[array.ndim - kept :]
    return np.broadcast_to(array, batch + tail).reshape(-1, *tail)


class LinearFit:
    """Least squares by Gram-Schmidt along the last axis, element-wise over all the others.

    A column that adds nothing to those before it gets the coefficient 0, so the answer is always finite.
    """

    def __init__(self, *columns: np.ndarray) -> None:
        self._basis: list[np.ndarray] = []
        self._overlaps: list[list[np.ndarray]] = []
        self._inverse_lengths: list[np.ndarray] = []
        for column in columns:
            overlaps, rest = self._split(column)
            length = np.sqrt(dot(rest, rest))
            inverse = (length > 1e-12 * np.sqrt(dot(column, column))) / (length + TINY)
            self._basis.append(rest * inverse)
            self._overlaps.append(overlaps)
            self._inverse_lengths.append(inverse)

    def _split(self, target: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        overlaps = []
        for direction in self._basis:
            overlaps.append(dot(direction, target))
            target = target - overlaps[-1] * direction
        return overlaps, target

    def remainder(self, target: np.ndarray) -> np.ndarray:
        """The part of the target that the columns cannot explain."""
        return self._split(target)[1]

    def solve(self, target: np.ndarray) -> list[np.ndarray]:
        """Each column's coefficient, (..., 1)."""
        found = self._split(target)[0]
        for last in reversed(range(len(found))):
            found[last] = found[last] * self._inverse_lengths[last]
            for earlier in range(last):
                found[earlier] = found[earlier] - self._overlaps[last][earlier] * found[last]
        return found


def self_consistent(base: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two z with z = base + |z|²·slope, the smaller first; the nearest misses if there are none."""
    half = 0.5 - (base * slope.conj()).real
    reach = half + np.sqrt(np.maximum(half**2 - squared(base) * squared(slope), 0))
    near, far = squared(base) / np.maximum(reach, 1e-12), reach / np.maximum(squared(slope), 1e-24)
    return base + near * slope, base + far * slope


def minimise(
    linearise: Callable[..., Linearised], own: np.ndarray, shared: np.ndarray, data: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Levenberg-Marquardt from ``own`` (problems, groups, a) and ``shared`` (problems, b).

    ``linearise(own, shared, *data)`` sees only the problems that have not settled. Each problem runs to
    rounding error whatever the others do, so its answer is a smooth function of its data.
    """
    best_own, best_shared = own.copy(), shared.copy()
    active = np.arange(len(own))
    damping = np.full(len(own), 1e-9)
    current = linearise(own, shared, *data)
    for _ in range(_MAX_STEPS):
        own_step, shared_step = _step(*current, damping)
        trial = linearise(own + own_step, shared + shared_step, *data)
        # Near the bottom the cost changes by less than its rounding, while the steps still help.
        better = _cost(trial[0]) <= _cost(current[0]) * (1 + 1e-9) + 1e-28
        own, shared = own + own_step * better[:, None, None], shared + shared_step * better[:, None]
        best_own[active], best_shared[active] = own, shared
        for new, old in zip(trial, current, strict=True):
            new[~better] = old[~better]
        damping = np.where(better, np.maximum(damping / 8, _LEAST_DAMPING), np.maximum(damping * 10, 1e-4))
        size = np.maximum(np.abs(own_step).max(axis=(1, 2)), np.abs(shared_step).max(axis=1, initial=0))
        going = size > _SETTLED
        if not going.any():
            break
        active, own, shared, damping = active[going], own[going], shared[going], damping[going]
        current = (trial[0][going], trial[1][going], trial[2][going])
        data = [array[going] for array in data]
    return best_own, best_shared


def prediction_variance(fitted: Linearised, predicted: Linearised) -> np.ndarray:
    """The variance of each predicted value, (problems, groups, m), if fitted residuals have variance 1."""
    damping = np.full(len(fitted[0]), _LEAST_DAMPING)
    own_normal, coupling, shared_normal = _normal_equations(fitted[1], fitted[2], damping)
    by_own = predicted[1].mT
    through_own = np.linalg.solve(own_normal, by_own)
    reduced = shared_normal - (coupling.mT @ np.linalg.solve(own_normal, coupling)).sum(axis=1)
    by_shared = predicted[2].mT - coupling.mT @ through_own
    through_shared = np.linalg.solve(_damped(reduced, damping)[:, None], by_shared)
    return np.abs((by_own * through_own).sum(axis=-2) + (by_shared * through_shared).sum(axis=-2))


def _cost(residual: np.ndarray) -> np.ndarray:
    return np.einsum("pgn,pgn->p", residual, residual)


def _damped(normal: np.ndarray, damping: np.ndarray) -> np.ndarray:
    diagonal = np.einsum("...ii->...i", normal)  # A view.
    floor = 1e-15 * np.abs(diagonal).sum(axis=-1, keepdims=True) + 1e-100
    diagonal += np.abs(diagonal) * damping.reshape(-1, *[1] * (diagonal.ndim - 1)) + floor
    return normal


def _normal_equations(by_own: np.ndarray, by_shared: np.ndarray, damping: np.ndarray) -> Linearised:
    shared_normal = _damped((by_shared.mT @ by_shared).sum(axis=1), damping)
    return _damped(by_own.mT @ by_own, damping), by_own.mT @ by_shared, shared_normal


def _step(
    residual: np.ndarray, by_own: np.ndarray, by_shared: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Eliminate each group's own unknowns first, so that the work grows only linearly with the groups."""
    own_normal, coupling, shared_normal = _normal_equations(by_own, by_shared, damping)
    downhill = -residual[..., None]
    solved = np.linalg.solve(own_normal, np.concatenate([by_own.mT @ downhill, coupling], axis=-1))
    if not by_shared.shape[-1]:
        return solved[..., 0], np.zeros((len(residual), 0))
    carried = (coupling.mT @ solved).sum(axis=1)
    shared_step = np.linalg.solve(
        _damped(shared_normal - carried[..., 1:], 0 * damping),
        (by_shared.mT @ downhill).sum(axis=1) - carried[..., :1],
    )
    return solved[..., 0] - (solved[..., 1:] @ shared_step[:, None])[..., 0], shared_step[..., 0]
