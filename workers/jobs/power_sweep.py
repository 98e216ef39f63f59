"""Sweep the power, correct it, and save a run with its compression point."""

from dataclasses import replace
from typing import Any

from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from calibration.services import analyses
from calibration.services.results import result_of
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.services import logbook
from measurements.services.runs import Labels
from measurements.units import format_hz
from workers import measuring
from workers.drivers.protocols import PowerSweepSettings
from workers.measuring import Measurement
from workers.running import Outcome, RunningJob
from workers.station import Station, open_station


def run(job: RunningJob, settings: dict[str, Any], calibration: int | None, labels: dict[str, Any]) -> None:
    wanted, named = PowerSweepSettings(**settings), Labels(**labels)
    error_terms = ErrorTermSet.objects.get(pk=calibration) if calibration else None
    job.stage("Sweeping the power", 0, 0.8)
    with open_station(job.instrument, job) as station:
        taken = take(station, job.instrument, wanted)
    job.stage("Correcting", 0.8)
    measurement = correct(taken, error_terms)
    name = named.name or f"{named.device or 'Power sweep'} at {format_hz(wanted.frequency_hz)}"

    def store() -> Outcome:
        saved = measuring.save(measurement, replace(named, name=name), job.person)
        logbook.record(
            job.instrument, job.person, f"swept the power to {wanted.stop_dbm:g} dBm: run {saved.pk}"
        )
        return measuring.outcome_of(measurement, saved, save_compression(saved, job.person))

    job.finish(store)


def take(station: Station, instrument: Instrument, settings: PowerSweepSettings) -> Measurement:
    if not station.identity.power_sweep:
        raise LabError(f"{instrument} cannot sweep its power. Use another analyser.")
    return Measurement(instrument, station.driver.sweep_power(settings), timezone.now())


def correct(taken: Measurement, error_terms: ErrorTermSet | None) -> Measurement:
    """The noise is counted as at the lowest power throughout, which overstates it at the others."""
    settings = taken.forward.settings
    weakest = replace(taken.forward, settings=settings | {"power_dbm": settings["start_dbm"]})
    return replace(measuring.correct(replace(taken, forward=weakest), error_terms), forward=taken.forward)


def save_compression(run: Run, person: Person | None) -> str:
    """Says what was found. A sweep that cannot be analysed is still kept."""
    result = result_of(run)
    try:
        examined = analyses.examine(result, "amplifier", {})
    except LabError as error:
        return f"It has no compression point. {error}"
    analyses.save(result, examined, person)
    before, after = examined.findings["input_p1db_dbm"], examined.findings["output_p1db_dbm"]
    if before.value is None:
        return f"It has no compression point. {before.note}"
    return f"1 dB compression at {before.value:.2f} dBm in, {after.value:.2f} dBm out."
