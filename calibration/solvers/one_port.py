"""One port from three or more known reflects. Every SOL-based method starts here."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers import trust
from calibration.solvers.algebra import LeastSquares, largest, smallest
from calibration.solvers.models import OnePortTerms
from calibration.solvers.problem import Diagnosis, MeasuredStandard, Method, Problem
from calibration.solvers.standards import KNOWN_REFLECTS, names, reading, reflection, reflects, sample
from measurements.units import format_hz

ALIKE = 0.01  # Separations are 1 for an ideal short, open and load.
CLOSE = 0.1


def solve_port(problem: Problem, port: int) -> OnePortTerms:
    """Fit m = D + g·m·Ms + g·(Fr − D·Ms), which is linear, to readings m of reflections g."""
    pairs = [(reading(standard), reflection(standard)) for standard in reflects(problem, port)]
    if len(pairs) > 3:
        directivity, match, slope = LeastSquares([({0: 1, 1: g * m, 2: g}, m) for m, g in pairs], 3).solve()
    else:
        (m, g), (m1, g1), (m2, g2) = pairs
        both = g * m
        both1, both2, g1, g2, m1, m2 = g1 * m1 - both, g2 * m2 - both, g1 - g, g2 - g, m1 - m, m2 - m
        scale = 1 / (both1 * g2 - both2 * g1)
        match, slope = (m1 * g2 - m2 * g1) * scale, (both1 * m2 - both2 * m1) * scale
        directivity = m - both * match - g * slope
    return OnePortTerms(directivity, match, slope + directivity * match)


def _gaps(standards: Sequence[MeasuredStandard]) -> dict[tuple[int, int], np.ndarray]:
    """How far apart each pair is, by its definitions or by its readings, whichever is less."""
    pairs = list(combinations(range(len(standards)), 2))
    read, known = [reading(s) for s in standards], [reflection(s) for s in standards]
    apart = [np.abs(read[i] - read[j]) for i, j in pairs]
    # A poor source match squeezes readings together, so they are judged more gently than definitions.
    scale = 5 / (largest(apart) + 1e-300)
    return {
        (i, j): np.minimum(np.abs(known[i] - known[j]), gap * scale)
        for (i, j), gap in zip(pairs, apart, strict=True)
    }


def _separation(standards: Sequence[MeasuredStandard]) -> np.ndarray:
    """The smallest gap within the best three standards."""
    gaps = _gaps(standards)
    triples = combinations(range(len(standards)), 3)
    return largest(smallest(gaps[pair] for pair in combinations(triple, 2)) for triple in triples)


def check_port(problem: Problem, port: int) -> None:
    problem = sample(problem)
    standards = reflects(problem, port)
    if len(standards) < 3:
        raise CalibrationError(
            f"Port {port} needs three known reflects, such as a short, an open and a load, "
            f"but has {names(standards)}. "
            f"Measure the others on port {port}; a column of zeros is not a reading."
        )
    alike = _separation(standards) < ALIKE
    if alike.mean() < 0.9:
        return
    point = int(alike.argmax())
    gaps = _gaps(standards)
    first, second = (standards[index] for index in min(gaps, key=lambda pair: gaps[pair][point]))
    if abs(reflection(first)[point] - reflection(second)[point]) < ALIKE:
        fault, remedy = "are defined alike", "Check their roles and definitions."
    else:
        fault, remedy = "read alike", "One standard may have been measured twice: measure them again."
    raise CalibrationError(
        f"{first.name} and {second.name} {fault} at {format_hz(problem.frequency_hz[point])} and across the "
        f"band, which leaves fewer than three different reflects on port {port}. {remedy}"
    )


def diagnose_port(problem: Problem, terms: OnePortTerms, port: int) -> Diagnosis:
    standards = reflects(problem, port)
    parts = [
        trust.conditioning(_separation(standards), CLOSE, f"the reflects on port {port} are too alike"),
        trust.port_health(problem, terms, port),
    ]
    if len(standards) > 3:
        parts.append(trust.residual(trust.misfit(terms, standard) for standard in standards))
    return trust.combine(*parts)


def _port(problem: Problem) -> int:
    return problem.standards[0].port or 1


METHOD = Method(
    name="one-port",
    title="One-port (SOL)",
    summary="Short, open and load, or any three or more known reflects. Corrects reflection on one port.",
    hardware="any",
    check=lambda problem: check_port(problem, _port(problem)),
    solve=lambda problem: solve_port(problem, _port(problem)),
    diagnose=lambda problem, terms: diagnose_port(problem, terms, _port(problem)),
    roles=KNOWN_REFLECTS,
    reflects="one",
)
