"""Small linear algebra written out element-wise, because LAPACK would be called once for each point."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

NO_PIVOT = 1e-13  # Of a column's own power: what is left of a dependent column is rounding.


def squared(values: np.ndarray) -> np.ndarray:
    """|z|², with no square root."""
    return values.real**2 + values.imag**2


def all_finite(values: np.ndarray) -> bool:
    return bool(np.isfinite(np.vdot(values, values)))  # Several times quicker than testing each.


def rough_turn(angle: np.ndarray) -> np.ndarray:
    """e^(j·angle) to single precision, which is plenty for an estimate and ten times quicker."""
    angle = angle.astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def total(arrays: Iterable[Any]) -> np.ndarray:
    return reduce(np.add, arrays)


def mean(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else total(arrays) * (1 / len(arrays))


def largest(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return reduce(np.maximum, arrays)


def smallest(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return reduce(np.minimum, arrays)


def ratio_fit(targets: Sequence[np.ndarray], factors: Sequence[np.ndarray]) -> np.ndarray:
    """The least-squares x of target = x·factor."""
    if len(targets) == 1:
        return targets[0] / factors[0]
    products = total(factor.conj() * target for target, factor in zip(targets, factors, strict=True))
    return products / total(map(squared, factors))


class Matrix(NamedTuple):
    """A 2×2 matrix [[a, b], [c, d]] at every point. Each entry is (..., points), or a number."""

    a: Any
    b: Any
    c: Any
    d: Any

    @classmethod
    def of(cls, s: np.ndarray) -> Matrix:
        return cls(s[..., 0, 0], s[..., 0, 1], s[..., 1, 0], s[..., 1, 1])

    def array(self) -> np.ndarray:
        entries = np.stack(np.broadcast_arrays(*self), axis=-1)
        return entries.reshape(*entries.shape[:-1], 2, 2)

    def __matmul__(self, other: Matrix) -> Matrix:
        return Matrix(
            self.a * other.a + self.b * other.c,
            self.a * other.b + self.b * other.d,
            self.c * other.a + self.d * other.c,
            self.c * other.b + self.d * other.d,
        )

    def plus(self, other: Matrix) -> Matrix:
        return Matrix(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def times(self, factor: Any) -> Matrix:
        return Matrix(*(entry * factor for entry in self))

    def determinant(self) -> np.ndarray:
        return self.a * self.d - self.b * self.c

    def adjugate(self) -> Matrix:
        """The inverse but for its scale, which a ratio of waves does not need."""
        return Matrix(self.d, -self.b, -self.c, self.a)

    def inverse(self) -> Matrix:
        return self.adjugate().times(1 / self.determinant())

    def map(self, reflection: Any) -> np.ndarray:
        """What a reflection looks like through this cascade matrix."""
        return (self.a * reflection + self.b) / (self.c * reflection + self.d)

    def flipped(self) -> Matrix:
        """S-parameters with the ports exchanged."""
        return Matrix(self.d, self.c, self.b, self.a)

    def cascade(self) -> Matrix:
        """From S to T, where (b1, a1) = T·(a2, b2). A matched line is diag(e^(−γl), e^(γl))."""
        scale = 1 / self.c
        b = self.a * scale
        return Matrix(self.b - b * self.d, b, -self.d * scale, scale)


def choose(condition: np.ndarray, first: Matrix, second: Matrix) -> Matrix:
    return Matrix(*(np.where(condition, one, other) for one, other in zip(first, second, strict=True)))


Equation = tuple[dict[int, Any], Any]  # Coefficients by unknown, leaving out zeros; and the right side.


class LeastSquares:
    """Sparse linear equations at every point, solved through an LDLᴴ factoring of the normal matrix."""

    def __init__(self, equations: Sequence[Equation], unknowns: int) -> None:
        self.equations = equations
        self.unknowns = range(unknowns)
        self.conjugates = [{i: np.conj(value) for i, value in row.items()} for row, _ in equations]
        upper: dict[tuple[int, int], Any] = {}
        for (row, _), conjugate in zip(equations, self.conjugates, strict=True):
            for i, j in ((i, j) for i in row for j in row if i <= j):
                upper[i, j] = upper.get((i, j), 0) + conjugate[i] * row[j]
        powers = [np.real(upper.get((i, i), 0.0)) + 1e-300 for i in self.unknowns]
        self.independence = []  # The share of each column that the earlier ones do not explain.
        self.reciprocals = []
        self.factor: dict[tuple[int, int], Any] = {}
        for i in self.unknowns:
            pivot = np.real(upper.get((i, i), 0.0))
            self.independence.append(pivot / powers[i])
            self.reciprocals.append(1 / np.where(self.independence[i] > NO_PIVOT, pivot, np.inf))
            later = [j for j in self.unknowns[i + 1 :] if (i, j) in upper]
            for place, j in enumerate(later):
                self.factor[i, j] = upper[i, j] * self.reciprocals[i]
                multiplier = np.conj(self.factor[i, j])
                for k in later[place:]:
                    upper[j, k] = upper.get((j, k), 0) - multiplier * upper[i, k]

    def solve(self) -> list[np.ndarray]:
        first = self._solve([target for _, target in self.equations])
        # The normal matrix squares the condition number. Solving once more, for the misfit, wins that back.
        misfits = [target - total(row[i] * first[i] for i in row) for row, target in self.equations]
        return [value + step for value, step in zip(first, self._solve(misfits), strict=True)]

    def _solve(self, targets: Sequence[Any]) -> list[np.ndarray]:
        x: list[Any] = [0 for _ in self.unknowns]
        for conjugate, target in zip(self.conjugates, targets, strict=True):
            for i, value in conjugate.items():
                x[i] = x[i] + value * target
        for (i, j), value in self.factor.items():
            x[j] = x[j] - np.conj(value) * x[i]
        x = [value * reciprocal for value, reciprocal in zip(x, self.reciprocals, strict=True)]
        for (i, j), value in reversed(self.factor.items()):
            x[i] = x[i] - value * x[j]
        return x
