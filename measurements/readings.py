"""Measured data that is not S-parameters against frequency."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from measurements.network import Network


@dataclass(frozen=True, eq=False)
class PowerReadings:
    """A reflectometer's detector readings: linear, and already divided by their references."""

    frequency_hz: np.ndarray  # (points,); all the same in a time series
    powers: np.ndarray  # (points, probes or states)
    time_s: np.ndarray | None = None  # (points,), for a series at one frequency
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ReflectionSeries:
    """Γ against time at one frequency: a reflectometer's corrected time series."""

    time_s: np.ndarray  # (points,)
    gamma: np.ndarray  # complex, (points,)
    frequency_hz: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Waveform:
    """An oscilloscope record, or a reflection coefficient against time."""

    time_s: np.ndarray  # (points,)
    values: np.ndarray  # (points,)
    unit: str = "V"  # or "rho"
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class PowerSweep:
    """S-parameters against source power at one frequency."""

    power_dbm: np.ndarray  # (points,)
    s: np.ndarray  # complex, (points, ports, ports)
    frequency_hz: float
    warnings: tuple[str, ...] = ()


SweepData = Network | PowerReadings | ReflectionSeries | Waveform | PowerSweep
