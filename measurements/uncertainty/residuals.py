"""Worst-case error bounds from the residual terms on an analyser's data sheet."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields

import numpy as np

from measurements.errors import LabError
from measurements.uncertainty.bands import Band
from measurements.uncertainty.result import UncertaintyError
from measurements.units import parse_quantity


@dataclass(frozen=True)
class ResidualTerms:
    """Linear magnitudes, the same in both directions. A perfect tracking is 1, and the others 0."""

    directivity: float
    source_match: float
    load_match: float
    reflection_tracking: float
    transmission_tracking: float
    crosstalk: float

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            tracking = name.endswith("tracking")
            if not (0.5 <= value <= 2 if tracking else 0 <= value < 1):
                example = (
                    "near 1, such as 1.006, or 0.05 dB" if tracking else "from 0 to 1, such as 0.01, or 40 dB"
                )
                raise UncertaintyError(f"The {_spoken(name)} is {value:g}. Give a ratio {example}.")

    @classmethod
    def parse(cls, typed: Mapping[str, str | float]) -> ResidualTerms:
        """Read each term as a ratio (0.01) or in dB ("40 dB", "-40 dB", "±0.05 dB")."""
        names = [term.name for term in fields(cls)]
        for name in typed.keys() - names:
            raise UncertaintyError(f"“{name}” is not a residual term. They are {', '.join(names)}.")
        return cls(*(_ratio(name, str(typed.get(name, "")).strip()) for name in names))

    def bounds(self, s: np.ndarray) -> np.ndarray:
        """The largest error in each magnitude, (..., P, P). Past two ports, every other port is a load.

        Δ11 = D + (Fr − 1)·S11 + Ml·S12·S21 + Ms·S11²
        Δ21 = C + (Ft − 1)·S21 + Ms·S21·S11 + Ml·S21·S22
        """
        size = np.abs(s)
        own = np.eye(size.shape[-1], dtype=bool)
        leak = np.where(own, self.directivity, self.crosstalk)
        tracking = np.abs(np.where(own, self.reflection_tracking, self.transmission_tracking) - 1)
        match = np.where(own, self.source_match, self.load_match)
        return np.asarray(leak + tracking * size + size @ (match * size))

    def band(self, s: np.ndarray) -> Band:
        """The range in which each true magnitude lies."""
        size, bound = np.abs(s), self.bounds(s)
        return Band(np.maximum(size - bound, 0), size + bound, bound >= size)


def _spoken(name: str) -> str:
    return name.replace("_", " ")


def _ratio(name: str, text: str) -> float:
    if not text:
        raise UncertaintyError(f"The {_spoken(name)} is missing. Take it from the analyser's data sheet.")
    in_db = text.lower().endswith("db")
    try:
        number = parse_quantity(text[:-2].removeprefix("±").removeprefix("+/-") if in_db else text)
    except LabError as error:
        raise UncertaintyError(f"{_spoken(name).capitalize()}: {error}") from error
    if not in_db:
        return number
    # Data sheets write these with either sign.
    return math.pow(10, min(abs(number), 400) / (20 if name.endswith("tracking") else -20))
