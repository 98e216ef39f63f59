"""What a marker says: value ± U, and which influence dominates."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from measurements.uncertainty.bands import db_band, decibels, magnitude_band, phase_band
from measurements.uncertainty.covariance import Covariance
from measurements.uncertainty.result import Uncertainty

Quantity = Literal["magnitude", "phase", "real", "imaginary", "complex"]
NEAR_ZERO = 5.0  # Within this many standard uncertainties of zero, abs(s) is not linear in s.
TRIALS = 20_000


def format_value(value: float, expanded: float, unit: str = "", k: float | None = None) -> str:
    """Write "-20.13 ± 0.35 dB (k = 2)": two digits of the uncertainty, and the value to the same place."""
    suffix = (unit if unit in ("", "°") else f" {unit}") + ("" if k is None else f" (k = {k:.3g})")
    if expanded == 0:
        return f"{value + 0:.10g} ± 0{suffix}"
    place = int(f"{expanded:.1e}".partition("e")[2]) - 1
    largest = math.floor(math.log10(max(abs(value), expanded)))
    exponent = 0 if -5 <= largest <= 6 else 3 * (largest // 3)
    decimals = min(max(exponent - place, 0), 20)
    pair = " ± ".join(f"{round(x, -place) / 10.0**exponent + 0:.{decimals}f}" for x in (value, expanded))
    return f"({pair})e{exponent}{suffix}" if exponent else f"{pair}{suffix}"


@dataclass(frozen=True)
class Reading:
    """One complex value in words. Each text carries its k."""

    magnitude: str
    db: str
    phase: str
    real: str
    imaginary: str
    u_magnitude: float  # Standard uncertainty.
    note: str  # Empty unless the value is near zero.


def reading(s: complex, covariance: Covariance, k: float = 2.0) -> Reading:
    """Describe one point, such as ``reading(network.s[i, 1, 0], uncertainty.total[i, 1, 0])``."""
    s = complex(s)
    linear, in_db, phase = (band(s, covariance, k) for band in (magnitude_band, db_band, phase_band))
    u_magnitude, note = float(covariance.relative_to(s).u_re), ""
    if abs(s) < NEAR_ZERO * math.sqrt(covariance.var_re + covariance.var_im):
        u_magnitude = _drawn_u_magnitude(s, covariance)
        note = "Near zero the magnitude is not linear, so its standard uncertainty is from Monte Carlo."
    if linear.low == 0:
        magnitude, db = f"< {linear.high:.2g} (k = {k:.3g})", f"< {in_db.high:.1f} dB (k = {k:.3g})"
    else:
        magnitude = _interval(abs(s), float(linear.low), float(linear.high), "", k)
        db = _interval(float(decibels(abs(s))), float(in_db.low), float(in_db.high), "dB", k)
    angle = "unknown"
    if not phase.unbounded:
        angle = _interval(float(np.angle(s, deg=True)), float(phase.low), float(phase.high), "°", k)
    real = format_value(s.real, k * float(covariance.u_re), k=k)
    imaginary = format_value(s.imag, k * float(covariance.u_im), k=k)
    return Reading(magnitude, db, angle, real, imaginary, u_magnitude, note)


def _interval(value: float, low: float, high: float, unit: str, k: float) -> str:
    """value ± U, or both reaches where they differ by more than a fifth."""
    near, far = sorted((value - low, high - value))
    if far <= 1.2 * near or near <= 1e-12 * abs(value):
        return format_value(value, far, unit, k)
    decimals = max(1 - math.floor(math.log10(near)), 0)
    text = f"{value:.{decimals}f} +{high - value:.{decimals}f}/-{value - low:.{decimals}f}"
    return f"{text}{unit if unit in ('', '°') else ' ' + unit} (k = {k:.3g})"


def _drawn_u_magnitude(s: complex, covariance: Covariance) -> float:
    first, second = np.random.default_rng(0).standard_normal((2, TRIALS))
    imaginary = covariance.u_im * (covariance.r * first + np.sqrt(1 - covariance.r**2) * second)
    return float(np.sqrt(np.mean((np.abs(s + covariance.u_re * first + 1j * imaginary) - abs(s)) ** 2)))


@dataclass(frozen=True, eq=False)
class Contribution:
    influence: str
    u: np.ndarray  # (points,), standard; degrees for phase, at most 180
    share: np.ndarray  # (points,), of the summed variance: 0 to 1


def contributions(
    uncertainty: Uncertainty, s: np.ndarray, row: int, column: int, quantity: Quantity = "magnitude"
) -> list[Contribution]:
    """One parameter's budget across the sweep, largest mean share first. ``s`` is (points, P, P)."""
    trace = s[:, row, column]
    variances = {}
    for influence, whole in uncertainty.budget.items():
        part = whole[:, row, column]
        if quantity in ("magnitude", "phase"):
            part = part.relative_to(trace)
        first = 0 if quantity in ("phase", "imaginary") else part.var_re
        variances[influence] = first + (0 if quantity in ("magnitude", "real") else part.var_im)
    total = sum(variances.values())
    lines = []
    for influence, variance in variances.items():
        u = np.sqrt(variance)
        if quantity == "phase":
            u = np.minimum(np.degrees(u / np.maximum(np.abs(trace), 1e-100)), 180)
        lines.append(Contribution(influence, u, variance / np.where(total > 0, total, np.inf)))
    return sorted(lines, key=lambda line: -line.share.mean())
