"""The probes' true distances, from known standards across the whole band."""

from __future__ import annotations

import numpy as np

from calibration.reflectometers.fitting import TINY, Linearised, dot, flatten, minimise
from calibration.solvers.algebra import squared

SEARCHED = 0.4  # A true spacing is looked for within this fraction of the nominal one.
_SEARCH_POINTS = 12
_SEARCH_STEP = 0.4  # radians of round trip between starts
_MOST_STARTS = 201


def fit_distances(
    ratios: np.ndarray, gamma: np.ndarray, load: np.ndarray, beta: np.ndarray, nominal: np.ndarray
) -> np.ndarray:
    """The distances (..., 1, probes) that explain the standards best; the first is exact and stays.

    ``ratios`` (..., points, probes, standards) are readings over the load's, ``gamma`` is
    (..., points, 1, standards), ``load`` (..., points, 1, 1), ``beta`` (..., points), and ``nominal``
    (..., 1, probes). Only the direction of each set of readings counts, so the source's power is free.
    """
    batch = np.broadcast_shapes(
        ratios.shape[:-3], gamma.shape[:-3], load.shape[:-3], beta.shape[:-1], nominal.shape[:-2]
    )
    ratios, gamma, load = (flatten(array.mT, batch, 3) for array in (ratios, gamma, load))
    # In radians at the top of the band, the unknowns are of order 1 in any guide.
    top = 2 * float(beta.max()) + TINY
    rate = flatten(2 * beta[..., None, None] / top, batch, 3)
    phases = flatten(nominal, batch, 2) * top
    usable = (rate > 0) * (ratios.max(axis=-1, keepdims=True) > 0)

    propagating = np.flatnonzero((rate > 0).any(axis=(0, 2, 3)))
    few = np.unique(propagating[np.linspace(0, len(propagating) - 1, _SEARCH_POINTS).round().astype(int)])
    steps = np.diff(phases, axis=-1)
    for probe in range(1, phases.shape[-1]):
        pair = [0, probe]
        sample = [ratios[:, few][..., pair], gamma[:, few], load[:, few], rate[:, few], usable[:, few]]
        phases = phases.copy()
        phases[..., probe] = _search(phases[..., 0], phases[..., probe - 1], steps[..., probe - 1], sample)

    phases = _fit(phases, [ratios, gamma, load, rate, usable])
    # One spoilt reading must not move the probes for the whole band.
    errors = np.sqrt(squared(_remainder(phases, ratios, gamma, load, rate, usable)[0]).sum(-1, keepdims=True))
    typical = np.median(errors[:, propagating], axis=(1, 2), keepdims=True)
    sound = errors < np.maximum(10 * typical, 0.01)
    if not sound.all():
        phases = _fit(phases, [ratios, gamma, load, rate, usable * sound])
    return phases.reshape(*batch, 1, -1) / top


def _search(
    first: np.ndarray, previous: np.ndarray, step: np.ndarray, sample: list[np.ndarray]
) -> np.ndarray:
    """One probe's phase, (problems, 1): the best of fits started all over its range; the nearest on a tie."""
    count = min(2 * int(np.ceil(SEARCHED * np.abs(step).max() / _SEARCH_STEP)) + 1, _MOST_STARTS)
    starts = previous + step * (1 + np.linspace(-SEARCHED, SEARCHED, count))
    pairs = np.stack(np.broadcast_arrays(first, starts), axis=-1).reshape(-1, 1, 2)
    data = [np.repeat(array, count, axis=0) for array in sample]
    pairs = _fit(pairs, data)
    # Capped, so that one spoilt reading cannot decide.
    errors = np.minimum((_remainder(pairs, *data)[0] ** 2).sum(axis=-1), 1)
    costs, found = errors.mean(axis=(1, 2)).reshape(starts.shape), pairs[..., 1].reshape(starts.shape)
    off_nominal = ((found - previous - step) / step) ** 2
    best = ((costs + 1e-12) * (1 + 10 * off_nominal)).argmin(axis=-1, keepdims=True)
    return np.take_along_axis(found, best, axis=-1)


def _fit(phases: np.ndarray, data: list[np.ndarray]) -> np.ndarray:
    found, _ = minimise(_linearise, phases[..., 1:], phases[:, 0, :0], [phases[..., :1], *data])
    return np.concatenate([phases[..., :1], found], axis=-1)


def _remainder(
    phases: np.ndarray,
    ratios: np.ndarray,
    gamma: np.ndarray,
    load: np.ndarray,
    rate: np.ndarray,
    usable: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The part of the expected ratios across the measured ones; also their slopes, and that direction."""
    turn = np.exp(-1j * rate * phases[:, None])
    reflected, leaked = gamma * turn, load * turn
    reference = squared(1 + leaked)
    expected = squared(1 + reflected) / reference
    slope = usable * 2 * rate * (reflected.imag - expected * leaked.imag) / reference
    direction = ratios / (np.sqrt(dot(ratios, ratios)) + TINY)
    return usable * (expected - direction * dot(direction, expected)), slope, direction


def _linearise(own: np.ndarray, shared: np.ndarray, first: np.ndarray, *data: np.ndarray) -> Linearised:
    residual, slope, direction = _remainder(np.concatenate([first, own], axis=-1), *data)
    across = np.eye(slope.shape[-1])[:, 1:] - direction[..., None] * direction[..., None, 1:]
    by_own = (across * slope[..., None, 1:]).reshape(len(own), 1, -1, own.shape[-1])
    return residual.reshape(len(own), 1, -1), by_own, by_own[..., :0]
