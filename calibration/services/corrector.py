"""Applying a stored calibration to raw data, with the uncertainty that follows."""

import time
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

from calibration.models.terms import ErrorTermSet
from calibration.recipes import Terms
from calibration.services import current
from calibration.services.terms import recipe_of, stated_influences, terms_of
from calibration.uncertainty import Conditions, Influences, LivePropagator, Measurement, Propagator
from measurements import grids
from measurements.models.instruments import Instrument
from measurements.readings import SweepData
from measurements.uncertainty import Uncertainty

LIVE_HEALTH_SECONDS = 2.0


@dataclass(frozen=True)
class Corrected:
    data: SweepData
    uncertainty: Uncertainty | None
    error_terms: ErrorTermSet
    interpolated: bool
    health: str
    influences: dict[str, Any]


class Corrector:
    """One calibration, with the influences that its kit and the instrument state now."""

    def __init__(self, error_terms: ErrorTermSet, instrument: Instrument | None) -> None:
        self.error_terms = error_terms
        self.terms = terms_of(error_terms)
        self.influences: Influences = stated_influences(error_terms.kit, instrument or error_terms.instrument)
        self._live: LivePropagator | None = None
        self._live_health = current.health(error_terms), time.monotonic()

    @cached_property
    def propagator(self) -> Propagator:
        conditions = conditions_of(self.error_terms.settings | {"averages": self.error_terms.averages})
        return Propagator(recipe_of(self.error_terms), self.influences, conditions, self.terms)

    def measurement(
        self, raw: Any, turned: Any, settings: dict[str, Any], taken_at: datetime | None
    ) -> Measurement:
        calibrated_at = self.error_terms.measured_at
        age_s = abs((taken_at - calibrated_at).total_seconds()) if taken_at and calibrated_at else None
        return Measurement(raw, turned, conditions=replace(conditions_of(settings), age_s=age_s))

    def correct(
        self, raw: Any, turned: Any = None, *, settings: dict[str, Any], taken_at: datetime | None
    ) -> Corrected:
        data = self.terms.correct(raw, turned)
        uncertainty = self.propagator.evaluate(self.measurement(raw, turned, settings, taken_at))
        terms = self.terms.on_grid(self.terms.prepare(raw, turned).grid_hz)
        return self._corrected(data, uncertainty, terms, current.health(self.error_terms, taken_at))

    def correct_live(self, raw: Any, *, settings: dict[str, Any], taken_at: datetime) -> Corrected:
        """Quick from the second sweep on a grid, and with a coarser budget."""
        if self._live is None or not grids.same(self._live.frequency_hz, raw.frequency_hz):
            self._live = LivePropagator(self.propagator, raw.frequency_hz)
        if time.monotonic() - self._live_health[1] > LIVE_HEALTH_SECONDS:
            self._live_health = current.health(self.error_terms), time.monotonic()
        data = self._live.terms.correct(raw)
        uncertainty = self._live.frame(self.measurement(raw, None, settings, taken_at))
        return self._corrected(data, uncertainty, self._live.terms, self._live_health[0])

    def _corrected(
        self, data: SweepData, uncertainty: Uncertainty, terms: Terms, health: current.Health
    ) -> Corrected:
        data = replace(data, warnings=(*health.warnings, *data.warnings))
        influences = self.influences.to_json()
        return Corrected(data, uncertainty, self.error_terms, terms.interpolated, health.state, influences)


def conditions_of(settings: dict[str, Any]) -> Conditions:
    return Conditions(
        settings.get("averages") or 1, settings.get("if_bandwidth_hz"), settings.get("power_dbm")
    )


def if_stated(uncertainty: Uncertainty | None) -> Uncertainty | None:
    """With no influence stated the total is zero, and "± 0" must never be shown."""
    return uncertainty if uncertainty and (uncertainty.u_re.any() or uncertainty.u_im.any()) else None
