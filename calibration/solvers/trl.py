"""TRL, LRL and multiline TRL.

Every line reads M = z·R1 + y·R2 as a cascade matrix, where z = e^(−γl), y = e^(γl), and the rank-one
matrices R1 and R2 hold the error boxes. Two independent mixtures of them give both, by a 2×2 eigenproblem.
TRL takes the thru and the line. Multiline takes two weighted sums over all lines, which weights every pair
by |z·y′ − y·z′|, as the optimal estimators do, at a cost that grows only with the number of lines.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers import planes, propagation, signs, trust, unknown_reflects
from calibration.solvers.algebra import Matrix, choose, largest, mean, squared, total
from calibration.solvers.models import EightTerms, OnePortTerms
from calibration.solvers.problem import Curve, Diagnosis, MeasuredStandard, Method, Problem
from calibration.solvers.standards import (
    between_boxes,
    crosstalk,
    names,
    reading,
    require_transmission,
    rough_propagation,
    sample,
    switch_terms,
    two_ports,
)
from measurements.units import format_hz

USABLE = np.sin(np.radians(20))
CLEARLY_PASSIVE = 0.5  # |Ms1·Ms2|


@dataclass(frozen=True, eq=False)
class LineTerms(EightTerms):
    propagation_constant: np.ndarray  # γ, per metre
    reflect: np.ndarray  # The first reflect, as solved, at the centre of the thru.


class Shapes(NamedTuple):
    """The error boxes but for their scales: [[1, D1], [c, 1]] on port 1 and [[1, d], [−D2, 1]] on port 2."""

    directivity_1: np.ndarray
    c: np.ndarray
    directivity_2: np.ndarray
    d: np.ndarray

    @classmethod
    def of(cls, forward: Matrix, backward: Matrix) -> Shapes:
        first, second = 1 / forward.a, 1 / backward.d
        return cls(backward.b * second, forward.c * first, -backward.c * second, forward.b * first)

    def waves(self, m: Matrix) -> tuple[np.ndarray, np.ndarray]:
        """z and y of a line, each but for a factor that all lines share."""
        top = m.a + m.b * self.directivity_2 - self.directivity_1 * (m.c + m.d * self.directivity_2)
        return top, m.d - m.c * self.d - self.c * (m.b - m.a * self.d)

    def transmissions(self, lines: list[Matrix]) -> list[np.ndarray]:
        """e^(−γl) of each line after the first, from both of its waves."""
        (z0, y0), *others = map(self.waves, lines)
        return [(z / z0 + y0 / y) * 0.5 for z, y in others]


def lines_of(problem: Problem) -> list[MeasuredStandard]:
    """The thru comes first. Without one, the shortest line serves."""
    return sorted(two_ports(problem), key=lambda s: (s.role != "thru", float(np.mean(s.length))))


def _rank_one(p: Matrix, q: Matrix) -> tuple[Matrix, Matrix]:
    """R1 and R2, each but for its scale, as p − λ·q.

    Taking them the wrong way round inverts both source matches. Passive ports have |Ms1·Ms2| < 1, which
    is to say that R2 holds the larger share of q's last entry. That needs no estimate of the line's phase.
    """
    x = p @ q.adjugate()
    root = np.sqrt((x.a - x.d) ** 2 + 4 * x.b * x.c)
    scale = 0.5 / q.determinant()
    middle, half = (x.a + x.d) * scale, root * scale
    half = np.where(((p.d - middle * q.d) * (half * q.d).conj()).real > 0, half, -half)
    return p.plus(q.times(-middle - half)), p.plus(q.times(half - middle))


def _best_pair(lines: list[Matrix]) -> tuple[Matrix, Matrix]:
    """At each point, the two lines that differ most."""
    if len(lines) == 2:
        return lines[1], lines[0]
    determinants = [line.determinant() for line in lines]
    pairs = np.array(list(combinations(range(len(lines)), 2)))
    contrast = []
    for i, j in pairs:
        p, q = lines[i], lines[j]
        trace = p.a * q.d + p.d * q.a - p.b * q.c - p.c * q.b
        contrast.append(squared(trace * trace - 4 * determinants[i] * determinants[j]))
    best = np.argmax(np.broadcast_arrays(*contrast), axis=0)
    entries = [np.stack(np.broadcast_arrays(best, *entry)[1:]) for entry in zip(*lines, strict=True)]
    longer, shorter = (
        Matrix(*(np.take_along_axis(entry, pairs[best, side][None], axis=0)[0] for entry in entries))
        for side in (1, 0)
    )
    return longer, shorter


def _over_all_lines(lines: list[Matrix], shapes: Shapes) -> Shapes:
    z, y = zip(*map(shapes.waves, lines), strict=True)
    # Making the first sum's weights orthogonal to y keeps the sums apart even where the lines barely differ.
    overlap = total(b.conj() * a for a, b in zip(z, y, strict=True)) / total(map(squared, y))
    p = _weighted(lines, [(a - overlap * b).conj() for a, b in zip(z, y, strict=True)])
    q = _weighted(lines, [b.conj() for b in y])
    # Now p is nearly R1 alone. Of the two roots of det(p − λ·q) = 0, the small one finishes it.
    trace = p.a * q.d + p.d * q.a - p.b * q.c - p.c * q.b
    first, second = p.determinant() / trace, q.determinant() / trace
    scale = 2 / (1 + np.sqrt(1 - 4 * first * second))
    return Shapes.of(p.plus(q.times(-first * scale)), q.plus(p.times(-second * scale)))


def _weighted(lines: list[Matrix], weights: list[np.ndarray]) -> Matrix:
    return Matrix(*(total(map(np.multiply, entry, weights)) for entry in zip(*lines, strict=True)))


def _shapes(lines: list[Matrix], lengths: list[np.ndarray], rough: np.ndarray) -> Shapes:
    forward, backward = _rank_one(*_best_pair(lines))
    shapes = Shapes.of(forward, backward)
    z, y = shapes.waves(lines[0])
    unclear = np.abs(z * shapes.c * shapes.d) > CLEARLY_PASSIVE * np.abs(y)
    if unclear.any():
        # With ports this badly matched, the line may overrule: if it both leads its estimate and has no loss.
        transmissions = list(zip(shapes.transmissions(lines), lengths, strict=True))
        lead = total(np.sin(np.angle(t)) * np.sin(rough.imag * length) for t, length in transmissions)
        gain = total(np.log(np.abs(t)) * np.sign(length) for t, length in transmissions)
        swap = unclear & (lead > 0) & (gain > -1e-9)
        shapes = Shapes.of(choose(swap, backward, forward), choose(swap, forward, backward))
    return _over_all_lines(lines, shapes) if len(lines) > 2 else shapes


def _solve(problem: Problem) -> LineTerms:
    standards = lines_of(problem)
    lines = [between_boxes(problem, standard).cascade() for standard in standards]
    lengths = [np.asarray(standard.length - standards[0].length) for standard in standards[1:]]
    rough = rough_propagation(problem.frequency_hz, problem.options)
    shapes = _shapes(lines, lengths, rough)
    gamma = propagation.fit(problem.frequency_hz, shapes.transmissions(lines), lengths, rough)
    first, c, second, d = shapes
    # The boxes are [[a, D1], [a·c, 1]] and [[b, b·d], [−D2, 1]]. The thru gives a·b, and a reflect a/b.
    z, y = shapes.waves(lines[0])
    product, scales, reflects = z / y, [], []
    for reflect in unknown_reflects.pairs(problem):
        m1, m2 = reading(reflect.first), reading(reflect.second)
        seen = (m1 - first) / (1 - c * m1)
        root = np.sqrt(seen * (m2 - second) / ((1 + d * m2) * product))
        reflects.append(
            root * signs.from_estimate(problem.frequency_hz, root * reflect.estimate(gamma).conj())
        )
        scales.append(seen / reflects[-1])
    a = mean(scales)
    b = product / a
    left, right = 1 - c * first, 1 + d * second
    terms = LineTerms.of(
        OnePortTerms(first, -a * c, a * left),
        OnePortTerms(second, b * d, b * right),
        left * right / y,
        propagation_constant=gamma,
        reflect=reflects[0],
    ).behind(switch_terms(problem), crosstalk(problem))
    return planes.renormalised(planes.shifted(terms, problem, gamma), problem, gamma)


def _check(problem: Problem) -> None:
    require_transmission(problem, both_ways=True)
    thru, *lines = lines_of(problem)
    if not lines:
        raise CalibrationError(f"TRL needs a line as well as {thru.name}. Measure one, and give its length.")
    unknown_reflects.require(problem, 1, None, "a reflect")
    if all(line.length == thru.length for line in lines):
        raise CalibrationError(
            f"{names([thru, *lines])} have the same length. Give each one's length, in metres."
        )
    few = sample(problem)
    thru, *lines = lines_of(few)
    change = largest(trust.worst(line.measured - thru.measured) for line in lines)
    if (change < 2e-3 * np.abs(thru.measured[:, 1, 0])).all():
        raise CalibrationError(
            f"{names([thru, *lines])} read alike from {format_hz(few.frequency_hz[0])} upwards. "
            "One standard may have been measured twice: measure them again."
        )


def _check_one_line(problem: Problem) -> None:
    if len(two_ports(problem)) > 2:
        raise CalibrationError(
            f"TRL takes a thru and one line, not {names(two_ports(problem))}. Use multiline-trl for more."
        )
    _check(problem)


def _non_reciprocity(problem: Problem) -> np.ndarray:
    """The error boxes give every line the same S12/S21, once the right switch terms are out."""
    first, *others = (between_boxes(problem, line) for line in lines_of(problem))
    return largest(np.abs(m.b * first.c / (m.c * first.b) - 1) for m in others)


def _diagnose(problem: Problem, solved: LineTerms) -> Diagnosis:
    gamma = solved.propagation_constant
    terms = planes.shifted(planes.renormalised(solved, problem, gamma, -1), problem, gamma, -1)
    standards, twelve = lines_of(problem), terms.twelve_term()
    lengths = [standard.length - standards[0].length for standard in standards]
    ideal = [np.exp(-gamma * length) for length in lengths[1:]]
    turns = [np.ones(1), *(line * (1 / np.abs(line)) for line in ideal)]
    strength = largest(np.abs((one * other.conj()).imag) for one, other in combinations(turns, 2))
    relative = terms.reflect * unknown_reflects.pairs(problem)[0].estimate(gamma).conj()
    alike = "the line's phase is" if len(standards) == 2 else "the phase between every two lines is"
    return trust.combine(
        trust.conditioning(strength, USABLE, f"{alike} within 20° of a multiple of 180°"),
        trust.conditioning(np.abs(terms.reflect), unknown_reflects.WEAK, "the reflect reflects too little"),
        trust.residual(
            twelve.correct(standard.measured) - Matrix(0, line, line, 0).array()
            for standard, line in zip(standards[1:], ideal, strict=True)
        ),
        trust.flagged(unknown_reflects.SIGN_IN_DOUBT, signs.doubt_of_estimate(relative)),
        *(trust.port_health(problem, terms.port(port), port) for port in (1, 2)),
        trust.switch_health(problem, _non_reciprocity),
        unknown_reflects.assumptions(problem),
        propagation.describe(problem, gamma, strength > USABLE),
        trust.curves(
            line_phase=Curve("Phase of the longest line", "°", np.degrees(gamma.imag * lengths[-1]))
        ),
    )


MULTILINE = Method(
    name="multiline-trl",
    title="Multiline TRL",
    summary="A thru, two or more lines and a reflect. "
    "The most accurate choice for a wide band on a wafer or board.",
    hardware="four-receiver",
    check=_check,
    solve=_solve,
    diagnose=_diagnose,
    options=frozenset({"reference_plane", "line_impedance", "line_capacitance"}),
    roles=unknown_reflects.ROLES | {"thru", "line", "isolation"},
    unknown=unknown_reflects.ROLES | {"thru", "line"},
)
TRL = replace(
    MULTILINE,
    name="trl",
    title="TRL or LRL",
    summary="A thru or short line, an unknown reflect and a line. Needs no characterised standards, "
    "and covers the band where the line is 20° to 160° longer than the thru.",
    check=_check_one_line,
)
