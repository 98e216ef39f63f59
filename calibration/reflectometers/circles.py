"""The error model of multistate and multiport reflectometers: R = x·|(fΓ + 1)/(cΓ + 1)|² in each state."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.reflectometers.fitting import (
    TINY,
    LinearFit,
    Linearised,
    error_gain,
    flatten,
    minimise,
    self_consistent,
)
from calibration.reflectometers.standards import MISFIT_LIMIT, check_powers, power_flags, raised
from calibration.solvers.algebra import squared
from calibration.solvers.problem import Curve, Diagnosis
from measurements.network import Flag

_PASSIVE = 1.1  # |Γ| beyond this is gain, or a wrong root; a short's errors stay well inside.
_SAME_ROOT = 0.02
MAX_ERROR_GAIN = 30.0  # Evenly spread centres give about 0.5.


def reading(x: np.ndarray, f: np.ndarray, c: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    return x * squared(1 + f * gamma) / (squared(1 + c * gamma) + TINY)


def gradient(x: np.ndarray, f: np.ndarray, c: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """∂R/∂Re Γ + j·∂R/∂Im Γ."""
    above, below = 1 + f * gamma, 1 + c * gamma
    return 2 * x * above * below * (f - c).conj() / (squared(below) ** 2 + TINY)


def turn_slope(x: np.ndarray, f: np.ndarray, c: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """∂R/∂φ, where a piston error turns a state's centre by φ."""
    return -2 * x * (f * gamma).imag / (squared(1 + c * gamma) + TINY)


