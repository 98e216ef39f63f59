"""Sweep, correct with the calibration in use, and save a run."""

from typing import Any

from calibration.models.terms import ErrorTermSet
from calibration.services.terms import terms_of
from measurements.services.runs import Labels
from workers import measuring
from workers.running import RunningJob
from workers.station import open_station, sweep_settings


def run(
    job: RunningJob, settings: dict[str, Any], averages: int, calibration: int | None, labels: dict[str, Any]
) -> None:
    error_terms = ErrorTermSet.objects.get(pk=calibration) if calibration else None
    both_ways = bool(error_terms and terms_of(error_terms).needs_reversed)
    job.stage("Sweeping", 0, 0.8)
    with open_station(job.instrument, job) as station:
        taken = measuring.take(
            station, job.instrument, sweep_settings(settings), averages, both_ways=both_ways
        )
    job.stage("Correcting", 0.8)
    measurement = measuring.correct(taken, error_terms)
    job.finish(lambda: measuring.save_and_log(measurement, Labels(**labels), job.person))
