"""The level below which a transmission is only noise, from the noise that is stated for the instrument."""

from typing import Any

import numpy as np

from calibration.models.terms import ErrorTermSet
from calibration.services.corrector import conditions_of
from calibration.services.terms import terms_of
from calibration.uncertainty.influences import Influences, level_at

_TRANSMISSIONS = ("transmission tracking", "s21 tracking", "s12 tracking")


def noise_floor_db(
    frequency_hz: np.ndarray,
    influences: dict[str, Any],
    settings: dict[str, Any],
    error_terms: ErrorTermSet | None,
) -> np.ndarray | None:
    """The rms level of a sweep at these settings, raw or as corrected, (points,). None if it is not known."""
    stated = Influences.from_json(influences)
    if not stated.noise_floor:
        return None
    power = 2 * level_at(stated.noise_floor, frequency_hz) ** 2  # The real part and the imaginary one.
    noise = conditions_of(settings).noise_scales(stated)[0] ** 2
    if error_terms:
        terms = terms_of(error_terms)
        named = {name.lower(): np.abs(term) for name, term in terms.error_terms().items()}
        tracking = [term for name, term in named.items() if name.endswith(_TRANSMISSIONS) and term.all()]
        if not tracking:
            return None
        if any(term.any() for name, term in named.items() if "crosstalk" in name):
            # The isolation reading that is taken from every sweep had noise of its own.
            then = conditions_of(error_terms.settings | {"averages": error_terms.averages})
            noise += then.noise_scales(stated)[0] ** 2
        power = power / np.interp(frequency_hz, terms.frequency_hz, np.min(tracking, axis=0)) ** 2
    return np.broadcast_to(10 * np.log10(np.maximum(power * noise, 1e-30)), frequency_hz.shape)
