"""The physics of a network analyser: error boxes, switch terms, crosstalk, noise, drift and sweep time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from workers.simulator.bench import Device, Fixture, Options
from workers.simulator.devices import matrices

DIRECTIVITY_DRIFT = 5e-4  # A day. Source match drifts as much.
TRACKING_DRIFT = 1e-3  # A day.
FIXED_BANDWIDTH_HZ = 1e3  # Of analysers that have no such setting.
FIXED_POWER_DBM = -10.0


@dataclass(frozen=True)
class Hardware:
    """How good an analyser is. The reflections are typical magnitudes, which grow towards ``max_hz``."""

    min_hz: float
    max_hz: float
    directivity: float = 0.04
    source_match: float = 0.09
    switch_term: float = 0.1
    crosstalk: float = 2e-6
    loss_db: float = 3.0  # One way, at max_hz.
    receiver_gain: float = 1.0  # Of the test receivers, over the reference receivers.
    cable_delay_s: float = 2.5e-9
    noise_dbm_per_hz: float = -130.0
    settling_s: float = 4e-6  # At each point.


@dataclass(frozen=True, eq=False)
class ErrorBoxes:
    """Every array is (points, 2), with a column for each port."""

    directivity: np.ndarray
    source_match: np.ndarray
    outward: np.ndarray  # From the reference receiver to the device.
    inward: np.ndarray  # From the device to the test receiver.
    termination: np.ndarray  # a/b at a port while it is idle: the reverse and the forward switch term.
    crosstalk: np.ndarray  # Into this port's test receiver.


@dataclass(frozen=True, eq=False)
class Waves:
    """Receiver readings in √mW, indexed [point, receiving port, driving port]."""

    a: np.ndarray
    b: np.ndarray

    @property
    def ratios(self) -> np.ndarray:
        """Raw S-parameters, which still hold the switch error."""
        return np.asarray(self.b / np.diagonal(self.a, axis1=1, axis2=2)[:, None, :])


class AnalyserBench(Fixture):
    def __init__(self, hardware: Hardware, devices: Mapping[str, Device], options: Options) -> None:
        super().__init__(devices, options)
        self.hardware = hardware
        self._last: tuple[tuple, Waves] | None = None

    def noise(self, if_bandwidth_hz: float | None, power_dbm: float | None) -> float:
        """The standard deviation of the real and of the imaginary part of a small raw ratio."""
        if_bandwidth_hz = if_bandwidth_hz or FIXED_BANDWIDTH_HZ
        power_dbm = FIXED_POWER_DBM if power_dbm is None else power_dbm
        return math.sqrt(if_bandwidth_hz / 2 * 10 ** ((self.hardware.noise_dbm_per_hz - power_dbm) / 10))

    def sweep_time(self, points: int, if_bandwidth_hz: float) -> float:
        """For one driven port."""
        return self.time_scale * points * (1 / if_bandwidth_hz + self.hardware.settling_s)

    def measure(
        self, frequency_hz: np.ndarray, if_bandwidth_hz: float, power_dbm: float | np.ndarray
    ) -> Waves:
        power = np.broadcast_to(np.asarray(power_dbm, dtype=float), frequency_hz.shape)
        key = (self.hookup, self.age_hours, frequency_hz.tobytes(), power.tobytes())
        if self._last is None or self._last[0] != key:  # A live view repeats one sweep.
            self._last = (key, self._noiseless(frequency_hz, power))
        clean = self._last[1]
        noise = self.random.standard_normal((2, frequency_hz.size, 2, 4)).view(complex)
        noise *= self.noise(if_bandwidth_hz, 0.0)
        return Waves(clean.a + noise[0], clean.b + noise[1])

    def error_boxes(self, frequency_hz: np.ndarray) -> ErrorBoxes:
        hardware, random = self.hardware, self.hidden("error boxes")
        f = frequency_hz[:, None]
        height = np.sqrt(f / hardware.max_hz)
        cable_s = hardware.cable_delay_s * random.uniform(0.9, 1.1, 2)

        def phasor(delay_s: float | np.ndarray, turns_at_dc: float = 1.0) -> np.ndarray:
            start = turns_at_dc * random.random(2)
            return np.exp(2j * np.pi * (start - f * delay_s * random.uniform(0.8, 1.2, 2)))

        def reflection(size: float) -> np.ndarray:
            """Mismatches near and far along the cable, whose beating makes the ripple."""
            echoes = 0.7 * phasor(0.1 * cable_s) + 0.25 * phasor(0.5 * cable_s) + 0.15 * phasor(2 * cable_s)
            return size * (0.5 + height) * echoes

        def path() -> np.ndarray:
            loss_db = random.uniform(0.1, 0.6, 2) + hardware.loss_db * height
            turning = np.exp(-2j * np.pi * f * cable_s) * (1 + 0.015 * phasor(0.4 * cable_s))
            return (
                10 ** (-loss_db / 20)
                * turning
                * (1 + TRACKING_DRIFT / 2 * self.drift * phasor(0.02 * cable_s))
            )

        return ErrorBoxes(
            directivity=reflection(hardware.directivity) + DIRECTIVITY_DRIFT * self.drift * phasor(cable_s),
            source_match=reflection(hardware.source_match) + DIRECTIVITY_DRIFT * self.drift * phasor(cable_s),
            outward=path(),
            inward=hardware.receiver_gain * path() * phasor(0.05 * cable_s, turns_at_dc=0),
            termination=reflection(hardware.switch_term),
            crosstalk=reflection(hardware.crosstalk),
        )

    def _noiseless(self, frequency_hz: np.ndarray, power_dbm: np.ndarray) -> Waves:
        boxes, s = self.error_boxes(frequency_hz), self.presented(frequency_hz)
        if compression := self.hookup.device.compression:
            output, source = (0, 1) if self.hookup.reversed else (1, 0)
            s[:, output, source] *= compression(power_dbm + 20 * np.log10(np.abs(s[:, output, source])))
        s11, s12, s21, s22 = s.reshape(-1, 4).T
        match1, match2 = boxes.source_match.T
        determinant = s11 * s22 - s12 * s21
        loop = 1 - match1 * s11 - match2 * s22 + match1 * match2 * determinant
        inner = (
            matrices(s11 - match2 * determinant, s12, s21, s22 - match1 * determinant) / loop[:, None, None]
        )
        m = boxes.inward[:, :, None] * inner * boxes.outward[:, None, :] + boxes.directivity[
            :, None
        ] * np.eye(2)
        a, b = np.empty_like(m), np.empty_like(m)
        for driven, idle in ((0, 1), (1, 0)):
            termination = boxes.termination[:, idle]
            through = m[:, idle, driven] / (1 - m[:, idle, idle] * termination)
            a[:, driven, driven], a[:, idle, driven] = 1, termination * through
            b[:, driven, driven] = m[:, driven, driven] + m[:, driven, idle] * termination * through
            b[:, idle, driven] = through + boxes.crosstalk[:, idle]
        amplitude = 10 ** (power_dbm / 20)[:, None, None]
        return Waves(a * amplitude, b * amplitude)
