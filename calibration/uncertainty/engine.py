"""Linear propagation and Monte Carlo, through any batched function. It knows nothing of calibrations.

Complex arrays travel as real ones, with real and imaginary parts side by side on the last axis.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.uncertainty.tails import Tails
from measurements.uncertainty import Covariance

STEP = 1e-3  # Of a quantity's own uncertainty, so that no unit or scale matters.
BATCH_POINTS = 20_000  # Points solved at once. It bounds memory, and keeps the arrays in cache.
BLOCK = 1000  # Trials whose common errors are drawn together.
FEWEST_PROBES, MOST_PROBES, PROBE_REACH = 6, 24, 2.5
AGREEMENT = 0.05


@dataclass(frozen=True)
class Target:
    """An array that errors move."""

    kind: str
    index: int = 0
    of_calibration: bool = True  # On the calibration's grid, not the result's.


Moves = Mapping[Target, np.ndarray]


@dataclass(frozen=True, eq=False)
class Source:
    """Independent errors of unit variance, and what each does to the targets."""

    influence: str
    patterns: Moves  # Real, (points or 1, errors, entries of the target).
    per_point: bool = False  # Drawn anew at each frequency, as noise is. It then has one target.

    @property
    def errors(self) -> int:
        return next(iter(self.patterns.values())).shape[1]


@dataclass(frozen=True, eq=False)
class Experiment:
    # Takes moves (batch, points or 1, entries), and gives the result as real (batch, points, outputs).
    run: Callable[[Moves], np.ndarray]
    nominal: np.ndarray  # (points, outputs): the result with nothing moved.
    sources: Sequence[Source]
    calibration_points: int
    rows: np.ndarray | slice  # The calibration's point behind each of the result's.
    interpolated: bool = False  # A point of the result draws on several of the calibration's.

    @property
    def batch(self) -> int:
        return max(BATCH_POINTS // max(len(self.nominal), self.calibration_points), 1)

    def points(self, target: Target) -> int:
        return self.calibration_points if target.of_calibration else len(self.nominal)

    def on_result(self, target: Target, array: np.ndarray) -> np.ndarray:
        return array[self.rows] if target.of_calibration and len(array) > 1 else array

    def deviations(self, moves: Moves) -> np.ndarray:
        count = len(next(iter(moves.values())))
        return np.broadcast_to(self.run(moves), (count, *self.nominal.shape)) - self.nominal


def effects(experiment: Experiment) -> Iterator[tuple[str, np.ndarray]]:
    """For each source, its influence and how each error moves the result, (errors, points, outputs)."""
    jacobians: dict[Target, np.ndarray] = {}
    for source in experiment.sources:
        for target in source.patterns.keys() - jacobians.keys():
            jacobians[target] = _jacobian(experiment, target)
        first, *others = (
            _product(experiment.on_result(target, pattern), jacobians[target])
            for target, pattern in source.patterns.items()
        )
        yield source.influence, sum(others, first)


def linear(experiment: Experiment) -> dict[str, Covariance]:
    """The budget: each influence's covariance, (points, complex outputs)."""
    budget: dict[str, Covariance] = {}
    for influence, effect in effects(experiment):
        part = Covariance.summed(effect.view(complex))
        budget[influence] = budget[influence] + part if influence in budget else part
    return budget


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(points or 1, rows, n) @ (points or 1, n, columns), laid out as (rows, points, columns)."""
    if len(left) == 1:
        # One large product is much quicker than a small one for each point.
        flat = right.swapaxes(0, 1).reshape(right.shape[1], -1)
        return (left[0] @ flat).reshape(left.shape[1], len(right), -1)
    product = np.empty((left.shape[1], len(left), right.shape[-1]))
    np.matmul(left, right, out=product.swapaxes(0, 1))
    return product


def _jacobian(experiment: Experiment, target: Target) -> np.ndarray:
    """Finite differences, at all frequencies at once: (points, entries, outputs)."""
    sources = [source for source in experiment.sources if target in source.patterns]
    patterns = [source.patterns[target] for source in sources]
    variance = np.asarray(sum(np.einsum("pen,pen->np", pattern, pattern) for pattern in patterns))
    variance[~np.isfinite(variance)] = 0  # Or one dead point would set the step of the others.
    moving = np.flatnonzero(variance.any(axis=1))
    steps = STEP * np.sqrt(np.where(variance > 0, variance, variance.max(axis=1, keepdims=True)))
    if target.of_calibration and not experiment.interpolated and any(source.per_point for source in sources):
        # A solver that fits across frequency must see noise as noise, not as a shift of the whole sweep.
        signs = np.random.default_rng(target.index).random((len(steps), experiment.points(target))) < 0.5
        steps = np.where(signs, steps, -steps)

    jacobian = np.zeros((len(steps), *experiment.nominal.shape))
    for start in range(0, moving.size, experiment.batch):
        entries = moving[start : start + experiment.batch]
        moves = np.zeros((entries.size, steps.shape[1], len(steps)))
        moves[np.arange(entries.size), :, entries] = steps[entries]
        for entry, deviation in zip(entries, experiment.deviations({target: moves}), strict=True):
            np.multiply(
                deviation, 1 / experiment.on_result(target, steps[entry])[:, None], out=jacobian[entry]
            )
    return jacobian.swapaxes(0, 1)


def independent_errors(covariance: np.ndarray) -> np.ndarray:
    """A pattern with this covariance (points, entries, entries), which may be singular or have overflowed."""
    u = np.sqrt(np.einsum("pnn->pn", covariance))
    scale = 1 / np.where(u > 0, u, np.inf)
    correlation = covariance * scale[:, :, None] * scale[:, None, :]
    correlation[~np.isfinite(correlation).all(axis=(1, 2))] = 0
    lower = np.linalg.cholesky(correlation + 1e-10 * np.eye(u.shape[-1]))
    return (lower.swapaxes(1, 2) * u[:, None, :])[:, u.any(axis=0)]


def monte_carlo(experiment: Experiment, trials: int, seed: int, bent: np.ndarray) -> Covariance:
    """The mean square deviation from the nominal result, so that a bias counts too. Errors are normal.

    Where the result is ``bent``, its spread is not, and is widened to hold its 95 % interval.
    """
    rng = np.random.default_rng(seed)
    total = Covariance(*np.zeros((3, 1, 1)))
    tails = Tails(experiment.nominal.view(complex), bent, trials)
    for moves in _draws(experiment, trials, rng):
        deviations = experiment.deviations(moves).view(complex)
        total += Covariance.summed(deviations)
        tails.add(deviations)
    return tails.widened(total * (1 / trials))


def _draws(experiment: Experiment, trials: int, rng: np.random.Generator) -> Iterator[Moves]:
    errors, common, noise = _gathered(experiment.sources)
    blocks = -(-trials // BLOCK)
    for block in range(blocks):
        drawn = _balanced(rng, (trials + block) // blocks, errors)
        for start in range(0, len(drawn), experiment.batch):
            batch = drawn[start : start + experiment.batch]
            moves = {
                target: _product(batch[None, :, own], pattern) for target, (own, pattern) in common.items()
            }
            for target, pattern in noise.items():
                fresh = rng.standard_normal((experiment.points(target), len(batch), pattern.shape[1]))
                move = _product(fresh, pattern)
                moves[target] = moves[target] + move if target in moves else move
            yield moves


def _gathered(sources: Sequence[Source]) -> tuple[int, dict[Target, tuple[np.ndarray, np.ndarray]], Moves]:
    """The number of common errors; each target's own among them, with its pattern; each target's noise."""
    count = 0
    rows: dict[Target, list[tuple[int, np.ndarray]]] = defaultdict(list)
    noise: dict[Target, np.ndarray] = defaultdict(lambda: np.zeros(()))
    for source in sources:
        for target, pattern in source.patterns.items():
            if source.per_point:
                noise[target] = noise[target] + pattern.swapaxes(1, 2) @ pattern
            else:
                rows[target] += enumerate(pattern.swapaxes(0, 1), count)
        count += 0 if source.per_point else source.errors
    common = {}
    for target, numbered in rows.items():
        numbers, patterns = zip(*numbered, strict=True)
        common[target] = np.array(numbers), np.array(np.broadcast_arrays(*patterns)).swapaxes(0, 1)
    return count, common, {target: independent_errors(one) for target, one in noise.items() if one.any()}


def _balanced(rng: np.random.Generator, trials: int, errors: int) -> np.ndarray:
    """Normal draws whose sample covariance is exactly 1, as their luck would be shared by every point."""
    drawn = rng.standard_normal((trials, errors))
    if trials < 2 * errors:
        return drawn
    return np.linalg.solve(np.linalg.cholesky(drawn.T @ drawn / trials), drawn.T).T


def bends(experiment: Experiment, seed: int) -> np.ndarray:
    """Where a few large errors and their opposites do not act oppositely: (points, complex outputs)."""
    bend = reach = np.zeros(())
    # A few probes may all come out small by chance, so a short sweep, where they are cheap, gets more.
    probes = min(max(experiment.batch // 2, FEWEST_PROBES), MOST_PROBES)
    for moves in _draws(experiment, probes, np.random.default_rng(seed)):
        forth, back = (
            experiment.deviations({target: scale * move for target, move in moves.items()}).view(complex)
            for scale in (PROBE_REACH, -PROBE_REACH)
        )
        bend = bend + (np.abs(forth + back) ** 2).sum(axis=0)
        reach = reach + (np.abs(forth - back) ** 2).sum(axis=0)
    return ~(bend <= (PROBE_REACH * AGREEMENT) ** 2 * reach + _rounding(experiment))


def _rounding(experiment: Experiment) -> np.ndarray:
    """A variance too small for finite differences to see."""
    return np.asarray((1e-13 / STEP * (1 + np.abs(experiment.nominal.view(complex)))) ** 2)


def tolerance(trials: int) -> float:
    """The least relative difference from a linear uncertainty that so many trials can show."""
    return max(AGREEMENT, 5.5 / (2 * trials) ** 0.5)


def disagree(experiment: Experiment, first_order: Covariance, drawn: Covariance, trials: int) -> np.ndarray:
    """Where the two differ in any of four directions, by 5 % or by more than the trials' own scatter."""
    limit = (1 + tolerance(trials)) ** 2
    s = experiment.nominal.view(complex)
    slack = 1e-4 * (first_order.var_re + first_order.var_im) + _rounding(experiment)
    differs = np.zeros(s.shape, dtype=bool)
    for one, other in ((first_order, drawn), (first_order.relative_to(s), drawn.relative_to(s))):
        for a, b in ((one.var_re, other.var_re), (one.var_im, other.var_im)):
            differs |= ~(np.maximum(a, b) <= limit * np.minimum(a, b) + slack)
    return differs
