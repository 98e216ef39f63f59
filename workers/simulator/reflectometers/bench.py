"""A reflectometer bench: a junction between a generator, detectors and whatever is connected."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calibration.reflectometers.guide import Guide
from workers.simulator.bench import Device, Fixture, Options
from workers.simulator.reflectometers.junctions import Junction
from workers.simulator.servers import Server

_LEVEL_WANDER = 0.03  # Of the source's power, each time RF comes on.
RELATIVE_NOISE = 1e-4
_NOISE_FLOOR_W = 1e-10
DAILY_GAIN_DRIFT = 5e-4

TARGET_SWING = 0.004  # metres, either way
TARGET_PERIOD_S = 2.0


@dataclass
class Source:
    frequency_hz: float
    power_dbm: float = -20.0
    on: bool = False
    pulsed: bool = False
    wander: float = 1.0


class ReflectometerBench(Fixture):
    def __init__(self, junction: Junction, devices: Mapping[str, Device], options: Options) -> None:
        super().__init__(devices, options, ports=1)
        self.junction = junction
        self._shares = lru_cache(maxsize=1)(junction.powers)  # Each detector in turn asks the same.
        self.source = Source(1e9)
        self.position = 0.0  # Where the state piston really is, in metres.
        self.servers: dict[str, Server] = {}  # Of each part, for injecting faults and reading logs.
        self._gain_drift = DAILY_GAIN_DRIFT * np.exp(2j * np.pi * self.hidden("gains").random(8))

    def switch_rf(self, on: bool) -> None:
        if on and not self.source.on:
            self.source.wander = 1 + self.random.uniform(-_LEVEL_WANDER, _LEVEL_WANDER)
        self.source.on = on

    def watts(self, detector: int) -> float:
        """One noisy reading of a detector, counted from 0."""
        source, power = self.source, 0.0
        if source.on:
            gamma = self.presented(np.array([source.frequency_hz]))[0, 0, 0]
            share = self._shares(source.frequency_hz, gamma, self.position)[detector]
            gain = 1 + (self._gain_drift[detector] * self.drift).real
            power = 1e-3 * 10 ** (source.power_dbm / 10) * source.wander * share * gain
        relative, floor = self.random.standard_normal(2)
        return float(power * (1 + RELATIVE_NOISE * relative) + _NOISE_FLOOR_W * floor)


def reflectometer_devices(guide: Guide, start_hz: float, stop_hz: float) -> dict[str, Device]:
    centre_hz = (start_hz + stop_hz) / 2
    wavelength = guide.wavelength(centre_hz)

    def behind(frequency_hz: np.ndarray, gamma: np.ndarray | float, length: float) -> np.ndarray:
        return np.asarray(-gamma * guide.short(frequency_hz, length))[:, None, None]

    def cavity(frequency_hz: np.ndarray) -> np.ndarray:
        detuning = (
            (frequency_hz / centre_hz - centre_hz / frequency_hz) * 4 * centre_hz / (stop_hz - start_hz)
        )
        admittance = 0.8 + 1j * detuning
        return behind(frequency_hz, 0.9 * (1 - admittance) / (1 + admittance), wavelength / 10)

    def target(frequency_hz: np.ndarray) -> np.ndarray:
        swing = TARGET_SWING * np.sin(2 * np.pi * time.monotonic() / TARGET_PERIOD_S)
        return behind(frequency_hz, -0.6, 2 * wavelength + swing)

    return {
        "cavity": Device("Resonant cavity", cavity),
        "mismatch": Device("Mismatch, VSWR 2", lambda f: behind(f, 1 / 3, wavelength)),
        "moving-target": Device("Vibrating target", target),
        "load": Device("Matched load", lambda f: behind(f, 0.0, 0)),
        "short": Device("Short", lambda f: behind(f, -1.0, 0)),
        "nothing": Device(
            "Nothing", lambda f: behind(f, 1.0 if guide.width is None else 0.25, wavelength / 50)
        ),
    }
