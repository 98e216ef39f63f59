"""Calibrate with an electronic module, at a person's click."""

from dataclasses import asdict
from typing import Any

from django.db import transaction

from calibration.errors import CalibrationError
from calibration.services import schedules, watch
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.services import alerts
from workers.electronic import calibrating, sweeping
from workers.electronic.station import ModuleFault
from workers.running import RunningJob
from workers.station import sweep_settings


def run(job: RunningJob, module: int, settings: dict[str, Any], averages: int, recabled: bool) -> None:
    analyser, sweep = job.instrument, sweep_settings(settings)
    box = analyser.modules.filter(pk=module).first()
    if box is None:
        raise LabError(f"The module is no longer cabled to {analyser}. Choose another.")
    try:
        visit = sweeping.visit(box, sweep, averages, attendant=job, stage=job.stage)
        job.stage("Solving and verifying", sweeping.SWEEPING[1])
        candidate = calibrating.solve(visit, schedules.limits_of(analyser), recabled=recabled)
    except (ModuleFault, CalibrationError) as error:
        _tell(job, analyser, False, str(error), box.get_absolute_url())
        raise
    error_terms = calibrating.store(candidate, asdict(sweep), job.person)
    check = calibrating.judge(candidate, error_terms)
    _, outcome = calibrating.outcome_of(candidate, check)
    url = error_terms.get_absolute_url()
    with transaction.atomic():
        verdict = calibrating.conclude(check, error_terms, job.person)
        if candidate.drifted or not candidate.passed:
            _tell(job, analyser, candidate.passed, outcome, url)
        if candidate.passed:
            job.finish(verdict.run, url=url, message=outcome, link="Open it", calibration=error_terms.pk)
            return
    raise CalibrationError(f"{outcome} It is kept as calibration {error_terms.pk}, and the one in use stays.")


def _tell(job: RunningJob, analyser: Instrument, passed: bool, outcome: str, url: str) -> None:
    subject = f"{analyser} has drifted" if passed else f"A new calibration of {analyser} failed"
    alerts.announce(watch.people_concerned(analyser, job.person), subject, outcome, url, analyser)
