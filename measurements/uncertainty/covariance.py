"""The spread of a complex quantity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Covariance:
    """The 2×2 covariance of real and imaginary parts, as three arrays of one shape."""

    var_re: np.ndarray
    var_im: np.ndarray
    cov: np.ndarray

    @classmethod
    def of(
        cls, u_re: np.ndarray | float, u_im: np.ndarray | float, r: np.ndarray | float = 0.0
    ) -> Covariance:
        """From standard uncertainties and their correlation."""
        return cls(*np.broadcast_arrays(np.square(u_re), np.square(u_im), np.multiply(u_re, u_im) * r))

    @classmethod
    def from_matrices(cls, matrices: np.ndarray) -> Covariance:
        """From (..., 2, 2) matrices of (real, imaginary)."""
        return cls(matrices[..., 0, 0], matrices[..., 1, 1], matrices[..., 0, 1])

    @classmethod
    def summed(cls, deviations: np.ndarray) -> Covariance:
        """The sums of squares and products of complex deviations, over the first axis."""
        re, im = deviations.real, deviations.imag
        return cls(*(np.einsum("i...,i...->...", a, b) for a, b in ((re, re), (im, im), (re, im))))

    @property
    def u_re(self) -> np.ndarray:
        return np.sqrt(self.var_re)

    @property
    def u_im(self) -> np.ndarray:
        return np.sqrt(self.var_im)

    @property
    def r(self) -> np.ndarray:
        """The correlation; 0 where either part has no spread."""
        product = self.u_re * self.u_im
        return np.clip(self.cov / np.where(product > 0, product, np.inf), -1, 1)

    @property
    def parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.var_re, self.var_im, self.cov

    def __getitem__(self, index: Any) -> Covariance:
        return Covariance(*(part[index] for part in self.parts))

    def __add__(self, other: Covariance) -> Covariance:
        return Covariance(self.var_re + other.var_re, self.var_im + other.var_im, self.cov + other.cov)

    def __mul__(self, factor: np.ndarray | float) -> Covariance:
        return Covariance(*(part * factor for part in self.parts))

    def interpolated(self, grid: np.ndarray, onto: np.ndarray) -> Covariance:
        """Of (points, P, P). Straight lines between points, which unlike a cubic keep a covariance valid."""
        place = np.interp(onto, grid, np.arange(grid.size))
        below, part = place.astype(int), (place % 1)[:, None, None]
        return self[below] * (1 - part) + self[np.minimum(below + 1, grid.size - 1)] * part

    def relative_to(self, s: np.ndarray | complex) -> Covariance:
        """In axes turned to ``s``: the "real" part lies along it, and the "imaginary" part across it."""
        size = np.abs(s)
        divisor = np.where(size > 0, size, 1)
        cos, sin = np.where(size > 0, np.real(s) / divisor, 1), np.imag(s) / divisor
        along = cos * cos * self.var_re + 2 * cos * sin * self.cov + sin * sin * self.var_im
        return Covariance(
            np.maximum(along, 0),
            np.maximum(self.var_re + self.var_im - along, 0),
            cos * sin * (self.var_im - self.var_re) + (cos * cos - sin * sin) * self.cov,
        )

    def distance(self, difference: np.ndarray | complex) -> np.ndarray:
        """How many standard uncertainties a difference is from zero (Mahalanobis). Always finite."""
        turned = self.relative_to(difference)
        # The margin keeps a covariance that is flat in one direction invertible.
        margin = 1e-12 * (turned.var_re + turned.var_im) + 1e-60
        unexplained = np.maximum(turned.var_re - turned.cov**2 / (turned.var_im + margin), 0)
        return np.abs(difference) / np.sqrt(unexplained + margin)
