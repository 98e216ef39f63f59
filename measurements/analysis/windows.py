"""Windows, which trade resolution for side lobes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

_COSINE_TERMS = {
    "rectangular": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
}
WINDOWS = ("kaiser", *_COSINE_TERMS)


@dataclass(frozen=True)
class Window:
    name: str = "kaiser"
    beta: float = 6.0

    def __str__(self) -> str:
        return f"Kaiser, β = {self.beta:g}" if self.name == "kaiser" else self.name.capitalize()

    def at(self, position: np.ndarray) -> np.ndarray:
        """The weight from -1 to 1 across the band: symmetric, and 1 in the middle."""
        if self.name == "kaiser":
            return np.i0(self.beta * np.sqrt(np.maximum(1 - position**2, 0))) / np.i0(self.beta)
        terms = np.array(_COSINE_TERMS[self.name])
        return np.cos(np.pi * position[:, None] * np.arange(terms.size)) @ terms

    @property
    def width(self) -> float:
        """The impulse's width at half height, times the span that the window covers."""
        return _shape(self)[0]

    @property
    def side_lobe(self) -> float:
        """The highest side lobe over the peak."""
        return _shape(self)[1]


@lru_cache(maxsize=32)
def _shape(window: Window) -> tuple[float, float]:
    points, fineness = 256, 64
    weights = window.at((np.arange(points) + 0.5) * 2 / points - 1)
    pulse = np.abs(np.fft.rfft(weights, points * fineness)) / weights.sum()
    null = int(np.argmax(np.diff(pulse) > 0))
    half = np.interp(-0.5, -pulse[:null], np.arange(null))
    return 2 * float(half) / fineness, float(pulse[null:].max())
