"""From a sweep to time: the low-pass step and impulse, and the band-pass impulse."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from measurements.analysis.spectrum import LEAD, MIN_POINTS, OFF_GRID, Spectrum, fast_size, predict
from measurements.analysis.windows import Window
from measurements.errors import LabError
from measurements.units import format_hz, format_quantity

MAX_GAP = 0.2  # The most of the band, from DC up, that may be missing from a low-pass transform.
MAX_STEP_ERROR = 0.02  # 2 Ω in 50.
SAMPLES_PER_BIN = 8
OPEN_OHM = 1e6  # Stands for the infinite impedance of rho >= 1.


@dataclass(frozen=True, eq=False)
class Response:
    """A reflection or transmission against time. A full one reads ±1, in impulse and step alike."""

    time_s: np.ndarray  # Even steps; the round trip, in reflection.
    impulse: np.ndarray  # A magnitude, where there is no step.
    step: np.ndarray | None
    resolution_s: float  # The impulse's width at half height.
    side_lobe: float  # How high the ringing beside an echo may be, over its peak.
    origin_s: float = 0.0  # The reference plane.
    dc: float | None = None
    levels_until_s: float = np.inf  # Later levels of the step rest on a poor extrapolation.
    warnings: tuple[str, ...] = ()
    earliest_s: float = -np.inf  # Before it lies the instrument, not the device.


def impedance(rho: np.ndarray, z0: float) -> np.ndarray:
    """Z0 (1 + ρ) / (1 − ρ), held between 0 and OPEN_OHM where noise or ringing takes ρ past ±1."""
    rho = np.clip(rho, -1, (OPEN_OHM - z0) / (OPEN_OHM + z0))
    return z0 * (1 + rho) / (1 - rho)


def reaches_dc(spectrum: Spectrum) -> bool:
    return bool(spectrum.frequency_hz[0] <= MAX_GAP * spectrum.frequency_hz[-1])


def low_pass(spectrum: Spectrum, window: Window, dc: float | None = None) -> Response:
    """The step and impulse responses. DC is extrapolated unless it is given or was measured."""
    if not reaches_dc(spectrum):
        raise LabError(
            f"The sweep starts at {format_hz(spectrum.frequency_hz[0], 4)}, "
            "too far from DC for a step response "
            "or an impedance. Choose the band-pass mode, or sweep from a lower frequency."
        )
    harmonics, warnings = _harmonics(spectrum)
    harmonics[0] = harmonics[0].real if dc is None else dc
    dc, bins = float(harmonics[0].real), np.arange(harmonics.size)
    weights = window.at(bins / (bins.size - 0.5))
    size = fast_size(SAMPLES_PER_BIN * bins.size)
    # Starting before zero lets a reflection at the port rise in full.
    lead = int(_lead(bins.size) * size)
    weighted = harmonics * weights
    impulse = np.roll(np.fft.irfft(weighted, size), lead) * size / (2 * weights.sum() - 1)
    resolution_s = window.width / ((2 * bins.size - 1) * spectrum.step_hz)
    warnings += _aliasing(impulse, spectrum)
    time_s, step = (np.arange(size) - lead) / (size * spectrum.step_hz), _step(weighted, size, lead)
    until_s = _levels_hold_until(spectrum)
    # Nothing comes back before it is sent, so a slope there is the extrapolation's error.
    if _missing(spectrum) > 2 and np.abs(step[time_s < -5 * resolution_s]).max(initial=0) > MAX_STEP_ERROR:
        until_s = 0.0
    if until_s < np.inf:
        warnings.append(
            "The extrapolation does poorly on this trace, so step levels and impedances "
            f"after {format_quantity(until_s, 's', 2)} cannot be trusted. Sweep from a lower frequency."
        )
    return Response(time_s, impulse, step, resolution_s, window.side_lobe, 0.0, dc, until_s, tuple(warnings))


def band_pass(spectrum: Spectrum, window: Window) -> Response:
    """The envelope of the response to a burst. It needs no DC, and gives no sign, step or impedance."""
    points = spectrum.values.size
    weights = window.at((np.arange(points) + 0.5) * 2 / points - 1)
    size = fast_size(SAMPLES_PER_BIN // 2 * points)
    lead = int(_lead(points // 2) * size)
    envelope = np.roll(np.abs(np.fft.ifft(spectrum.values * weights, size)), lead) * size / weights.sum()
    time_s = (np.arange(size) - lead) / (size * spectrum.step_hz)
    resolution_s = window.width / (points * spectrum.step_hz)
    warnings = (*spectrum.warnings, *_aliasing(envelope, spectrum))
    return Response(time_s, envelope, None, resolution_s, window.side_lobe, warnings=warnings)


def _harmonics(spectrum: Spectrum) -> tuple[np.ndarray, list[str]]:
    """The values at 0, df, 2 df and so on, and what was done to get them."""
    step_hz, values, warnings = spectrum.step_hz, spectrum.values, list(spectrum.warnings)
    first = spectrum.frequency_hz[0] / step_hz
    missing = _missing(spectrum)
    if missing:
        values = np.concatenate([predict(values[::-1], missing)[::-1], values])
    if abs(first - missing) > OFF_GRID:
        grid = (np.arange(values.size) + first - missing) * step_hz
        values = Spectrum(grid, values, spectrum.range_s).at(np.arange(values.size - 1) * step_hz)
        warnings.append(
            f"The frequencies are not multiples of their step, so they were resampled to multiples of "
            f"{format_hz(step_hz, 5)}."
        )
    if missing > 2:
        start = format_hz(spectrum.frequency_hz[0], 4)
        warnings.append(f"Nothing was measured below {start}, so {missing} points were extrapolated.")
    return values.copy(), warnings


def _step(harmonics: np.ndarray, size: int, lead: int) -> np.ndarray:
    """Integrating each harmonic exactly avoids the half-sample shift of a running sum."""
    integral = np.concatenate([[0], harmonics[1:] / (2j * np.pi * np.arange(1, harmonics.size))])
    step = np.roll(np.fft.irfft(integral, size), lead) * size + harmonics[0].real * np.arange(size) / size
    return step - step[: max(lead // 2, 1)].mean()


def _lead(bins: int) -> float:
    """The share of the range that comes before zero: some ten resolutions."""
    return min(LEAD, 10 / bins)


def _missing(spectrum: Spectrum) -> int:
    return int(np.ceil(spectrum.frequency_hz[0] / spectrum.step_hz - OFF_GRID))


def _levels_hold_until(spectrum: Spectrum) -> float:
    """When the step would go wrong, were the gap predicted no better than the lowest points."""
    missing = _missing(spectrum)
    if missing <= 2 or spectrum.values.size - missing < MIN_POINTS:
        return np.inf
    errors = predict(spectrum.values[: missing - 1 : -1], missing)[::-1] - spectrum.values[:missing]
    errors[0] = abs(errors[0])
    bins = missing + spectrum.values.size
    size = fast_size(bins)
    lead = int(_lead(bins) * size)
    wrong = np.abs(_step(errors, size, lead)[lead:]) > MAX_STEP_ERROR
    return float(wrong.argmax() / (size * spectrum.step_hz)) if wrong.any() else np.inf


def _aliasing(impulse: np.ndarray, spectrum: Spectrum) -> list[str]:
    size = np.abs(impulse)
    if size[-size.size // 10 :].max() <= max(0.25 * size.max(), 8 * np.median(size)):
        return []
    return [
        f"There is a strong response at the end of the {format_quantity(1 / spectrum.step_hz, 's', 4)} "
        "range. "
        "It may be an alias, or lie before the reference plane. Sweep more points, and check the calibration."
    ]
