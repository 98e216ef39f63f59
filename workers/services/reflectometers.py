"""What only a reflectometer does: time series, zeroing its meters, and being made safe."""

from dataclasses import asdict
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from calibration.services import current
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.services import alerts, control
from measurements.services.runs import Labels
from measurements.units import format_hz
from workers import queue
from workers.drivers.reflectometer.driver import SeriesSettings
from workers.services import sweeps

MAX_SERIES_POINTS = 20_001
LONGEST_SERIES = timedelta(hours=24)
RF_OFF_WITHIN = timedelta(days=7)  # It waits for the bench's worker to come back.


@transaction.atomic
def record_series(
    instrument: Instrument,
    person: Person,
    frequency_hz: float,
    points: int,
    interval_s: float,
    labels: Labels,
) -> Job:
    """Queue a run against time, with the power and the calibration that are in use now."""
    _require_reflectometer(instrument)
    if instrument.needs_a_person:
        raise LabError("A time series cannot wait for a person to set each state. Save a sweep instead.")
    if not 2 <= points <= MAX_SERIES_POINTS:
        raise LabError(
            f"A time series has 2 to {MAX_SERIES_POINTS:,} readings. Ask for a number in that range."
        )
    if not 0 <= interval_s * (points - 1) <= LONGEST_SERIES.total_seconds():
        raise LabError("The interval must be 0 s or more, and the series no longer than 24 hours.")
    lowest_hz, highest_hz = (
        instrument.identity.get("min_hz") or 1.0,
        instrument.identity.get("max_hz") or 1e13,
    )
    if not lowest_hz <= frequency_hz <= highest_hz:
        raise LabError(f"The frequency must be from {format_hz(lowest_hz)} to {format_hz(highest_hz)}.")
    control.take(instrument, person)
    power_dbm = sweeps.checked(instrument, {})[0].power_dbm
    calibration = current.calibration_of(instrument)
    return queue.submit(
        "time_series",
        f"Record a time series at {format_hz(frequency_hz)}",
        person=person,
        instrument=instrument,
        settings=asdict(SeriesSettings(frequency_hz, points, interval_s, power_dbm)),
        calibration=calibration.pk if calibration else None,
        labels=asdict(labels) | {"name": labels.name or labels.device or f"Time series on {instrument}"},
    )


@transaction.atomic
def zero_meters(instrument: Instrument, person: Person) -> Job:
    _require_reflectometer(instrument)
    control.take(instrument, person)
    return queue.submit("zero_meters", "Zero the meters", person=person, instrument=instrument)


@transaction.atomic
def make_safe_after(abandoned: Job) -> None:
    """A worker that is killed cannot switch RF off. A simulated generator dies with it."""
    instrument = abandoned.instrument
    if instrument is None or instrument.kind != Instrument.Kind.REFLECTOMETER or instrument.simulation:
        return
    warn_of_rf(
        instrument,
        f"A worker died while it had the instrument. RF goes off as soon as a worker serves bench "
        f"“{instrument.bench}” again. If that will take long, switch the generator off by hand.",
        abandoned.requested_by,
    )
    expires_at = timezone.now() + RF_OFF_WITHIN
    queue.submit(queue.RF_OFF, "Switch RF off", person=None, instrument=instrument, expires_at=expires_at)


def warn_of_rf(instrument: Instrument, text: str, person: Person | None = None) -> None:
    people = {*alerts.managers(), *filter(None, [person])}
    alerts.announce(
        people, f"RF may still be on at {instrument}", text, instrument.get_absolute_url(), instrument
    )


def _require_reflectometer(instrument: Instrument) -> None:
    if instrument.kind != Instrument.Kind.REFLECTOMETER:
        raise LabError(f"{instrument} is not a reflectometer. Choose one that is.")
