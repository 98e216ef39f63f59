"""Where the TRL family has put the reference planes, in words. Other methods' are at their standards'."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from calibration.recipes.standard import Standard
from calibration.solvers.problem import Method, Problem
from calibration.solvers.trl import lines_of
from measurements.units import format_quantity

_SAME = 1e-9  # metres


def describe(method: Method, problem: Problem, standards: Sequence[Standard]) -> str:
    """Such as "at the ends of the thru". Empty for a method whose planes cannot move."""
    if "reference_plane" not in method.options:
        return ""
    thru = lines_of(problem)[0]
    given = standards[thru.source]
    if thru.definition is not None and given.definition is not None:
        origin, half = "the ends of the thru", 0.0
    else:
        origin, half = "the centre of the thru", float(thru.length) / 2
    moves = np.broadcast_to(problem.options.get("reference_plane", 0.0), 2)
    first, second = (_place(float(move), origin, half) for move in moves)
    return first if first == second else f"on port 1, {first}; on port 2, {second}"


def _place(move: float, origin: str, half: float) -> str:
    if abs(move) < _SAME:
        return f"at {origin}" + (f", {_metres(half)} beyond its ends" if half else "")
    if abs(move + half) < _SAME:
        return f"at the ends of the thru, {_metres(half)} short of its centre"
    return f"{_metres(abs(move))} towards the {'device' if move > 0 else 'analyser'} from {origin}"


def _metres(length: float) -> str:
    return format_quantity(length, "m", 6)
