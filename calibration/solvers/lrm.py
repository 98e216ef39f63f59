"""LRM and LRRM: a known line, unknown reflects, and a match.

With error boxes A and B and a line T, the line reads M = A·T·B. Port 1's box takes a reflection (Γ, 1) to
its reading (m, 1). Through the line, it also takes T·(1, Γ) to M·(1, m) for a reflection on port 2. So
everything is solved for A, and B follows from the line.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers import inductance, planes, signs, trust, unknown_reflects
from calibration.solvers.algebra import Matrix, choose, smallest, squared, total
from calibration.solvers.models import EightTerms, OnePortTerms
from calibration.solvers.problem import Diagnosis, MeasuredStandard, Method, Problem
from calibration.solvers.standards import (
    between_boxes,
    crosstalk,
    defined,
    names,
    reading,
    reflection,
    reflects,
    require_transmission,
    rough_propagation,
    switch_terms,
    two_ports,
)
from measurements.units import format_hz

EXCHANGE = Matrix(0, 1, 1, 0)


@dataclass(frozen=True, eq=False)
class MatchTerms(EightTerms):
    root: np.ndarray  # The chosen root over its estimate: far from positive, the choice is in doubt.


@dataclass(frozen=True, eq=False)
class InductiveMatchTerms(MatchTerms):
    match_inductance: np.ndarray  # henries, the same at every point


def _line(problem: Problem, port: int = 1) -> tuple[Matrix, Matrix]:
    """The line's reading and its definition, as cascade matrices from ``port``."""
    line = two_ports(problem)[0]
    m, s = between_boxes(problem, line), Matrix.of(defined(line))
    return (m.cascade(), s.cascade()) if port == 1 else (m.flipped().cascade(), s.flipped().cascade())


