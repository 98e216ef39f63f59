"""The line that probes, pistons and offset shorts sit in."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibration.errors import CalibrationError
from measurements.units import SPEED_OF_LIGHT, format_hz


@dataclass(frozen=True, eq=False)
class Guide:
    """A rectangular waveguide of broad wall ``width`` metres, or a TEM line if that is None."""

    width: Any = None
    eps_eff: Any = 1.0

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Guide:
        """The guide that a recipe's options describe."""
        eps_eff = options.get("eps_eff")
        return cls(options.get("waveguide_width"), 1.0 if eps_eff is None else np.real(eps_eff))

    @property
    def cutoff_hz(self) -> Any:
        return 0.0 if self.width is None else SPEED_OF_LIGHT / (2 * self.width * np.sqrt(self.eps_eff))

    def beta(self, frequency_hz: ArrayLike) -> np.ndarray:
        """The phase constant in rad/m. It is zero below cut-off, where nothing turns."""
        excess = np.maximum(np.asarray(frequency_hz, dtype=float) ** 2 - self.cutoff_hz**2, 0)
        return np.asarray(2 * np.pi * np.sqrt(self.eps_eff * excess) / SPEED_OF_LIGHT)

    def wavelength(self, frequency_hz: float) -> float:
        """λg in metres. Refuses a frequency that does not propagate."""
        if not self.cutoff_hz < frequency_hz < np.inf:
            raise CalibrationError(
                f"{format_hz(frequency_hz)} is not above the cut-off, {format_hz(self.cutoff_hz, 4)}. "
                "Raise the frequency, or check that the waveguide's width is its broad wall, in metres."
            )
        return float(2 * np.pi / self.beta(frequency_hz))

    def short(self, frequency_hz: ArrayLike, offset: ArrayLike) -> np.ndarray:
        """Γ of a perfect short ``offset`` metres beyond the reference plane."""
        return np.asarray(-np.exp(-2j * self.beta(frequency_hz) * np.asarray(offset)))
