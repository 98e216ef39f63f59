"""Read a reflectometer against time at one frequency, correct the readings, and save a run."""

from typing import Any

from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from measurements.services.runs import Labels
from workers import measuring
from workers.drivers.reflectometer.driver import SeriesSettings
from workers.running import RunningJob
from workers.station import open_station


def run(job: RunningJob, settings: dict[str, Any], calibration: int | None, labels: dict[str, Any]) -> None:
    error_terms = ErrorTermSet.objects.get(pk=calibration) if calibration else None
    job.stage("Recording", 0, 0.9)
    with open_station(job.instrument, job) as station:
        series = station.driver.series(SeriesSettings(**settings))
    taken = measuring.Measurement(job.instrument, series, timezone.now())
    job.stage("Correcting", 0.9)
    measurement = measuring.correct(taken, error_terms)
    job.finish(lambda: measuring.save_and_log(measurement, Labels(**labels), job.person))