def _far(line: Matrix, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return line.a + line.b * value, line.c + line.d * value


def _columns(first: tuple[Any, Any], second: tuple[Any, Any]) -> Matrix:
    return Matrix(first[0], second[0], first[1], second[1])


def _terms(problem: Problem, box: Matrix, port: int) -> dict[str, np.ndarray]:
    m, t = _line(problem, port)
    box = box.times(1 / box.d)
    other = (box @ t).inverse() @ m
    scale = 1 / other.d
    near = OnePortTerms(box.b, -box.c, box.determinant())
    far = OnePortTerms(-other.c * scale, other.b * scale, other.determinant() * scale**2)
    if port == 1:
        terms = EightTerms.of(near, far, scale)
    else:
        terms = EightTerms.of(far, near, near.reflection_tracking * far.reflection_tracking / scale)
    terms = terms.behind(switch_terms(problem), crosstalk(problem))
    return vars(planes.shifted(terms, problem, rough_propagation(problem.frequency_hz, problem.options)))


def _nearer(first: np.ndarray, second: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Its real part is positive where the first root is the nearer to the estimate."""
    return (first - second) * (estimate - (first + second) / 2).conj()


def _solve_lrm(problem: Problem) -> MatchTerms:
    m, t = _line(problem)
    (near,), (far,), (reflect,) = reflects(problem, 1), reflects(problem, 2), unknown_reflects.pairs(problem)
    # The matches give A = read·diag(x, 1)·known⁻¹. Both ports' reflects must then agree on x.
    known = _columns(_far(t, reflection(far)), (reflection(near), 1)).adjugate()
    read = _columns(_far(m, reading(far)), (reading(near), 1))
    seen = read.adjugate().map(reading(reflect.first))
    seen_far = (read.adjugate() @ m @ EXCHANGE).map(reading(reflect.second))
    u, w = known, known @ t @ EXCHANGE
    square = seen_far * u.a * w.c - seen * w.a * u.c
    linear = seen_far * (u.a * w.d + u.b * w.c) - seen * (w.a * u.d + w.b * u.c)
    constant = seen_far * u.b * w.d - seen * w.b * u.d
    middle = -0.5 * linear / square
    half = np.sqrt(middle**2 - constant / square)
    estimate = reflect.estimate(rough_propagation(problem.frequency_hz, problem.options))
    relative = _nearer(middle + half, middle - half, estimate)
    sign = signs.from_estimate(problem.frequency_hz, relative)
    box = read @ Matrix(seen / known.map(middle + sign * half), 0, 0, 1) @ known
    return MatchTerms(**_terms(problem, box, 1), root=relative * sign)


def _eigenvectors(matrix: Matrix, values: tuple[np.ndarray, np.ndarray]) -> Matrix:
    columns = []
    for value in values:
        upper, lower = (matrix.b, value - matrix.a), (value - matrix.d, matrix.c)
        better = squared(upper[0]) + squared(upper[1]) > squared(lower[0]) + squared(lower[1])
        columns.append((np.where(better, upper[0], lower[0]), np.where(better, upper[1], lower[1])))
    return _columns(*columns)


def _match(problem: Problem) -> MeasuredStandard:
    return (reflects(problem, 1) or reflects(problem, 2))[0]


def _match_map(problem: Problem) -> Matrix:
    """From the match's reactance over z0 to its Γ at the reference plane."""
    match = _match(problem)
    turn = np.exp(-2j * rough_propagation(problem.frequency_hz, problem.options).imag * match.offset)
    own = reflection(match) / turn
    resistance = ((1 + own) / (1 - own)).real
    return Matrix(1j * turn, (resistance - 1) * turn, 1j, resistance + 1)


def _open_and_short(problem: Problem) -> list[unknown_reflects.Reflect]:
    def openness(pair: unknown_reflects.Reflect) -> tuple[int, float]:
        """The role goes first: behind an offset, an open looks like a short at some frequencies."""
        return {"open": 1, "short": -1}.get(pair.first.role, 0), unknown_reflects.rough(pair.first).real

    return sorted(unknown_reflects.pairs(problem), key=openness, reverse=True)


def _solve_lrrm(problem: Problem) -> InductiveMatchTerms:
    match, pairs = _match(problem), _open_and_short(problem)
    port = match.port or 1
    m, t = _line(problem, port)
    near, far = ([reading(pair[side]) for pair in pairs] for side in (port - 1, 2 - port))
    # K takes a reflection on this port to the same one on the other. N = A·K·A⁻¹ does that to readings:
    # the two reflects give N but for one factor, and K's trace and determinant give two values of that.
    k = t @ EXCHANGE
    start = _columns((near[0], 1), (near[1], 1)).inverse()
    end = _columns(_far(m, far[0]), _far(m, far[1]))
    trace, determinant = k.a + k.d, k.determinant()
    end = end.times(np.sqrt(determinant / (start @ end).determinant()))
    g = start @ end
    root, gap = np.sqrt(trace**2 - 4 * g.a * g.d), np.sqrt(trace**2 - 4 * determinant)
    values = (trace + gap) / 2, (trace - gap) / 2
    known, to_match = _eigenvectors(k, values), _match_map(problem)

    def basis(factor: np.ndarray) -> Matrix:
        return _eigenvectors(end @ Matrix(factor, 0, 0, 1 / factor) @ start, values)

    def solved(read: Matrix, value: np.ndarray) -> Matrix:
        """From the match's reactance to the Γ of a reflect that reads ``value``."""
        # An ideal open or short is an eigenvector itself, so nothing here may divide.
        seen = read.adjugate() @ _columns((value, 1), (reading(match), 1))
        return known @ Matrix(seen.a * seen.d, 0, 0, seen.b * seen.c) @ known.adjugate() @ to_match

    one, other = basis((trace + root) / (2 * g.a)), basis((trace - root) / (2 * g.a))
    rough = rough_propagation(problem.frequency_hz, problem.options)
    candidates = [(solved(one, value), solved(other, value)) for value in near]
    reactance = np.zeros(1)
    for _ in range(2):  # The choice is made again once the match is known.
        relative = total(
            _nearer(first.map(reactance), second.map(reactance), pair.estimate(rough))
            for (first, second), pair in zip(candidates, pairs, strict=True)
        )
        sign = signs.from_estimate(problem.frequency_hz, relative)
        henries = inductance.fit(problem, choose(sign > 0, *candidates[0])) * np.ones(rough.size)
        reactance = 2 * np.pi * problem.frequency_hz * henries / problem.z0
    read, gamma = choose(sign > 0, one, other), to_match.map(reactance)
    scale = read.adjugate().map(reading(match)) / known.adjugate().map(gamma)
    box = read @ Matrix(scale, 0, 0, 1) @ known.adjugate()
    return InductiveMatchTerms(**_terms(problem, box, port), root=relative * sign, match_inductance=henries)


def _check(problem: Problem, reflect_count: int, what: str) -> None:
    require_transmission(problem, both_ways=True)
    if len(two_ports(problem)) > 1:
        raise CalibrationError(
            f"This method takes one thru or line, not {names(two_ports(problem))}. Keep one."
        )
    unknown_reflects.require(problem, reflect_count, reflect_count, what)
    first, second = reflects(problem, 1), reflects(problem, 2)
    if max(len(first), len(second)) != 1 or (reflect_count == 1 and len(first) != len(second)):
        raise CalibrationError(
            f"This method needs one match on {'each' if reflect_count == 1 else 'either'} port. "
            f"Port 1 has {names(first)}, and port 2 has {names(second)}."
        )
    for port in (1, 2):
        here = [s for s in problem.standards if s.port == port]
        for index, one in enumerate(here):
            for other in here[:index]:
                if (np.abs(reading(one) - reading(other)) <= 2e-3 * np.abs(reading(one))).mean() > 0.9:
                    raise CalibrationError(
                        f"{other.name} and {one.name} read alike from {format_hz(problem.frequency_hz[0])} "
                        "upwards. One standard may have been measured twice: measure them again."
                    )


def _check_lrrm(problem: Problem) -> None:
    _check(problem, 2, "two different reflects, one like an open and one like a short")
    estimates: list[Any] = [pair.first.estimate for pair in unknown_reflects.pairs(problem)]
    if all(estimate is None for estimate in estimates) or np.array_equal(estimates[0], estimates[1]):
        raise CalibrationError(
            "LRRM must know which reflect is the open. Give it the estimate 1, and the short −1."
        )


def _solved_reflects(problem: Problem, terms: MatchTerms) -> list[np.ndarray]:
    rough = rough_propagation(problem.frequency_hz, problem.options)
    port = planes.shifted(terms, problem, rough, -1).port(1)
    return [port.reflection(reading(pair.first)) for pair in _open_and_short(problem)]


def _diagnose(problem: Problem, terms: MatchTerms) -> Diagnosis:
    strength = smallest(np.abs(gamma) for gamma in _solved_reflects(problem, terms))
    return trust.combine(
        trust.conditioning(strength, unknown_reflects.WEAK, "a reflect reflects too little"),
        trust.flagged(unknown_reflects.SIGN_IN_DOUBT, signs.doubt_of_estimate(terms.root)),
        *(trust.port_health(problem, terms.port(port), port) for port in (1, 2)),
        unknown_reflects.assumptions(problem),
    )


def _switch_health(
    problem: Problem,
    terms: MatchTerms,
    solve: Callable[[Problem], MatchTerms],
    oddity: Callable[[np.ndarray], float],
    better: str,
) -> Diagnosis:
    """Judges the switch terms by how odd the first reflect's magnitude comes out."""

    def of(trial: Problem, solved: MatchTerms) -> float:
        return oddity(np.abs(_solved_reflects(trial, solved)[0])) + trust.NEGLIGIBLE

    can_halve = problem.switch_terms and of(problem, terms) > 2 * trust.NEGLIGIBLE  # Or no solve is spent.
    return trust.switch_health(
        problem, (lambda trial: of(trial, solve(trial))) if can_halve else None, better
    )


def _gain(size: np.ndarray) -> float:
    """LRM has no reading to spare, but no reflect is active."""
    return float(np.fmax(size - 1, 0).mean())


def _gain_or_loss(size: np.ndarray) -> float:
    """One inductance keeps LRRM's open lossless across a band only with the right switch terms."""
    return float(np.median(np.abs(size - 1)))


def _diagnose_lrm(problem: Problem, terms: MatchTerms) -> Diagnosis:
    better = "The reflect comes out with gain, which falls by half or more"
    return trust.combine(_switch_health(problem, terms, _solve_lrm, _gain, better), _diagnose(problem, terms))


def _diagnose_lrrm(problem: Problem, terms: InductiveMatchTerms) -> Diagnosis:
    opened, shorted = _solved_reflects(problem, terms)
    through = _line(problem)[1] @ EXCHANGE
    # The reflects say nothing where the line turns one into the other.
    strength = np.minimum(np.abs(opened - shorted), np.abs(opened - through.map(shorted)))
    return trust.combine(
        _switch_health(
            problem, terms, _solve_lrrm, _gain_or_loss, "The open comes out far nearer to lossless"
        ),
        _diagnose(problem, terms),
        trust.conditioning(strength, 0.3, "the two reflects are too alike, directly or through the line"),
        trust.residual([np.abs(opened) - 1]),
        inductance.describe(float(terms.match_inductance[0]), opened),
    )


LRM = Method(
    name="lrm",
    title="LRM",
    summary="A thru or known line, an unknown reflect and a known match on each port. "
    "A wide band without long lines.",
    hardware="four-receiver",
    check=lambda problem: _check(problem, 1, "one reflect"),
    solve=_solve_lrm,
    diagnose=_diagnose_lrm,
    options=frozenset({"reference_plane"}),
    roles=unknown_reflects.ROLES | {"thru", "line", "match", "load", "sliding-load", "isolation"},
    unknown=unknown_reflects.ROLES,
)
LRRM = replace(
    LRM,
    name="lrrm",
    title="LRRM",
    summary="A thru or known line, an unknown open and short, and a match on one port, "
    "whose inductance it finds. The usual choice on a wafer.",
    check=_check_lrrm,
    solve=_solve_lrrm,
    diagnose=_diagnose_lrrm,
)
