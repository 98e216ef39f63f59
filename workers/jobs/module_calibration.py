"""Calibrate with an electronic module, at a person's click."""

from dataclasses import asdict
from functools import partial
from typing import Any

from calibration.errors import CalibrationError
from calibration.services import schedules, watch
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.services import alerts
from workers.electronic import calibrating, sweeping
from workers.electronic.station import ModuleFault
from workers.process import this_worker
from workers.running import Outcome, RunningJob
from workers.station import sweep_settings


def run(job: RunningJob, module: int, settings: dict[str, Any], averages: int, recabled: bool) -> None:
    analyser, sweep, limits = job.instrument, sweep_settings(settings), schedules.limits_of(job.instrument)
    box = analyser.modules.filter(pk=module).first()
    if box is None:
        raise LabError(f"The module is no longer cabled to {analyser}. Choose another.")
    try:
        visit = sweeping.visit(box, sweep, averages, attendant=job, stage=job.stage)
        job.stage("Solving and verifying", sweeping.SWEEPING[1])
        candidate = this_worker.patiently(lambda: calibrating.solve(visit, limits, recabled=recabled))
    except (ModuleFault, CalibrationError) as error:
        job.keep(partial(_tell, job, analyser, False, str(error), box.get_absolute_url()))
        raise
    error_terms = job.keep(lambda: calibrating.store(candidate, asdict(sweep), job.person))
    check = calibrating.judge(candidate, error_terms)
    _, summary = calibrating.outcome_of(candidate, check)

    def conclude() -> Outcome:
        verdict, url = calibrating.conclude(check, error_terms, job.person), error_terms.get_absolute_url()
        if candidate.drifted or not candidate.passed:
            _tell(job, analyser, candidate.passed, summary, url)
        return Outcome(verdict.run, url=url, message=summary, link="Open it", calibration=error_terms.pk)

    if not candidate.passed:
        job.keep(conclude)
        raise CalibrationError(
            f"{summary} It is kept as calibration {error_terms.pk}, and the one in use stays."
        )
    job.finish(conclude)


def _tell(job: RunningJob, analyser: Instrument, passed: bool, outcome: str, url: str) -> None:
    subject = f"{analyser} has drifted" if passed else f"A new calibration of {analyser} failed"
    alerts.announce(watch.people_concerned(analyser, job.person), subject, outcome, url, analyser)
