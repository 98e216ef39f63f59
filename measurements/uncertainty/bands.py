"""Regions that hold the true value: bands on magnitude and phase, and ellipses.

``s`` and its covariance have one shape, which may be a single point's. Nothing here gives NaN.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from measurements.uncertainty.covariance import Covariance
from measurements.uncertainty.result import UncertaintyError

FLOOR_DB = -200.0
MAX_K = 10.0


@dataclass(frozen=True, eq=False)
class Band:
    low: np.ndarray
    high: np.ndarray
    unbounded: np.ndarray  # bool: zero is within the uncertainty, so dB has no low end and phase is unknown.


@dataclass(frozen=True)
class Ellipse:
    semi_major: float
    semi_minor: float
    angle_rad: float  # Of the major axis, from the real axis.
    k: float

    def outline(self, centre: complex, points: int = 64) -> np.ndarray:
        """A closed curve in the complex plane."""
        turn = np.linspace(0, 2 * np.pi, points + 1)
        upright = self.semi_major * np.cos(turn) + 1j * self.semi_minor * np.sin(turn)
        return centre + upright * np.exp(1j * self.angle_rad)


def coverage_probability(k: float, degrees_of_freedom: float = math.inf) -> float:
    """The chance that ± k·u holds a real quantity."""
    if not 0 < k < math.inf:
        raise UncertaintyError(f"The coverage factor k is {k:g}. It must be above 0; 2 is usual.")
    if math.isinf(degrees_of_freedom):
        return math.erf(k / math.sqrt(2))
    from scipy.special import stdtr

    return float(2 * stdtr(degrees_of_freedom, k) - 1)


def coverage_factor(probability: float = 0.95, degrees_of_freedom: float = math.inf) -> float:
    """The k for a real quantity: Student's t."""
    from scipy.special import stdtrit

    _require_probability(probability)
    return float(stdtrit(min(degrees_of_freedom, 1e12), (1 + probability) / 2))


def region_factor(probability: float = 0.95, degrees_of_freedom: float = math.inf) -> float:
    """The k for a complex quantity: 2.45 for 95 %, and more after few readings (Hotelling's T²)."""
    _require_probability(probability)
    chi_squared = -2 * math.log1p(-probability)
    if math.isinf(degrees_of_freedom):
        return math.sqrt(chi_squared)
    if degrees_of_freedom < 2:
        raise UncertaintyError("Two readings cannot bound a region of the complex plane. Take three or more.")
    return math.sqrt(degrees_of_freedom * math.expm1(chi_squared / (degrees_of_freedom - 1)))


def _require_probability(probability: float) -> None:
    if not 0 < probability < 1:
        raise UncertaintyError(f"The probability is {probability:g}. Give one between 0 and 1, such as 0.95.")


def _holds_zero(s: np.ndarray | complex, covariance: Covariance, k: float) -> np.ndarray:
    """Whether zero is inside the ellipse that is as probable as ± k·u."""
    if not 0 < k <= MAX_K:
        raise UncertaintyError(f"The coverage factor k is {k:g}. Give one above 0 and up to 10; 2 is usual.")
    return covariance.distance(s) ** 2 <= -2 * math.log(math.erfc(k / math.sqrt(2)))


def magnitude_band(s: np.ndarray | complex, covariance: Covariance, k: float = 2.0) -> Band:
    """abs(s) ± k·u far from zero. Near it, the spread across ``s`` adds to the magnitude too."""
    unbounded = _holds_zero(s, covariance, k)
    size, turned = np.abs(s), covariance.relative_to(s)
    reach = k * turned.u_re
    high = np.maximum(size + reach, np.sqrt(size**2 + k * k * turned.var_im))
    return Band(np.where(unbounded, 0, np.maximum(size - reach, 0)), high, unbounded)


def db_band(s: np.ndarray | complex, covariance: Covariance, k: float = 2.0) -> Band:
    """Where the band is one-sided, its low end is FLOOR_DB."""
    band = magnitude_band(s, covariance, k)
    return Band(decibels(band.low), decibels(band.high), band.unbounded)


def decibels(magnitude: np.ndarray | float) -> np.ndarray:
    return 20 * np.log10(np.maximum(magnitude, 10 ** (FLOOR_DB / 20)))


def phase_band(s: np.ndarray | complex, covariance: Covariance, k: float = 2.0) -> Band:
    """Degrees, between the tangents from zero to the k·u ellipse. Not wrapped; ± 180° where unknown."""
    unbounded = _holds_zero(s, covariance, k)
    turned = covariance.relative_to(s) * (k * k)
    skew, across = turned.cov, turned.var_im
    root = np.sqrt(np.maximum(skew**2 + across * (np.abs(s) ** 2 - turned.var_re), 0))
    below, above = (np.where(unbounded, np.pi, np.arctan2(across, root + sign * skew)) for sign in (-1, 1))
    phase = np.angle(s)
    return Band(np.degrees(phase - below), np.degrees(phase + above), unbounded)


def ellipse(
    covariance: Covariance, probability: float = 0.95, degrees_of_freedom: float = math.inf
) -> Ellipse:
    """The region round one point that holds its true value with the given probability."""
    var_re, var_im, cov = (float(part) for part in covariance.parts)
    k = region_factor(probability, degrees_of_freedom)
    mean, half_gap = (var_re + var_im) / 2, math.hypot((var_re - var_im) / 2, cov)
    major, minor = k * math.sqrt(mean + half_gap), k * math.sqrt(max(mean - half_gap, 0))
    return Ellipse(major, minor, math.atan2(2 * cov, var_re - var_im) / 2, k)


def normalised_error(
    s: np.ndarray,
    covariance: Covariance,
    reference: np.ndarray,
    reference_covariance: Covariance,
    probability: float = 0.95,
) -> np.ndarray:
    """En: the difference over the reach of the combined region in its direction. Up to 1 agrees."""
    return (covariance + reference_covariance).distance(s - reference) / region_factor(probability)
