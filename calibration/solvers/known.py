"""The 8-term and 16-term models from fully known standards, by linear least squares.

With the error network as a cascade matrix in 2×2 blocks, a standard S reads M = (T1·S + T2)(T3·S + T4)⁻¹.
So T1·S + T2 − M·T3·S − M·T4 = 0, which is linear; T4's first entry is 1. The 8-term blocks are diagonal.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers import trust
from calibration.solvers.algebra import Equation, LeastSquares, Matrix, largest, smallest, total
from calibration.solvers.models import EightTerms, OnePortTerms, with_switch, without_switch
from calibration.solvers.problem import Diagnosis, MeasuredStandard, Method, Problem
from calibration.solvers.standards import (
    KNOWN_STANDARDS,
    at_points,
    between_boxes,
    crosstalk,
    defined,
    names,
    require_transmission,
    sample,
    switch_terms,
)
from measurements.units import format_hz

INDEPENDENT = 1e-10
WEAK = 0.03
PIECE_POINTS = 2048

Place = tuple[int, int, int]  # Block (1 to 4), row, column.
FIXED = (4, 0, 0)
FULL = [(block, row, column) for row, column in product((0, 1), repeat=2) for block in (2, 1, 3, 4)]
DIAGONAL = [place for place in FULL if place[1] == place[2]]


@dataclass(frozen=True, eq=False)
class SixteenTerms:
    """A four-port error network. Each block is (..., points, 4): a 2×2 matrix, row by row."""

    t1: np.ndarray
    t2: np.ndarray
    t3: np.ndarray
    t4: np.ndarray
    forward_switch: np.ndarray
    reverse_switch: np.ndarray

    def _blocks(self) -> list[Matrix]:
        return [Matrix(*np.moveaxis(block, -1, 0)) for block in (self.t1, self.t2, self.t3, self.t4)]

    def correct(self, raw: np.ndarray) -> np.ndarray:
        t1, t2, t3, t4 = self._blocks()
        m = without_switch(Matrix.of(raw), self.forward_switch, self.reverse_switch)
        return (t1.plus((m @ t3).times(-1)).inverse() @ (m @ t4).plus(t2.times(-1))).array()

    def embed(self, s: np.ndarray) -> np.ndarray:
        t1, t2, t3, t4 = self._blocks()
        m = (t1 @ Matrix.of(s)).plus(t2) @ (t3 @ Matrix.of(s)).plus(t4).inverse()
        return with_switch(m, self.forward_switch, self.reverse_switch).array()

    def error_terms(self) -> dict[str, np.ndarray]:
        """The error network as S-parameters, scaled so that the path into port 1 is 1."""
        t1, t2, t3, t4 = self._blocks()
        inward = t4.inverse()
        direct, match = t2 @ inward, (inward @ t3).times(-1)
        outward = t1.plus(t2 @ match)
        blocks = {
            ("Directivity", "Receiver leakage"): direct,
            ("Source match", "Port leakage"): match,
            ("Path to receiver", "Leakage to receiver"): outward.times(inward.a),
            ("Path to device", "Leakage to device"): inward.times(1 / inward.a),
        }
        terms: dict[str, np.ndarray] = {}
        for (main, leak), block in blocks.items():
            terms |= {f"{main} 1": block.a, f"{main} 2": block.d}
            terms |= {f"{leak} 1 to 2": block.c, f"{leak} 2 to 1": block.b}
        return terms | {"Forward switch": self.forward_switch, "Reverse switch": self.reverse_switch}


def _entries(standard: MeasuredStandard, values: Any) -> dict[tuple[int, int], np.ndarray]:
    if standard.port is not None:
        return {(standard.port - 1, standard.port - 1): values[..., 0, 0]}
    matrix = values if isinstance(values, Matrix) else Matrix.of(values)
    return dict(zip(product((0, 1), (0, 1)), matrix, strict=True))


def _system(problem: Problem, places: list[Place], ideal: bool = False) -> LeastSquares:
    """With ``ideal``, the equations of a perfect analyser, whose rank no noise can inflate."""
    unknowns = {place: index for index, place in enumerate(p for p in places if p != FIXED)}
    equations: list[Equation] = []
    for standard in _used(problem):
        s = m = _entries(standard, defined(standard))
        if not ideal:
            m = _entries(standard, standard.measured if standard.port else between_boxes(problem, standard))
        ports = sorted({row for row, _ in s})
        for i, j in s:
            row: dict[Place, Any] = {(2, i, j): 1}
            for k in ports:
                row |= {(1, i, k): s[k, j], (4, k, j): -m[i, k]}
                row |= {(3, k, n): -m[i, k] * s[n, j] for n in ports if (3, k, n) in unknowns}
            known = -row.pop(FIXED, 0)
            equations.append(({unknowns[p]: value for p, value in row.items() if p in unknowns}, known))
    return LeastSquares(equations, len(unknowns))


def _used(problem: Problem) -> list[MeasuredStandard]:
    return [s for s in problem.standards if s.role != "isolation"]


def _in_pieces(problem: Problem, work: Callable[[Problem], list[np.ndarray]]) -> list[np.ndarray]:
    """The equations take hundreds of arrays. A piece of the sweep at a time keeps them in the cache."""
    starts = range(0, problem.frequency_hz.size, PIECE_POINTS)
    pieces = [work(at_points(problem, slice(start, start + PIECE_POINTS))) for start in starts]
    return [np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)]


def _solve_blocks(problem: Problem, places: list[Place]) -> dict[Place, Any]:
    solution = _in_pieces(problem, lambda piece: _system(piece, places).solve())
    return dict(zip((place for place in places if place != FIXED), solution, strict=True)) | {FIXED: 1}


def _solve_eight(problem: Problem) -> EightTerms:
    t = _solve_blocks(problem, DIAGONAL)
    ports = []
    for i in (0, 1):
        slope, directivity, match = (t[block, i, i] / t[4, i, i] for block in (1, 2, 3))
        ports.append(OnePortTerms(directivity, -match, slope - directivity * match))
    terms = EightTerms.of(ports[0], ports[1], t[4, 1, 1] * ports[1].reflection_tracking)
    return terms.behind(switch_terms(problem), crosstalk(problem))


def _solve_sixteen(problem: Problem) -> SixteenTerms:
    t = _solve_blocks(problem, FULL)
    t1, t2, t3, t4 = (
        np.stack(np.broadcast_arrays(*(t[place] for place in FULL if place[0] == block)), axis=-1)
        for block in (1, 2, 3, 4)
    )
    return SixteenTerms(t1, t2, t3, t4, *switch_terms(problem))


def _require_rank(problem: Problem, places: list[Place], remedy: str) -> None:
    few, needed = sample(problem), len(places) - 1
    for ideal in (True, False):
        independent = [1 * (share > INDEPENDENT) for share in _system(few, places, ideal).independence]
        rank = np.broadcast_to(total(independent), few.frequency_hz.shape)
        if (rank < needed).mean() >= 0.9:
            point = int((rank < needed).argmax())
            raise CalibrationError(
                f"The {'definitions' if ideal else 'readings'} of {names(_used(problem))} have rank "
                f"{rank[point]} at {format_hz(few.frequency_hz[point])} and across the band, but this model "
                f"needs {needed}. "
                f"{remedy if ideal else 'One sweep may have been used twice: measure them again.'}"
            )


def _check_eight(problem: Problem) -> None:
    require_transmission(problem, both_ways=True)
    _require_rank(problem, DIAGONAL, "It takes three different two-ports, such as a thru, shorts and loads.")


def _check_sixteen(problem: Problem) -> None:
    _require_rank(
        problem,
        FULL,
        "It takes five different two-ports, not all symmetric: for example a thru, load-load, "
        "short-short, short-load and load-short.",
    )


def _diagnose(problem: Problem, terms: Any, places: list[Place], solve: Any) -> Diagnosis:
    def disagreement(trial: Problem) -> np.ndarray:
        model = solve(trial)
        return largest(trust.worst(trust.misfit(model, s)) for s in _used(trial))

    (weakest,) = _in_pieces(
        problem, lambda piece: [smallest(_system(piece, places, ideal=True).independence)]
    )
    strength = np.sqrt(np.abs(weakest))
    return trust.combine(
        trust.conditioning(strength, WEAK, "the standards are too alike"),
        trust.residual(trust.misfit(terms, standard) for standard in _used(problem)),
        trust.switch_health(problem, disagreement),
    )


def _diagnose_eight(problem: Problem, terms: EightTerms) -> Diagnosis:
    return trust.combine(
        _diagnose(problem, terms, DIAGONAL, _solve_eight),
        *(trust.port_health(problem, terms.port(port), port) for port in (1, 2)),
    )


EIGHT_TERM = Method(
    name="eight-term",
    title="8-term, known standards",
    summary="Any three or more known two-ports, a pair of reflects counting as one. "
    "Spare standards are used to check the others.",
    hardware="four-receiver",
    check=_check_eight,
    solve=_solve_eight,
    diagnose=_diagnose_eight,
    roles=KNOWN_STANDARDS,
)
SIXTEEN_TERM = Method(
    name="sixteen-term",
    title="16-term, known standards",
    summary="Five or more known two-ports, not all symmetric. Also removes leakage between the ports, "
    "as on a wafer or in a fixture.",
    hardware="four-receiver",
    check=_check_sixteen,
    solve=_solve_sixteen,
    diagnose=lambda problem, terms: _diagnose(problem, terms, FULL, _solve_sixteen),
    roles=KNOWN_STANDARDS - {"isolation"},
    reflects="whole",
)
