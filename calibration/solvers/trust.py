"""The parts that every method's diagnosis is made from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.solvers.algebra import largest
from calibration.solvers.models import OnePortTerms
from calibration.solvers.problem import Curve, Diagnosis, MeasuredStandard, Problem
from calibration.solvers.standards import defined, reading, reflection, sample, two_ports
from measurements.network import Flag

WORST_CONDITIONING = 1e6  # Curves stop here, so that they stay finite.
LARGE_RESIDUAL = 0.1
CLEAR_OF_NOISE = 10  # A tracking term under this many times the stated noise is lost in it.
NEGLIGIBLE = 0.005  # In Γ. Added to a measure that is only a hint, it keeps noise from halving it.
WEAK = 0.03  # Of a term's usual size.

NO_SWITCH_TERMS = (
    "No switch terms were given. This method needs them: unless the readings already have them removed, "
    "the result keeps an error from the idle port's mismatch."
)


def flagged(reason: str, where: np.ndarray) -> Diagnosis:
    return Diagnosis(flags=(Flag(reason, where),) if where.any() else ())


def warned(*warnings: str) -> Diagnosis:
    return Diagnosis(warnings=warnings)


def combine(*parts: Diagnosis) -> Diagnosis:
    """One diagnosis from several. Curves of one name give their worst, and flags of one reason join."""
    curves: dict[str, Curve] = {}
    figures: dict[str, float] = {}
    flags: dict[str, np.ndarray] = {}
    for part in parts:
        for key, curve in part.curves.items():
            higher = np.maximum(curve.values, curves[key].values) if key in curves else curve.values
            curves[key] = replace(curve, values=higher)
        for key, value in part.figures.items():
            figures[key] = max(value, figures.get(key, value))
        for flag in part.flags:
            flags[flag.reason] = flag.where | flags.get(flag.reason, False)
    warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
    return Diagnosis(curves, figures, tuple(Flag(*flag) for flag in flags.items()), tuple(warnings))


def conditioning(strength: np.ndarray, weakest: float, reason: str) -> Diagnosis:
    """``strength`` is 1 for well-chosen standards and 0 for ones that say nothing."""
    values = 1 / np.fmin(np.fmax(strength, 1 / WORST_CONDITIONING), 1)
    curve = Curve("Conditioning (1 is best)", "", values)
    summary = Diagnosis({"conditioning": curve}, {"worst_conditioning": float(values.max())})
    return combine(summary, flagged(reason, values > 1 / weakest))


def worst(misfit: np.ndarray) -> np.ndarray:
    """The largest entry at each point."""
    return largest(np.abs(misfit).reshape(len(misfit), -1).T)


def residual(misfits: Iterable[np.ndarray]) -> Diagnosis:
    """How far the corrected standards lie from what they should be. Each misfit is (points, ...)."""
    values = largest(map(worst, misfits))
    values = np.fmin(values, WORST_CONDITIONING)
    curve = Curve("Largest residual of a standard", "", values)
    summary = Diagnosis({"residual": curve}, {"worst_residual": float(values.max())})
    return combine(summary, flagged("the standards disagree with each other", values > LARGE_RESIDUAL))


def misfit(model: Any, standard: MeasuredStandard) -> np.ndarray:
    if standard.port is None:
        return model.correct(standard.measured) - defined(standard)
    return model.port(standard.port).reflection(reading(standard)) - reflection(standard)


def port_health(problem: Problem, terms: OnePortTerms, port: int) -> Diagnosis:
    return combine(
        signal(problem, terms.reflection_tracking),
        flagged(
            f"port {port} comes out with a source match of 1 or more, so a standard was wrong or gave "
            "no signal",
            np.abs(terms.source_match) >= 1,
        ),
    )


def signal(problem: Problem, tracking: np.ndarray) -> Diagnosis:
    """Flags points where a tracking term is noise: under the stated noise, or both weak and ragged."""
    size = np.abs(tracking)
    lost = size <= CLEAR_OF_NOISE * np.asarray(problem.options.get("noise", 0.0))
    if size.size > 8 and size.min() < WEAK * size.max():
        ragged = np.abs(np.diff(size, 2, prepend=size[1], append=size[-2])) > 0.3 * size
        weak = size < WEAK * np.quantile(size, 0.9)
        lost |= weak & (np.convolve(ragged & weak, np.ones(7), "same") > 0)
    return flagged("the standards' readings are lost in noise", lost)


def switch_health(
    problem: Problem,
    disagreement: Callable[[Problem], np.ndarray | float] | None,
    better: str = "The standards agree far better",
) -> Diagnosis:
    """Warns of switch terms that are missing or inverted, or that fit better exchanged or left out.

    ``disagreement`` is given a sample of the problem, and ``better`` says what halving it means.
    """
    if problem.switch_terms is None:
        return warned(NO_SWITCH_TERMS)
    few = sample(problem)
    assert few.switch_terms is not None
    forward, reverse = few.switch_terms
    if max(np.median(np.abs(forward)), np.median(np.abs(reverse))) > 1:
        return warned(
            "The switch terms are larger than 1, so they may be upside down. "
            "Forward is a2/b2 with port 1 driving, and reverse is a1/b1 with port 2 driving."
        )
    if disagreement is None or not two_ports(problem):
        return Diagnosis()
    given, exchanged, left_out = (
        np.median(disagreement(replace(few, switch_terms=terms)))
        for terms in ((forward, reverse), (reverse, forward), None)
    )
    if not min(exchanged, left_out) < given / 2 - 1e-9:
        return Diagnosis()
    if exchanged < left_out:
        return warned(
            f"{better} with the switch terms exchanged. "
            "Forward is a2/b2 with port 1 driving, and it comes first."
        )
    return warned(
        f"{better} without the switch terms. If the analyser has already removed them, leave them out."
    )


def curves(**named: Curve) -> Diagnosis:
    finite: Mapping[str, Curve] = {
        key: replace(curve, values=np.where(np.isfinite(curve.values), curve.values, 0.0))
        for key, curve in named.items()
    }
    return Diagnosis(finite)
