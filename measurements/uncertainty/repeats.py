"""Type A: what repeated sweeps or reconnections show."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from measurements import grids
from measurements.network import Flag, Network
from measurements.readings import PowerReadings
from measurements.uncertainty.covariance import Covariance
from measurements.uncertainty.result import Uncertainty, UncertaintyError

TYPE_A = "Repeats (type A)"
MAX_BANDS = 20
DIFFERENCES_PER_BAND = 200  # For each parameter: they fix a noise figure to about 5 %.
LEVEL_RATIO = 10.0  # The least range of signal levels that tells the floor from trace noise.


def type_a(sweeps: Sequence[Network]) -> tuple[Network, Uncertainty]:
    """The mean of repeated sweeps, and the covariance of that mean: the sample's, over N."""
    values = _stack(sweeps)
    first, count = sweeps[0], len(sweeps)
    for number, sweep in enumerate(sweeps, 1):
        if not np.array_equal(sweep.z0, first.z0) or sweep.has_phase != first.has_phase:
            raise UncertaintyError(
                f"Sweep {number} differs from sweep 1 in reference impedance or in having phase. "
                "Choose repeats of one measurement."
            )
    mean = values.mean(axis=0)
    spread = Covariance.summed(values - mean) * (1 / (count * (count - 1)))
    flagged: dict[str, np.ndarray] = {}
    for flag in (flag for sweep in sweeps for flag in sweep.flags):
        flagged[flag.reason] = flag.where | flagged.get(flag.reason, False)
    network = replace(
        first,
        s=mean,
        flags=tuple(Flag(*item) for item in flagged.items()),
        warnings=tuple(dict.fromkeys(warning for sweep in sweeps for warning in sweep.warnings)),
    )
    return network, Uncertainty(
        first.frequency_hz,
        spread,
        {TYPE_A: spread},
        not_included=("Errors common to all the repeats, such as the calibration's",),
        way="type-a",
        degrees_of_freedom=count - 1,
    )


def with_repeats(propagated: Uncertainty, repeats: Uncertainty) -> Uncertainty:
    """Add type A to what was propagated. The effective degrees of freedom are the sweep's fewest."""
    if propagated.total.cov.shape != repeats.total.cov.shape or not grids.same(propagated.axis, repeats.axis):
        raise UncertaintyError("The repeats have other frequencies or ports than the result. Use its own.")
    total = propagated.total + repeats.total
    whole = total.var_re + total.var_im
    share = float(np.max((repeats.total.var_re + repeats.total.var_im) / np.where(whole > 0, whole, np.inf)))
    return replace(
        propagated,
        total=total,
        budget={**propagated.budget, **repeats.budget},
        way="combined",
        degrees_of_freedom=repeats.degrees_of_freedom / share**2 if share**2 else math.inf,
    )


@dataclass(frozen=True, eq=False)
class NoiseEstimate:
    """One sweep's noise, as standard uncertainties in a few bands. None: the sweeps cannot tell."""

    frequency_hz: np.ndarray  # The sweep's first point, the middle of each band, and its last point.
    floor: np.ndarray  # Of the real and of the imaginary part, or of a power.
    trace_magnitude: np.ndarray | None  # Relative to the reading.
    trace_phase_deg: np.ndarray | None
    warnings: tuple[str, ...] = ()


def estimate_noise(*series: Sequence[Network] | Sequence[PowerReadings]) -> NoiseEstimate:
    """Fit variance = floor² + (trace noise · level)², along and across the reading, to raw sweeps.

    Each series is repeated sweeps of one connection. They must span high and low levels: a short on
    each port does, or a short and then a load. Differences of successive sweeps keep slow drift out.
    """
    every = [sweep for sweeps in series for sweep in sweeps]
    _stack(every)
    levels, spreads = [], []
    for sweeps in series:
        values = _stack(sweeps).reshape(len(sweeps), every[0].frequency_hz.size, -1)
        mean = values.mean(axis=0)
        turned = Covariance.summed(np.diff(values, axis=0)).relative_to(mean) * (0.5 / (len(sweeps) - 1))
        varies = (values != values[0]).any(axis=(0, 1))  # A parameter that was not measured never does.
        levels.append(np.abs(mean[:, varies]))
        spreads.append(np.array([turned.var_re, turned.var_im])[..., varies])
    level, spread = np.concatenate(levels, axis=-1), np.concatenate(spreads, axis=-1)
    if not level.size:
        raise UncertaintyError("The sweeps are identical, so they show no noise. Check that it is sweeping.")
    has_phase = isinstance(every[0], Network) and every[0].has_phase
    spread = spread[: 2 if has_phase else 1]

    differences = len(level) * (min(map(len, series)) - 1)
    count = min(max(differences // DIFFERENCES_PER_BAND, 1), MAX_BANDS, len(level))
    bands = np.array_split(np.arange(len(level)), count)
    grid = every[0].frequency_hz
    at, first = np.unique([grid[0], *(grid[band].mean() for band in bands), grid[-1]], return_index=True)
    bands = [bands[index] for index in np.clip(first - 1, 0, count - 1)]
    if any(np.median(level[band].max(1) - LEVEL_RATIO * level[band].min(1)) <= 0 for band in bands):
        warning = (
            "The readings are all of about one level, so all the noise is counted as floor. "
            "To tell trace noise from it, repeat sweeps of a short and of a load."
        )
        floor = np.sqrt([spread[:, band].mean() for band in bands])
        return NoiseEstimate(at, floor, None, None, (warning,))
    fits = np.array(
        [_fit_noise(level[band].ravel(), spread[:, band].reshape(len(spread), -1)) for band in bands]
    )
    return NoiseEstimate(at, fits[:, 0], fits[:, 1], np.degrees(fits[:, 2]) if has_phase else None)


def _fit_noise(level: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The floor, then the relative noise in each direction. A variance scatters in proportion to itself."""
    from scipy.optimize import nnls

    design = np.column_stack([np.ones(spread.size), np.kron(np.eye(len(spread)), level[:, None] ** 2)])
    observed = spread.ravel()
    if not observed.any():
        return np.zeros(design.shape[1])
    expected = np.full(observed.size, observed.mean())
    for _ in range(8):
        variances = nnls(design / expected[:, None], observed / expected)[0]
        expected = np.maximum(design @ variances, 1e-9 * observed.mean())
    return np.asarray(np.sqrt(variances))


def _stack(sweeps: Sequence[Network | PowerReadings]) -> np.ndarray:
    if len(sweeps) < 2:
        raise UncertaintyError(f"A spread needs two or more sweeps, not {len(sweeps)}. Repeat the sweep.")
    values = [sweep.s if isinstance(sweep, Network) else sweep.powers for sweep in sweeps]
    for number, (sweep, array) in enumerate(zip(sweeps, values, strict=True), 1):
        if array.shape != values[0].shape or not grids.same(sweep.frequency_hz, sweeps[0].frequency_hz):
            raise UncertaintyError(
                f"Sweep {number} has other frequencies or ports than sweep 1. Use the same settings for all."
            )
        if not np.isfinite(array).all():
            raise UncertaintyError(f"Sweep {number} holds values that are not numbers. Leave it out.")
    return np.array(values)
