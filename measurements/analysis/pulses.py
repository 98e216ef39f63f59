"""Edges, pulses and bursts in an oscilloscope's record."""

from __future__ import annotations

import numpy as np

from measurements.network import Flag


def envelope(values: np.ndarray) -> np.ndarray:
    spectrum = np.fft.rfft(values, 2 * values.size)
    spectrum[0] = 0
    return 2 * np.abs(np.fft.ifft(spectrum, 2 * values.size))[: values.size]


def rise(values: np.ndarray, width: int) -> np.ndarray:
    """How much a step rises across ``width`` samples, an even number, about each sample."""
    padded = np.pad(values, width // 2, mode="edge")
    return padded[width:] - padded[:-width]


def edge_samples(values: np.ndarray) -> int:
    """The least even width across which the steepest edge does most of its rising."""
    width, noise = 2, np.median(np.abs(np.diff(values)))
    while width < values.size // 8:
        height, wider = (np.abs(rise(values, span)).max() for span in (width, 2 * width))
        if height > 0.8 * wider and height > 12 * noise:
            return width
        width += 2 * max(1, width // 8)
    return width if np.ptp(values) > 24 * noise else 2


def half_height(pulse: np.ndarray, peak: int) -> tuple[float, float]:
    """Where a pulse passes half its height on each side, in samples."""
    level, places = pulse / pulse[peak], []
    for direction in (-1, 1):
        side = np.append(level[peak::direction], 0)
        far = int(np.argmax(side < 0.5))
        places.append(peak + direction * (far - (0.5 - side[far]) / (side[far - 1] - side[far])))
    return float(places[0]), float(places[1])


def as_pulses(values: np.ndarray, excitation: str, width: int) -> np.ndarray:
    """The record with one pulse for each event. ``width`` is that of a step's edge."""
    if excitation == "step":
        return rise(values, width)
    return values if excitation == "gaussian" else envelope(values)


def events(values: np.ndarray, excitation: str) -> list[tuple[int, int]]:
    """The first and last sample of each strong event."""
    size = np.abs(as_pulses(values - np.median(values), excitation, edge_samples(values)))
    spans = Flag("", size > 0.1 * size.max()).spans(np.arange(size.size))
    return [(int(a), int(b)) for a, b in spans if size[int(a) : int(b) + 1].max() > 0.3 * size.max()]
