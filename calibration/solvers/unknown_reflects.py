"""The unknown reflects of the TRL family: the same on both ports, and known only roughly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers import trust
from calibration.solvers.problem import Diagnosis, MeasuredStandard, Problem
from calibration.solvers.standards import names

ROLES = frozenset({"reflect", "short", "open"})
WEAK = 0.2
SIGN_IN_DOUBT = (
    "the reflect is too far from its estimate to fix the sign of reflection: check its estimate and offset"
)


class Reflect(NamedTuple):
    first: MeasuredStandard
    second: MeasuredStandard

    def estimate(self, propagation: np.ndarray) -> np.ndarray:
        """At the reference plane. Only its phase counts."""
        own, offset = (
            np.asarray(-1 if self.first.estimate is None else self.first.estimate),
            self.first.offset,
        )
        return own * np.exp(-2j * propagation.imag * offset) if np.any(offset) else own


def rough(standard: MeasuredStandard) -> complex:
    """Its estimate at the lowest frequency. With none, it is like a short."""
    return np.ravel(-1 if standard.estimate is None else standard.estimate)[0]


def _on(problem: Problem, port: int) -> list[MeasuredStandard]:
    return [s for s in problem.standards if s.role in ROLES and s.port == port]


def pairs(problem: Problem) -> list[Reflect]:
    """Each reflect on port 1 with the one on port 2 that has the nearest estimate, or else in order."""
    left, found = _on(problem, 2), []
    for first in _on(problem, 1):
        second = min(left, key=lambda s: (s.source != first.source, abs(rough(s) - rough(first))))
        left.remove(second)
        found.append(Reflect(first, second))
    return found


def require(problem: Problem, fewest: int, most: int | None, what: str) -> None:
    first, second = _on(problem, 1), _on(problem, 2)
    if len(first) != len(second) or not fewest <= len(first) <= (most or len(first)):
        raise CalibrationError(
            f"This method needs {what}, measured on both ports. "
            f"Port 1 has {names(first)}, and port 2 has {names(second)}."
        )


def assumptions(problem: Problem) -> Diagnosis:
    return trust.warned(
        *(
            f"{first.name} has no estimate, so it was taken to be like a short. If it is like an open, "
            "every reflection has the wrong sign: give it the estimate 1."
            for first, _ in pairs(problem)
            if first.estimate is None
        )
    )
