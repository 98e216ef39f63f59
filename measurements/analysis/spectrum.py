"""Preparing a sweep for a Fourier transform: even steps, and a continuation past its ends."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from measurements import grids
from measurements.errors import LabError
from measurements.units import SPEED_OF_LIGHT, format_hz, format_quantity

MIN_POINTS = 8
MAX_ORDER = 24
LEAD = 0.1  # The share of the alias-free range that counts as negative time.
OFF_GRID = 2e-3  # Of a step: at most 0.7° for the latest echo.


@dataclass(frozen=True, eq=False)
class Spectrum:
    """One parameter on even steps."""

    frequency_hz: np.ndarray
    values: np.ndarray
    range_s: float  # Alias-free, by the widest step that was really measured.
    warnings: tuple[str, ...] = ()

    @property
    def span_hz(self) -> float:
        return float(self.frequency_hz[-1] - self.frequency_hz[0])

    @property
    def step_hz(self) -> float:
        return self.span_hz / (self.frequency_hz.size - 1)

    def at(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Band-limited interpolation, which holds for any mix of echoes within the alias-free range."""
        margin, fineness = 48, 16
        spectrum = continued(self.values, margin)
        size = fast_size(spectrum.size)
        echoes, early = np.fft.ifft(spectrum, size), int(LEAD * size)
        padded = np.concatenate([echoes[:-early], np.zeros((fineness - 1) * size), echoes[-early:]])
        fine = np.fft.fft(padded)
        place = ((frequency_hz - self.frequency_hz[0]) / self.step_hz + margin) * fineness
        below = np.floor(place).astype(int)
        x = place - below
        inner = (x + 1) * (x - 2) / 2 * (fine[below] * (x - 1) - fine[below + 1] * x)
        return inner + x * (x - 1) / 6 * (fine[below + 2] * (x + 1) - fine[below - 1] * (x - 2))  # A cubic.


def even_spectrum(frequency_hz: np.ndarray, values: np.ndarray) -> Spectrum:
    """The sweep on even steps. A log or segmented sweep is resampled, and says so."""
    if frequency_hz.size < MIN_POINTS or (np.diff(frequency_hz) <= 0).any():
        raise LabError(
            f"The time domain needs at least {MIN_POINTS} different frequencies, and this data has "
            f"{grids.describe(frequency_hz)}. Sweep more points."
        )
    steps = np.diff(frequency_hz)
    even = np.linspace(frequency_hz[0], frequency_hz[-1], frequency_hz.size)
    if np.abs(frequency_hz - even).max() <= OFF_GRID * steps.mean() or grids.same(frequency_hz, even):
        return Spectrum(even, values, 1 / float(steps.mean()))
    points = min(round((even[-1] - even[0]) / np.median(steps)) + 1, max(1001, 3 * even.size))
    even = np.linspace(frequency_hz[0], frequency_hz[-1], points)
    range_s = 1 / float(steps.max())
    warnings = [
        f"The frequencies are unevenly spaced, so they were resampled to {points} even steps. The widest "
        f"step, {format_hz(steps.max(), 4)}, "
        f"makes times beyond {format_quantity(range_s / 2, 's', 3)} unreliable."
    ]
    far = (np.abs(grids.turns(frequency_hz, values)) > np.pi / 2) & (
        np.abs(values[1:]) > 0.1 * np.abs(values).max()
    )
    if far.any():
        warnings.append(
            f"From {format_hz(frequency_hz[far.argmax()], 4)} the phase turns more than 90° between points, "
            "so the resampling may have made false echoes. Sweep again with even, finer steps."
        )
    return Spectrum(even, grids.interpolate(frequency_hz, values, even), range_s, tuple(warnings))


