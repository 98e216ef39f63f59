"""Applying a stored calibration to raw data, with the uncertainty that follows."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import numpy as np

from calibration.models.terms import ErrorTermSet
from calibration.recipes import Terms
from calibration.services import current, preparation
from calibration.services.repeats import Repeats, combined
from calibration.services.terms import recipe_of, stated_influences, terms_of
from calibration.uncertainty import Conditions, Influences, LivePropagator, Measurement, Propagator
from measurements import grids
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.readings import SweepData
from measurements.services.outages import DATABASE_OUTAGE
from measurements.uncertainty import Uncertainty

LIVE_HEALTH_SECONDS = 2.0
MOST_LIVE_POINTS = 20_001  # Preparing takes about 15 kB a point.
PREPARING = "The uncertainty is still being worked out. Its bands will follow."

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Corrected:
    data: SweepData
    uncertainty: Uncertainty | None
    error_terms: ErrorTermSet
    interpolated: bool
    health: str
    influences: dict[str, Any]


@dataclass
class _Live:
    """What is kept from frame to frame on one grid."""

    frequency_hz: np.ndarray
    terms: Terms
    prepared: Future[LivePropagator] | None = None
    failure: str = ""


class Corrector:
    """One calibration, with the influences that its kit and the instrument state now, or with those given.

    If the uncertainty cannot be worked out, the data is still corrected, and carries a warning.
    """

    def __init__(
        self,
        error_terms: ErrorTermSet,
        instrument: Instrument | None,
        influences: dict[str, Any] | None = None,
    ) -> None:
        self.error_terms, self._instrument, self._given = error_terms, instrument, influences
        self.terms = terms_of(error_terms)
        self._live: _Live | None = None
        self._live_health = current.health(error_terms), time.monotonic()

    @cached_property
    def influences(self) -> Influences:
        if self._given is not None:
            return Influences.from_json(self._given)
        return stated_influences(self.error_terms.kit, self._instrument or self.error_terms.instrument)

    @cached_property
    def propagator(self) -> Propagator:
        conditions = conditions_of(self.error_terms.settings | {"averages": self.error_terms.averages})
        return Propagator(recipe_of(self.error_terms), self.influences, conditions, self.terms)

    def measurement(
        self,
        raw: Any,
        turned: Any,
        settings: dict[str, Any],
        taken_at: datetime | None,
        port: int | None = None,
        repeats: Repeats | None = None,
    ) -> Measurement:
        calibrated_at = self.error_terms.measured_at
        age_s = abs((taken_at - calibrated_at).total_seconds()) if taken_at and calibrated_at else None
        conditions = replace(conditions_of(settings), age_s=age_s, repeats=repeats.kind if repeats else None)
        return Measurement(raw, turned, port, conditions)

    def correct(
        self,
        raw: Any,
        turned: Any = None,
        *,
        settings: dict[str, Any],
        taken_at: datetime | None,
        port: int | None = None,
        then: Callable[[np.ndarray], np.ndarray] = np.asarray,
        repeats: Repeats | None = None,
    ) -> Corrected:
        """The uncertainty is that of ``then(s)``: the caller does as much to the data.

        ``repeats`` are the sweeps whose mean ``raw`` is. Their scatter replaces the influences that it shows.
        """
        data = self.terms.correct(raw, turned, port=port)

        def propagate() -> Uncertainty:
            measurement = self.measurement(raw, turned, settings, taken_at, port, repeats)
            propagated = self.propagator.evaluate(measurement, then=then)
            return combined(propagated, repeats.spread(self.terms, port, then)) if repeats else propagated

        interpolated, health = (
            self.terms.interpolates(raw.frequency_hz),
            current.health(self.error_terms, taken_at),
        )
        return self._corrected(data, *attempt(propagate), interpolated, health)

    def correct_live(self, raw: Any, *, settings: dict[str, Any], taken_at: datetime) -> Corrected:
        """Quick, and with a coarser budget. A slow method's first frames on a grid have no uncertainty."""
        if self._live is None or not grids.same(self._live.frequency_hz, raw.frequency_hz):
            # A series in time repeats one frequency.
            self._live = _Live(raw.frequency_hz, self.terms.on_grid(np.unique(raw.frequency_hz)))
        if time.monotonic() - self._live_health[1] > LIVE_HEALTH_SECONDS:
            self._live_health = current.health(self.error_terms), time.monotonic()
        live = self._live
        data, uncertainty = live.terms.correct(raw), None
        if not live.failure:  # It would fail again, at the same cost, for every frame.
            uncertainty, live.failure = attempt(lambda: self._live_frame(live, raw, settings, taken_at))
        warning = live.failure or ("" if uncertainty else PREPARING)
        return self._corrected(data, uncertainty, warning, live.terms.interpolated, self._live_health[0])

    def _live_frame(
        self, live: _Live, raw: Any, settings: dict[str, Any], taken_at: datetime
    ) -> Uncertainty | None:
        if live.frequency_hz.size > MOST_LIVE_POINTS:
            raise LabError(f"Live, that takes {MOST_LIVE_POINTS:,} points or fewer. Save a run to get one.")
        if live.prepared is None:
            stored = self.error_terms
            key = stored.terms_id, stored.created_at, self.influences, live.frequency_hz.tobytes()
            live.prepared = preparation.prepare(
                key, partial(LivePropagator, self.propagator, live.frequency_hz)
            )
        if not live.prepared.done():
            return None
        return live.prepared.result().frame(self.measurement(raw, None, settings, taken_at))

    def _corrected(
        self,
        data: SweepData,
        uncertainty: Uncertainty | None,
        warning: str,
        interpolated: bool,
        health: current.Health,
    ) -> Corrected:
        data = replace(data, warnings=(*health.warnings, *data.warnings, *([warning] if warning else [])))
        influences = self.influences.to_json() if uncertainty else {}
        return Corrected(data, uncertainty, self.error_terms, interpolated, health.state, influences)


def attempt(work: Callable[[], Uncertainty | None]) -> tuple[Uncertainty | None, str]:
    """An uncertainty, or else a warning that says why there is none. No fault here may cost a sweep."""
    try:
        return work(), ""
    except LabError as error:
        return None, f"No uncertainty could be worked out. {error}"
    except DATABASE_OUTAGE:
        raise  # The job waits for the database, and corrects again.
    except Exception:
        logger.exception("The uncertainty could not be worked out.")
        return None, "No uncertainty could be worked out, through a fault in labweb. The server's log has it."


def conditions_of(settings: dict[str, Any]) -> Conditions:
    return Conditions(
        settings.get("averages") or 1, settings.get("if_bandwidth_hz"), settings.get("power_dbm")
    )


def if_stated(uncertainty: Uncertainty | None) -> Uncertainty | None:
    """With no influence stated the total is zero, and "± 0" must never be shown."""
    return uncertainty if uncertainty and uncertainty.stated else None
