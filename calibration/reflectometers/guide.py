"""The line that probes, pistons and offset shorts sit in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibration.errors import CalibrationError
from calibration.solvers.standards import rough_propagation
from measurements.units import SPEED_OF_LIGHT, format_hz


@dataclass(frozen=True)
class Guide:
    """A rectangular waveguide of broad wall ``width`` metres, or a TEM line if that is None."""

    width: float | None = None
    eps_eff: float = 1.0

    def __post_init__(self) -> None:
        if not (0 < self.eps_eff < np.inf and 0 <= (self.width or 0) < np.inf):
            raise CalibrationError("A guide's width, in metres, and its permittivity must be above zero.")

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Guide:
        """The guide that a recipe's options describe."""
        return cls(options.get("waveguide_width"), options.get("eps_eff", 1.0))

    @property
    def cutoff_hz(self) -> float:
        return SPEED_OF_LIGHT / (2 * self.width * self.eps_eff**0.5) if self.width else 0.0

    def beta(self, frequency_hz: ArrayLike) -> np.ndarray:
        """The phase constant in rad/m. It is zero below cut-off, where nothing turns."""
        options = {"waveguide_width": self.width, "eps_eff": self.eps_eff}
        return np.asarray(rough_propagation(np.asarray(frequency_hz, dtype=float), options).imag)

    def wavelength(self, frequency_hz: float) -> float:
        """λg in metres. Refuses a frequency that does not propagate."""
        if not (0 < frequency_hz < np.inf and self.beta(frequency_hz) > 0):
            raise CalibrationError(
                f"{format_hz(frequency_hz)} is not above the cut-off, {format_hz(self.cutoff_hz, 4)}. "
                "Raise the frequency, or check that the waveguide's width is its broad wall, in metres."
            )
        return float(2 * np.pi / self.beta(frequency_hz))

    def short(self, frequency_hz: ArrayLike, offset: ArrayLike) -> np.ndarray:
        """Γ of a perfect short ``offset`` metres beyond the reference plane."""
        return np.asarray(-np.exp(-2j * self.beta(frequency_hz) * np.asarray(offset)))
