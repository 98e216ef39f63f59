"""The difference of two results. The errors of a calibration that they share cancel as far as they should."""

from dataclasses import dataclass, replace

import numpy as np

from calibration.services import repeats
from calibration.services.replay import Replay
from calibration.services.results import Result
from measurements import grids
from measurements.network import NOT_MEASURED, Network
from measurements.uncertainty import Covariance, Uncertainty, UncertaintyError
from measurements.units import DB_PER_NEPER

SHARED = "Both were corrected with one calibration, so the errors that they share cancel."
INDEPENDENT = (
    "The two uncertainties are taken as independent. "
    "Whatever the results share, such as a kit, would partly cancel."
)
UNSTATED = "The difference has no uncertainty, because one of the results has none."


@dataclass(frozen=True, eq=False)
class Difference:
    """Arrays are (points, P, P), on the first result's grid."""

    network: Network  # First less second.
    db: np.ndarray  # Of first over second. NaN where either is zero.
    degrees: np.ndarray
    note: str
    shared: bool = False
    uncertainty: Uncertainty | None = None  # Of ``network``.
    u_db: np.ndarray | None = None  # Standard, and to first order: it means little where it is several dB.
    u_degrees: np.ndarray | None = None


def difference(first: Result, second: Result) -> Difference:
    """With a shared calibration this runs its solver again, at about the cost of correcting a run."""
    a, given = _network(first), _network(second)
    if a.ports != given.ports or not np.allclose(a.z0, given.z0):
        raise UncertaintyError(
            "These results differ in ports or reference impedance. Choose two that are alike."
        )
    b = grids.resample(given, a.frequency_hz, f"Run {second.run.pk}")
    has_phase, measured = a.has_phase and b.has_phase, a.measured & b.measured
    sa, sb = (one.s if has_phase else np.abs(one.s) for one in (a, b))
    network = Network(a.frequency_hz, (sa - sb) * measured, a.z0, has_phase, (*a.flags, *b.flags))
    defined = (np.abs(sa) > NOT_MEASURED) & (np.abs(sb) > NOT_MEASURED)
    sa, sb = np.where(defined, sa, 1), np.where(defined, sb, 1)
    gaps = np.where(defined, 1.0, np.nan)
    phase_gaps = gaps if has_phase else np.nan
    db, degrees = DB_PER_NEPER * np.log(np.abs(sa / sb)) * gaps, np.angle(sa / sb, deg=True) * phase_gaps
    if not (first.uncertainty and second.uncertainty):
        return Difference(network, db, degrees, UNSTATED)

    ua, ub = first.uncertainty, second.uncertainty
    of_a, of_b = ua.total, ub.total.interpolated(given.frequency_hz, a.frequency_hz)
    if not has_phase:
        of_a, of_b = of_a.relative_to(a.s), of_b.relative_to(b.s)
    missing = tuple(dict.fromkeys((*ua.not_included, *ub.not_included)))
    freedom = min(ua.degrees_of_freedom, ub.degrees_of_freedom)
    uncertainty = Uncertainty(a.frequency_hz, of_a + of_b, not_included=missing, degrees_of_freedom=freedom)
    relative = _relative(of_a, sa) + _relative(of_b, sb)
    shared = a.has_phase == b.has_phase and _share_a_calibration(first, second)
    if shared:
        linear, linear_relative = _correlated(Replay(first), Replay(second), sa, sb)
        # Where either result needed Monte Carlo, first order cannot be trusted to cancel anything.
        bent = np.zeros(a.s.shape, bool)
        for one in (ua, ub):
            bent |= False if one.nonlinear is None else one.nonlinear
        total = Covariance(*np.where(bent, uncertainty.total.parts, linear.total.parts))
        uncertainty = replace(linear, total=total, not_included=missing)
        relative = Covariance(*np.where(bent, relative.parts, linear_relative.parts))
    u_db, u_degrees = DB_PER_NEPER * relative.u_re * gaps, np.degrees(relative.u_im) * phase_gaps
    note = SHARED if shared else INDEPENDENT
    return Difference(network, db, degrees, note, shared, uncertainty, u_db, u_degrees)


def _network(result: Result) -> Network:
    if not isinstance(result.data, Network):
        raise UncertaintyError(f"Run {result.run.pk} is not S-parameters against frequency. Choose another.")
    return result.data


def _share_a_calibration(first: Result, second: Result) -> bool:
    """And the influences too: with others, neither result's own uncertainty would be the one at work."""
    a, b = first.correction, second.correction
    return bool(
        a
        and b
        and a.error_terms_id
        and (a.error_terms_id, a.influences) == (b.error_terms_id, b.influences)
        and grids.same(_network(first).frequency_hz, _network(second).frequency_hz)
    )


def _correlated(a: Replay, b: Replay, sa: np.ndarray, sb: np.ndarray) -> tuple[Uncertainty, Covariance]:
    """The uncertainty of a − b, and the covariance of ln(a/b), from one pass through the solver."""
    ports = sa.shape[-1]
    one_sweep = all(
        getattr(a.correction, name) == getattr(b.correction, name)
        for name in ("run_id", "reversed_run_id", "port")
    )

    def both(*corrected: np.ndarray) -> np.ndarray:
        """The engine takes a square result, so the two are blocks of one."""
        first, second = a.then(corrected[0]), b.then(corrected[-1])
        row = np.concatenate(np.broadcast_arrays(first - second, first / sa - second / sb), axis=-1)
        return np.concatenate([row, np.zeros_like(row)], axis=-2)

    measurements = [a.measurement] if one_sweep else [a.measurement, b.measurement]
    whole = a.corrector.propagator.evaluate(*measurements, then=both, trials=0)
    left, right = np.s_[:, :ports, :ports], np.s_[:, :ports, ports:]
    budget = {influence: part[left] for influence, part in whole.budget.items()}
    uncertainty, relative = replace(whole, total=whole.total[left], budget=budget), whole.total[right]
    spreads = [(one.spread, s) for one, s in ((a, sa), (b, sb)) if one.spread and not one_sweep]
    if spreads:
        first = spreads[0][0]
        summed = sum((spread.total for spread, _ in spreads[1:]), first.total)
        freedom = min(spread.degrees_of_freedom for spread, _ in spreads)
        type_a = replace(
            first, total=summed, budget=dict.fromkeys(first.budget, summed), degrees_of_freedom=freedom
        )
        uncertainty = repeats.combined(uncertainty, type_a)
        relative = sum((_relative(spread.total, s) for spread, s in spreads), relative)
    return uncertainty, relative


def _relative(covariance: Covariance, s: np.ndarray) -> Covariance:
    """Of ln(s): nepers along the real axis, and radians along the imaginary."""
    return covariance.relative_to(s) * (1 / np.abs(s) ** 2)
