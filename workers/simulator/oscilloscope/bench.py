"""A TDR and TDT bench: a source, a sampler on channel 1, a cable, the device, and a sampler on channel 2."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from measurements.errors import LabError
from workers.simulator.bench import Device, Fixture, Options

Z0 = 50.0
EXCITATIONS = ("step", "gaussian", "burst")
SAMPLES, STEP_S = 2000, 5e-12
LOAD_DELAY_S = 1.5e-9  # There and back, from the reference plane to the RC and RL loads.

_VOLTS, _NOISE_VOLTS = 0.2, 2e-4
_LAUNCH_S, _CABLE_S, _CABLE_GAIN = 1e-9, 0.75e-9, 0.95  # The cable's figures are one way.
_EDGE_SIGMA_S, _BURST_SIGMA_S, _BURST_HZ = 15e-12, 120e-12, 8e9


def _load(
    title: str, ratio: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], delay_s: float = LOAD_DELAY_S
) -> Device:
    """``ratio`` gives the impedance as a numerator and a denominator in jω, so that DC divides by nothing."""

    def response(frequency_hz: np.ndarray) -> np.ndarray:
        jw = 2j * np.pi * frequency_hz
        above, below = ratio(jw)
        return ((above - Z0 * below) / (above + Z0 * below) * np.exp(-jw * delay_s))[:, None, None]

    return Device(title, response)


def _constant(title: str, gamma: float) -> Device:
    return Device(title, lambda frequency_hz: np.full((frequency_hz.size, 1, 1), gamma, complex))


def _lines(title: str, *sections: tuple[float, float]) -> Device:
    """Lossless lines in a row, each an impedance and a one-way delay."""

    def response(frequency_hz: np.ndarray) -> np.ndarray:
        chain = np.tile(np.eye(2, dtype=complex), (frequency_hz.size, 1, 1))
        for ohms, delay_s in sections:
            cos, sin = (
                np.cos(2 * np.pi * frequency_hz * delay_s),
                1j * np.sin(2 * np.pi * frequency_hz * delay_s),
            )
            chain = chain @ np.moveaxis(np.array([[cos, sin * ohms / Z0], [sin * Z0 / ohms, cos]]), -1, 0)
        a, b, c, d = chain.reshape(-1, 4).T
        two = np.full_like(a, 2)
        return np.moveaxis(np.array([[a + b - c - d, two], [two, b + d - a - c]]) / (a + b + c + d), -1, 0)

    return Device(title, response)


DEVICES = {
    "stepped-line": _lines("Stepped line: 50, 25, 75 Ω", (50, 0.4e-9), (25, 0.4e-9), (75, 0.4e-9)),
    "beatty": _lines("25 Ω line, 0.8 ns long", (25, 0.8e-9)),
    "thru": _lines("Thru"),
    "short": _constant("Short", -1),
    "open": _constant("Open", 1),
    "load": _constant("Load", 0),
    "resistor": _load("100 Ω", lambda jw: (100 + 0 * jw, 1 + 0 * jw)),
    "series-rc": _load("25 Ω in series with 10 pF", lambda jw: (1 + jw * 25 * 10e-12, jw * 10e-12)),
    "parallel-rc": _load("100 Ω in parallel with 15 pF", lambda jw: (100 + 0 * jw, 1 + jw * 100 * 15e-12)),
    "series-rl": _load("25 Ω in series with 40 nH", lambda jw: (25 + jw * 40e-9, 1 + 0 * jw)),
    "parallel-rl": _load("100 Ω in parallel with 20 nH", lambda jw: (jw * 100 * 20e-9, 100 + jw * 20e-9)),
    "nothing": _constant("Nothing", 1),
}


class ScopeBench(Fixture):
    """Set ``excitation`` as one would set the source by hand."""

    def __init__(self, options: Options) -> None:
        super().__init__(DEVICES, options)
        self.excitation = "step"
        self.time_s = np.arange(SAMPLES) * STEP_S

    def volts(self) -> np.ndarray:
        """One noisy record of both channels, (2, samples)."""
        if self.excitation not in EXCITATIONS:
            raise LabError(f"The source has no “{self.excitation}”. Choose one of: {', '.join(EXCITATIONS)}.")
        size = 4 * SAMPLES  # Long enough for every tail to die before it wraps round.
        frequency_hz, after_s = np.fft.rfftfreq(size, STEP_S), np.arange(size) * STEP_S - _LAUNCH_S
        if self.excitation == "burst":
            source = np.exp(-0.5 * (after_s / _BURST_SIGMA_S) ** 2) * np.cos(2 * np.pi * _BURST_HZ * after_s)
        else:
            source = np.exp(-0.5 * (after_s / _EDGE_SIGMA_S) ** 2)
        s, cable = self.presented(frequency_hz), _CABLE_GAIN * np.exp(-2j * np.pi * frequency_hz * _CABLE_S)
        # A connector half-way along the cable reflects a little, which a load reference removes.
        connector = 1j * frequency_hz * self.hidden("connector").uniform(1e-12, 2e-12) * cable
        paths = np.stack([1 + connector + cable**2 * s[:, 0, 0], cable * s[:, 1, 0]])
        waves = np.fft.irfft(paths * np.fft.rfft(source), size)[:, :SAMPLES]
        if self.excitation == "step":
            waves = (np.cumsum(waves, axis=1) - waves / 2) / source.sum()
        offsets = self.hidden("offsets").uniform(-2e-3, 2e-3, (2, 1))
        noise = _NOISE_VOLTS * self.random.standard_normal(waves.shape)
        return _VOLTS * (1 + 1e-3 * self.drift.real) * waves + offsets + noise
