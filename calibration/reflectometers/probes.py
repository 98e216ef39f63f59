"""The error model of probes in a line: J = k·E²·|1 + Γ·e^(−jθ)|², with θ = 2βd at distance d."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.reflectometers.fitting import TINY, LinearFit, dot, error_gain
from calibration.reflectometers.standards import MISFIT_LIMIT, check_powers, power_flags, raised
from calibration.solvers.algebra import squared
from calibration.solvers.problem import Curve, Diagnosis
from measurements.network import Flag

MAX_ERROR_GAIN = 30.0  # Probes λg/8 apart give 0.7.
_ROUNDING = 1e-9
_POOR_GAIN = 10.0  # Probes λg/8 apart pass it at about |Γ| = 0.9.
POORLY_FIXED = (
    "At some points the readings fix |Γ| poorly, as probes always do near |Γ| = 1. "
    "An error of 0.1 % in a reading moves it by 0.01 to 0.2 there."
)


def standing_wave(gamma: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """The power at the round-trip phase θ, over the incident wave's."""
    return squared(1 + gamma * np.exp(-1j * phase))


def probe_error_gain(phase: np.ndarray, gamma: np.ndarray | float = 0.0) -> np.ndarray:
    """The rms error of Γ (..., 1) for errors of 1, relative to their mean, in readings at ``phase``."""
    wave = np.exp(1j * phase) + gamma
    readings = squared(wave)
    # What changes all readings in proportion passes for the source's power.
    slopes = 2 * (wave - readings * dot(readings, wave) / (dot(readings, readings) + TINY))
    return error_gain(slopes / (readings.mean(axis=-1, keepdims=True) + TINY))


@dataclass(frozen=True, eq=False)
class ProbeTerms:
    """Three or more readings fix the standing wave, whatever the source's power."""

    gain: np.ndarray  # (..., points, probes): k·E² when the load was measured
    phase: np.ndarray  # (..., points, probes): θ in radians, not wrapped

    def correct(self, raw: np.ndarray) -> np.ndarray:
        """The smaller root of the paper's biquadratic, in a form that is stable at Γ = 0 and on a null."""
        w = self.wave(raw)[1]
        return (w / (np.maximum(np.abs(w), 1) + np.sqrt(np.maximum(1 - squared(w), 0))))[..., None]

    def embed(self, s: np.ndarray) -> np.ndarray:
        """The readings (..., points, probes) of a device (..., points, 1, 1), at the load's source power."""
        return self.gain * standing_wave(s[..., 0], self.phase)

    def error_terms(self) -> dict[str, np.ndarray]:
        return {f"Gain of probe {n}": gain for n, gain in enumerate(self.gain.T, start=1)} | {
            f"Round trip to probe {n}": np.exp(-1j * phase) for n, phase in enumerate(self.phase.T, start=1)
        }

    def relative(self, raw: np.ndarray) -> np.ndarray:
        """The readings over a perfect load's."""
        return raw / np.where(self.gain > 0, self.gain, 1)

    def wave(self, raw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standing wave's mean, and its swing over that, w = 2Γ/(1 + |Γ|²); each (..., points, 1)."""
        fit = LinearFit(np.ones_like(self.phase), np.cos(self.phase), np.sin(self.phase))
        mean, cosine, sine = fit.solve(self.relative(raw))
        swing = cosine + 1j * sine
        return mean, swing / np.maximum(mean, 1e-9 * np.abs(swing) + TINY)

    def inspect(self, frequency_hz: np.ndarray, raw: np.ndarray) -> Diagnosis:
        """How far a device's readings (points, probes) can be trusted. Refuses impossible ones."""
        check_powers("device's reading", frequency_hz, raw, self.gain.shape[-1])
        gamma = self.correct(raw)[..., 0]
        misfit = probe_misfit(self.relative(raw), standing_wave(gamma, self.phase))
        clamped = np.abs(self.wave(raw)[1][:, 0]) > 1 + _ROUNDING
        flags = [
            *power_flags("device's reading", raw),
            Flag("|Γ| was clamped to 1: the readings imply a standing wave that dips below zero", clamped),
            Flag("no standing wave fits the readings: check the detectors' gains", misfit > MISFIT_LIMIT),
        ]
        # No flag, since analyses and checks skip flagged points, and the phase is still good.
        warnings = (POORLY_FIXED,) if (probe_error_gain(self.phase, gamma) > _POOR_GAIN).any() else ()
        return Diagnosis({"misfit": Curve("Misfit", "", misfit)}, flags=raised(flags), warnings=warnings)


def probe_misfit(relative: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """What no source power explains, rms along the last axis. Halved, it is about a distance in Γ."""
    return np.sqrt((LinearFit(relative).remainder(expected) ** 2).mean(axis=-1)) / 2