def predict(values: np.ndarray, count: int) -> np.ndarray:
    """The next points of a trace, by linear prediction: exact for a few echoes, and fading out for noise."""
    known = values[-max(4 * count, 4 * MAX_ORDER) :]
    order = min(MAX_ORDER, known.size // 3)
    # Striding lets few coefficients see far back. Echoes stay exponentials at any stride.
    stride = max(1, known.size // (3 * order))
    lags = stride * np.arange(1, order + 1)
    rows = np.arange(lags[-1], known.size)
    rows = rows[:: max(1, rows.size // 400)]
    weights = np.linalg.lstsq(known[rows[:, None] - lags], known[rows], rcond=1e-9)[0]
    ahead = _run_on(known, weights, stride, count)
    if not np.abs(ahead).max() <= 1.5 * np.abs(known).max():
        poles = np.roots(np.concatenate([[1], -weights]))
        stable = -np.poly(poles / np.maximum(np.abs(poles), 1) ** 2)[1:]
        ahead = _run_on(known, stable, stride, count)
    limit = 1.5 * np.abs(known).max()
    return ahead * np.minimum(1, limit / np.maximum(np.abs(ahead), 1e-300))


def _run_on(known: np.ndarray, weights: np.ndarray, stride: int, count: int) -> np.ndarray:
    order, blocks = weights.size, -(-count // stride)
    trace = np.empty((order + blocks, stride), complex)
    trace[:order] = known[-order * stride :].reshape(order, stride)
    for block in range(blocks):
        trace[order + block] = weights[::-1] @ trace[block : order + block]
    return trace[order:].ravel()[:count]


def fade(count: int) -> np.ndarray:
    """From 1 to 0, with no kink at either end."""
    part = np.arange(1, count + 1) / (count + 1)
    return 1 - part + np.sin(2 * np.pi * part) / (2 * np.pi)


def continued(values: np.ndarray, count: int) -> np.ndarray:
    """The trace with ``count`` predicted points fading away at each end, so that it has no edges to ring."""
    below, above = (predict(trace, count) * fade(count) for trace in (values[::-1], values))
    return np.concatenate([below[::-1], values, above])


def fast_size(at_least: int) -> int:
    """A length that the FFT is quick on."""
    power = 1 << max(at_least - 1, 15).bit_length()
    return min(size for size in (power * 5 // 8, power * 3 // 4, power) if size >= at_least)


@dataclass(frozen=True)
class Line:
    """What the waves travel in: a TEM line, or a rectangular guide of this broad wall."""

    velocity_factor: float = 1.0
    waveguide_width_m: float | None = None

    @property
    def cutoff_hz(self) -> float:
        width = self.waveguide_width_m
        return self.velocity_factor * SPEED_OF_LIGHT / (2 * width) if width else 0.0

    def require_propagation(self, frequency_hz: np.ndarray) -> None:
        if self.cutoff_hz and frequency_hz[0] <= self.cutoff_hz:
            raise LabError(
                f"The sweep starts at {format_hz(frequency_hz[0], 4)}, and this guide passes nothing below "
                f"{format_hz(self.cutoff_hz, 4)}. Check the waveguide width, or sweep above the cut-off."
            )

    def speed(self, frequency_hz: np.ndarray) -> float:
        """The group velocity at the centre of the band, in m/s."""
        centre_hz = (frequency_hz[0] + frequency_hz[-1]) / 2
        return float(self.velocity_factor * SPEED_OF_LIGHT * np.sqrt(1 - (self.cutoff_hz / centre_hz) ** 2))

    def straighten(self, frequency_hz: np.ndarray) -> np.ndarray:
        """An axis in proportion to β, on which a length of guide is the pure delay it has at the centre."""
        slowing = self.speed(frequency_hz) / (self.velocity_factor * SPEED_OF_LIGHT)
        return np.sqrt(frequency_hz**2 - self.cutoff_hz**2) * slowing

    def without_dispersion(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum on even steps of the straightened axis."""
        if not self.cutoff_hz:
            return spectrum
        self.require_propagation(spectrum.frequency_hz)
        axis = self.straighten(spectrum.frequency_hz)
        even = np.linspace(axis[0], axis[-1], axis.size)
        scale = axis[-1] / np.sqrt(spectrum.frequency_hz[-1] ** 2 - self.cutoff_hz**2)
        values = spectrum.at(np.hypot(even / scale, self.cutoff_hz))
        range_s = spectrum.range_s * spectrum.step_hz / float(np.diff(axis).max())
        return Spectrum(even, values, range_s, spectrum.warnings)
