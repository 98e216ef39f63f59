"""Widening a spread that is far from normal, so that ± k·u still holds what it claims to.

Three probes near a short are the case in point: many trials stop at |Γ| = 1, and the rest trail far inwards.
"""

from __future__ import annotations

import math

import numpy as np

from measurements.uncertainty import Covariance

TAIL, NORMAL_REACH = 0.025, 1.96  # Beyond each end of a 95 % interval; and that end, in a normal spread's u.
MOST_TRIALS = 1000  # Enough to find the ends, and it bounds memory.
SORTED_TOGETHER = 100  # More than both tails hold.


class Tails:
    """The furthest trials at the chosen results: either way along each result, and either way across it."""

    def __init__(self, nominal: np.ndarray, where: np.ndarray, trials: int) -> None:
        self.nominal, self.where = nominal, where
        self.wanted = min(trials, MOST_TRIALS)
        self.kept = math.ceil(TAIL * self.wanted)
        self.turn = np.exp(-1j * np.angle(nominal[where]))
        self.seen: list[np.ndarray] = []  # Each (trials, results × 2): along, then across.

    def add(self, deviations: np.ndarray) -> None:
        """Complex, (trials, points, outputs)."""
        turned = np.ascontiguousarray(deviations[: self.wanted, self.where] * self.turn, np.complex64)
        self.wanted -= len(turned)
        if turned.size:
            self.seen.append(turned.view(np.float32))
        if sum(map(len, self.seen)) > SORTED_TOGETHER:
            ordered = self._ordered()
            self.seen = [np.concatenate([ordered[: self.kept], ordered[-self.kept :]])]

    def _ordered(self) -> np.ndarray:
        return np.sort(np.concatenate(self.seen), axis=0)

    def widened(self, spread: Covariance) -> Covariance:
        """At least as wide as a normal spread that reaches the further end of the trials' 95 % interval."""
        if not self.where.any():
            return spread
        turned = spread.relative_to(self.nominal)
        needed = np.zeros((2, *self.where.shape))
        ordered = self._ordered()
        reach = np.maximum(-ordered[self.kept - 1], ordered[-self.kept])
        needed[:, self.where] = reach.reshape(-1, 2).T / NORMAL_REACH
        along, across = np.fmax(turned.parts[:2], needed**2)
        wider = Covariance(along, across, turned.cov).relative_to(self.nominal.conj())
        return Covariance(*np.where(self.where, wider.parts, spread.parts))
