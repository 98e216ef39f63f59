"""SOLR, the unknown thru: known reflects on each port, and any reciprocal two-port between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers import signs, trust
from calibration.solvers.algebra import rough_turn
from calibration.solvers.models import EightTerms, OnePortTerms
from calibration.solvers.one_port import check_port, diagnose_port, solve_port
from calibration.solvers.problem import Curve, Diagnosis, Method, Problem
from calibration.solvers.standards import (
    KNOWN_REFLECTS,
    between_boxes,
    crosstalk,
    names,
    require_transmission,
    rough_propagation,
    sampled_points,
    switch_terms,
    two_ports,
)
from measurements.units import format_hz

GAIN = 1.1
COARSE_HZ = 250e6  # Steps this wide lose count of the turns in half a metre of cable.
FAR_FROM_DC = 1 / 3  # The start of the band, over its stop.


@dataclass(frozen=True, eq=False)
class UnknownThruTerms(EightTerms):
    thru_transmission: np.ndarray  # S21 of the reciprocal two-port, as solved


def _estimate(problem: Problem) -> np.ndarray | None:
    thru = two_ports(problem)[0]
    if thru.delay is not None:
        return rough_turn(problem.frequency_hz * (-2 * np.pi * thru.delay))
    return None if thru.estimate is None else np.asarray(thru.estimate)


def _beta(problem: Problem) -> np.ndarray:
    return rough_propagation(problem.frequency_hz, problem.options).imag


def _solve(problem: Problem) -> UnknownThruTerms:
    """Reciprocity gives (e10·e32)² = Fr1·Fr2·S21m/S12m."""
    first, second = solve_port(problem, 1), solve_port(problem, 2)
    m = between_boxes(problem, two_ports(problem)[0])
    both = first.reflection_tracking * second.reflection_tracking
    tracking = np.sqrt(both * m.c / m.b)
    loops = (first.reflection_tracking + first.source_match * (m.a - first.directivity)) * (
        second.reflection_tracking + second.source_match * (m.d - second.directivity)
    )
    s21 = m.b * tracking / (loops - m.b * m.c * first.source_match * second.source_match)
    estimate = _estimate(problem)
    if estimate is None:
        sign = signs.towards_dc(_beta(problem), s21)
    else:
        sign = signs.from_estimate(problem.frequency_hz, s21 * estimate.conj())
    terms = UnknownThruTerms.of(first, second, tracking * sign, thru_transmission=s21 * sign)
    return terms.behind(switch_terms(problem), crosstalk(problem))


def _check(problem: Problem) -> None:
    check_port(problem, 1)
    check_port(problem, 2)
    require_transmission(problem, both_ways=True, what="a reciprocal two-port")
    if len(two_ports(problem)) > 1:
        raise CalibrationError(
            f"SOLR takes one reciprocal two-port, not {names(two_ports(problem))}. Keep one."
        )


def _far_from_dc(problem: Problem, s21: np.ndarray, estimated: bool) -> Diagnosis:
    """There, a wrong delay or a dispersive thru turns the whole band over, and it still looks smooth."""
    start_hz, beta = problem.frequency_hz[0], _beta(problem)
    if start_hz < FAR_FROM_DC * problem.frequency_hz[-1]:
        return Diagnosis()
    if not estimated:
        return trust.warned(
            f"The sign of transmission comes from extending the thru's phase from {format_hz(start_hz)} down "
            "to DC, which holds for a plain line or adapter. For a filter, give its delay. "
            "For a waveguide, give waveguide_width."
        )
    if (signs.towards_dc(beta, s21) > 0).any() or signs.doubt_towards_dc(beta, s21).any():
        return Diagnosis()
    return trust.warned(
        "The thru's phase heads for 180° at DC, so the sign of transmission may be wrong. Check its delay: "
        "one way, and the phase over the frequency, which in a waveguide is not the group delay."
    )


def _too_coarse(frequency_hz: np.ndarray) -> Diagnosis:
    """With half a turn more between points, every second sign is wrong, and the thru only looks shorter."""
    if frequency_hz.size < 2 or (step_hz := np.diff(frequency_hz).min()) < COARSE_HZ:
        return Diagnosis()
    return trust.warned(
        f"With steps of {format_hz(step_hz)}, the sign of transmission holds only for a thru under "
        f"{160 / 360 / step_hz * 1e9:.2g} ns. For a longer one, give its delay."
    )


def _switch_health(problem: Problem, terms: UnknownThruTerms) -> Diagnosis:
    """No reading is spare. But wrong switch terms pass for mismatch of the thru, and few thrus have much."""
    few = sampled_points(problem)
    first, second = (OnePortTerms(*(term[few] for term in vars(terms.port(n)).values())) for n in (1, 2))

    def mismatch(trial: Problem) -> np.ndarray:
        m = between_boxes(trial, two_ports(trial)[0])
        a = (m.a - first.directivity) / first.reflection_tracking
        d = (m.d - second.directivity) / second.reflection_tracking
        both = m.b * m.c / (first.reflection_tracking * second.reflection_tracking)
        near, far = 1 + a * first.source_match, 1 + d * second.source_match
        s11, s22 = a * far - both * second.source_match, d * near - both * first.source_match
        scale = near * far - both * first.source_match * second.source_match
        return np.maximum(np.abs(s11 / scale), np.abs(s22 / scale)) + trust.NEGLIGIBLE

    return trust.switch_health(problem, mismatch, "The unknown thru comes out far better matched")


def _diagnose(problem: Problem, terms: UnknownThruTerms) -> Diagnosis:
    s21, estimate = terms.thru_transmission, _estimate(problem)
    if estimate is None:
        doubt = signs.doubt_towards_dc(_beta(problem), s21)
    else:
        doubt = signs.doubt_of_estimate(s21 * estimate.conj())
    size = np.abs(s21)
    return trust.combine(
        diagnose_port(problem, terms.port(1), 1),
        diagnose_port(problem, terms.port(2), 2),
        _switch_health(problem, terms),
        trust.signal(problem, two_ports(problem)[0].measured[:, 1, 0]),
        trust.flagged("the sign of transmission is in doubt: give the thru's delay, good to 90°", doubt),
        _far_from_dc(problem, s21, estimate is not None),
        _too_coarse(problem.frequency_hz) if estimate is None else Diagnosis(),
        trust.flagged("the unknown thru comes out with gain, so a standard was wrong", size > GAIN),
        trust.curves(thru_loss=Curve("Loss of the unknown thru", "dB", -20 * np.log10(size))),
    )


METHOD = Method(
    name="solr",
    title="SOLR (unknown thru)",
    summary="Short, open and load on each port, and any reciprocal two-port as the thru. "
    "The choice when the ports cannot be joined directly.",
    hardware="four-receiver",
    check=_check,
    solve=_solve,
    diagnose=_diagnose,
    roles=KNOWN_REFLECTS | {"reciprocal", "thru", "isolation"},
    unknown=frozenset({"reciprocal", "thru"}),
)