def distance(residual: np.ndarray, slope: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Residual readings as an rms distance on the Γ plane."""
    return np.sqrt((residual**2).sum(axis=axis) / (squared(slope).sum(axis=axis) + TINY))


@dataclass(frozen=True, eq=False)
class CircleTerms:
    """Each reading puts Γ on a circle, and Γ is where the circles cross."""

    x: np.ndarray  # (..., points, states): the reading of a perfect load
    f: np.ndarray  # complex, (..., points, states): a state reads zero at Γ = −1/f
    c: np.ndarray  # complex, (..., points, states)
    scatter: np.ndarray  # (..., points, states): what is left of a reading's error without the piston's
    turn: np.ndarray  # (..., points): the standard uncertainty of a centre's angle, 2βδ, in radians

    def correct(self, raw: np.ndarray) -> np.ndarray:
        starts = self._starts(raw)
        costs = np.stack([self._cost(raw, start) for start in starts])
        best = np.take_along_axis(np.stack(starts), costs.argmin(axis=0)[None], axis=0)[0]
        return self._refine(raw, best)[..., None]

    def embed(self, s: np.ndarray) -> np.ndarray:
        """The readings (..., points, states) of a device (..., points, 1, 1)."""
        return reading(self.x, self.f, self.c, s[..., 0])

    def inspect(self, frequency_hz: np.ndarray, raw: np.ndarray) -> Diagnosis:
        """How far a device's readings (points, states) can be trusted. Refuses impossible ones."""
        check_powers("device's reading", frequency_hz, raw, self.x.shape[-1])
        gamma = self.correct(raw)[..., 0]
        misfit = self._misfit(raw, gamma)
        ambiguous = np.zeros(len(raw), dtype=bool)
        for start in self._starts(raw)[1:]:
            rival = self._refine(raw, start)
            elsewhere = (np.abs(rival - gamma) > _SAME_ROOT) & (np.abs(rival) < _PASSIVE)
            ambiguous |= elsewhere[:, 0] & (self._misfit(raw, rival) < 3 * misfit + MISFIT_LIMIT / 3)
        flags = [
            *power_flags("device's reading", raw),
            Flag("the circles cross in two places, because their centres are nearly in a line", ambiguous),
            Flag(
                "the circles touch rather than cross", ~ambiguous & (self.error_gain(gamma) > MAX_ERROR_GAIN)
            ),
            Flag("the circles do not meet: check the detectors, or calibrate again", misfit > MISFIT_LIMIT),
            Flag("|Γ| is well above 1: check the calibration", np.abs(gamma[:, 0]) > _PASSIVE),
        ]
        return Diagnosis(curves={"misfit": Curve("Misfit", "", misfit)}, flags=raised(flags))

    def error_gain(self, gamma: np.ndarray) -> np.ndarray:
        """The rms error of Γ (..., points, 1) for errors of 1 in readings relative to the load's mean."""
        slope = gradient(self.x, self.f, self.c, gamma) / (np.abs(self.x).mean(axis=-1, keepdims=True) + TINY)
        return error_gain(slope)

    def error_terms(self) -> dict[str, np.ndarray]:
        named = {"Load reading x": self.x, "Reflection tracking f": self.f, "Mismatch c": self.c}
        return {f"{name}{n}": one for name, term in named.items() for n, one in enumerate(term.T, start=1)}

    def _misfit(self, raw: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        terms = (self.x, self.f, self.c, gamma)
        return np.minimum(distance(reading(*terms) - raw, gradient(*terms), axis=-1), 1e9)

    def _cost(self, raw: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """Of two starts that fit about as well, the passive one is cheaper."""
        gain = np.maximum(np.abs(gamma) - _PASSIVE, 0)
        residual = (reading(self.x, self.f, self.c, gamma) - raw) / self.scatter
        return ((residual**2).sum(axis=-1, keepdims=True) + 1e-20) * (1 + 1e3 * np.minimum(gain, 1))

    def _starts(self, raw: np.ndarray) -> list[np.ndarray]:
        """Where the circles cross, (..., points, 1).

        Their equations are linear in |Γ|², Re Γ and Im Γ. That fails when the centres are in a line, so the
        two crossings that also respect |Γ|² = Re² + Im² follow.
        """
        curvature = (raw * squared(self.c) - self.x * squared(self.f)) / self.scatter
        linear = 2 * (raw * self.c - self.x * self.f) / self.scatter
        constant = (self.x - raw) / self.scatter
        free = LinearFit(linear.real, -linear.imag, curvature).solve(constant)
        fit = LinearFit(linear.real, -linear.imag)
        base, slope = fit.solve(constant), fit.solve(-curvature)
        roots = self_consistent(base[0] + 1j * base[1], slope[0] + 1j * slope[1])
        starts = np.broadcast_arrays(free[0] + 1j * free[1], *roots)
        return [start / np.maximum(np.abs(start) / 100, 1) for start in starts]

    def _refine(self, raw: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        gamma = self._fit(raw, gamma, self.scatter)
        if np.any(self.turn):
            moved = self.turn[..., None] * turn_slope(self.x, self.f, self.c, gamma)
            gamma = self._fit(raw, gamma, np.hypot(self.scatter, moved))
        return gamma

    def _fit(self, raw: np.ndarray, start: np.ndarray, spread: np.ndarray) -> np.ndarray:
        batch = np.broadcast_shapes(start.shape[:-1], spread.shape[:-1])
        data = [flatten(array, batch, 1)[:, None] for array in (self.x, self.f, self.c, raw, 1 / spread)]
        start = flatten(start, batch, 1)
        found, _ = minimise(_linearise, np.stack([start.real, start.imag], -1), start.real[:, :0], data)
        return (found[..., 0] + 1j * found[..., 1]).reshape(*batch, 1)


def _linearise(
    own: np.ndarray,
    shared: np.ndarray,
    x: np.ndarray,
    f: np.ndarray,
    c: np.ndarray,
    raw: np.ndarray,
    weight: np.ndarray,
) -> Linearised:
    gamma = own[..., :1] + 1j * own[..., 1:]
    slope = weight * gradient(x, f, c, gamma)
    by_own = np.stack([slope.real, slope.imag], axis=-1)
    return weight * (reading(x, f, c, gamma) - raw), by_own, by_own[..., :0]
