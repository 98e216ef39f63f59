"""The uncertainty of whatever is corrected with one calibration."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from calibration.recipes import Recipe, Terms
from calibration.uncertainty import engine, patterns
from calibration.uncertainty.device import Device, Measurement
from calibration.uncertainty.engine import Experiment, Moves
from calibration.uncertainty.influences import Conditions, Influences
from calibration.uncertainty.ledger import JUNCTIONS, Ledger
from calibration.uncertainty.standards import Standards
from measurements import grids
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.uncertainty import Covariance, Uncertainty, UncertaintyError

CHECK_TRIALS = 500
MIN_TRIALS, MAX_TRIALS = 10, 10_000_000
UNBOUNDED = 1e3  # Stands for an uncertainty that overflows: far beyond any S-parameter.


class Propagator:
    """A calibration, with all that is stated about it. ``conditions`` are those of the standards' sweeps."""

    def __init__(
        self,
        recipe: Recipe,
        influences: Influences | None = None,
        conditions: Conditions | None = None,
        terms: Terms | None = None,
    ) -> None:
        self.terms = terms or recipe.solve()
        self.standards = Standards(recipe, self.terms, influences or Influences(), conditions or Conditions())

    @np.errstate(all="ignore")
    def evaluate(
        self,
        *measurements: Measurement,
        then: Callable[..., np.ndarray] = np.asarray,
        trials: int | None = None,
        seed: int = 0,
    ) -> Uncertainty:
        """The uncertainty of a corrected sweep, or of ``then(s, ...)`` of one or more of them.

        ``then`` takes and gives (..., points, P, P), point by point: a de-embedding, or ``np.subtract`` for
        the difference of two runs. With ``trials`` left out, propagation is linear, and Monte Carlo takes
        over where that fails. 0 is linear alone, and any other number is Monte Carlo throughout.
        """
        if trials and not MIN_TRIALS <= trials <= MAX_TRIALS:
            raise UncertaintyError(
                f"Monte Carlo takes {MIN_TRIALS} to {MAX_TRIALS:,} trials, not {trials}. 1000 give about 2 %."
            )
        devices = [Device(self.terms, one, index) for index, one in enumerate(measurements)]
        ledger = self._device_ledger(devices)

        def run(moves: Moves) -> np.ndarray:
            model = self.standards.solve(moves)
            return patterns.as_real(then(*(device.correct(model, moves) for device in devices)), 2)

        experiment = self.experiment(run, ledger.frequency_hz, ledger.sources)
        return conclude(
            experiment, engine.linear(experiment), devices[0], [self.standards.ledger, ledger], trials, seed
        )

    def _device_ledger(self, devices: Sequence[Device]) -> Ledger:
        first = devices[0]
        if any(
            one.s.shape != first.s.shape or not grids.same(one.frequency_hz, first.frequency_hz)
            for one in devices
        ):
            raise UncertaintyError(
                "These sweeps differ in frequencies or ports. Measure them with the same settings."
            )
        ledger = self.ledger(first)
        drift: dict[engine.Target, np.ndarray] = {}
        for device in devices:
            device.add_noise(ledger, self.standards)
            for kind, levels in device.junction_levels(ledger).items():
                if kind != "drift":
                    ledger.add(JUNCTIONS[kind], device.junction(levels))
                elif levels.any():
                    drift |= device.junction(levels)
        if drift:  # One unknown rate, which each sweep has met for its own length of time.
            ledger.add(JUNCTIONS["drift"], drift)
        return ledger

    def ledger(self, device: Device) -> Ledger:
        """A ledger on a device's grid, which so far holds only what no number can be put to."""
        missing = device.uncorrected()
        if self.terms.interpolates(device.frequency_hz):
            missing.append("Interpolation of the error terms")
        return Ledger(self.standards.influences, device.frequency_hz, missing=missing)

    def _nearest(self, frequency_hz: np.ndarray) -> np.ndarray | slice:
        """The calibration's nearest point to each of these."""
        grid = self.terms.frequency_hz
        if grids.same(grid, frequency_hz):
            return slice(None)
        return np.interp(frequency_hz, grid, np.arange(grid.size)).round().astype(int)

    def experiment(
        self, run: Callable[[Moves], np.ndarray], frequency_hz: np.ndarray, more: Sequence[engine.Source] = ()
    ) -> Experiment:
        """The calibration's sources and ``more``, acting on a result at these frequencies."""
        sources = [*self.standards.ledger.sources, *more]
        rows, interpolated = self._nearest(frequency_hz), self.terms.interpolates(frequency_hz)
        return Experiment(run, run({}), sources, self.terms.frequency_hz.size, rows, interpolated)


def conclude(
    experiment: Experiment,
    budget: Mapping[str, Covariance],
    device: Device,
    ledgers: Sequence[Ledger],
    trials: int | None,
    seed: int = 0,
) -> Uncertainty:
    """Check a linear budget by Monte Carlo as ``trials`` asks, and put the result together."""
    points, outputs = experiment.nominal.shape
    total = first_order = sum(budget.values(), Covariance(*np.zeros((3, points, outputs // 2))))
    throughout, nonlinear = bool(trials), None
    if trials and experiment.sources:
        drawn = engine.monte_carlo(experiment, trials, seed, engine.bends(experiment, seed))
        total, nonlinear = drawn, engine.disagree(experiment, total, drawn, trials)
    elif trials is None and experiment.sources and (bent := engine.bends(experiment, seed)).any():
        drawn = engine.monte_carlo(experiment, CHECK_TRIALS, seed, bent)
        total, nonlinear, trials = Covariance(*np.where(bent, drawn.parts, total.parts)), bent, CHECK_TRIALS

    if nonlinear is not None:
        # Monte Carlo gives no shares, so the linear ones are scaled to its total.
        ratio = (total.var_re + total.var_im) / (first_order.var_re + first_order.var_im)
        scale = np.where(nonlinear & np.isfinite(ratio), ratio, 1)
        budget = {influence: part * scale for influence, part in budget.items()}

    ports = round((outputs // 2) ** 0.5)
    shape = (points, ports, ports)
    warnings = [warning for ledger in ledgers for warning in ledger.warnings]
    if not np.isfinite(total.parts).all():
        warnings.append(
            f"At some points the calibration says nothing. The uncertainty is given there as {UNBOUNDED:g}."
        )
    return Uncertainty(
        axis=device.frequency_hz if device.time_s is None else device.time_s,
        axis_name="frequency_hz" if device.time_s is None else "time_s",
        total=_finite(total, shape),
        budget={influence: _finite(part, shape) for influence, part in budget.items()},
        not_included=tuple(dict.fromkeys(title for ledger in ledgers for title in ledger.missing)),
        way="monte-carlo" if throughout else "linear",
        trials=trials or 0,
        nonlinear=None if nonlinear is None else nonlinear.reshape(shape),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _finite(covariance: Covariance, shape: tuple[int, ...]) -> Covariance:
    var_re, var_im, cov = (part.reshape(shape) for part in covariance.parts)
    lost = ~(var_re + var_im < 2 * UNBOUNDED**2)
    if not lost.any():
        return Covariance(var_re, var_im, cov)
    return Covariance(
        np.where(lost, UNBOUNDED**2, var_re), np.where(lost, UNBOUNDED**2, var_im), np.where(lost, 0, cov)
    )


def evaluate(
    recipe: Recipe, raw: Network | PowerReadings, reversed: Network | None = None, trials: int | None = None
) -> Uncertainty:
    """The uncertainty of one corrected sweep, from what the recipe itself states."""
    return Propagator(recipe).evaluate(Measurement(raw, reversed), trials=trials)
