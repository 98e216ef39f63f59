"""Measure steps of a calibration. Each is kept as soon as it is read, so cancelling loses only one."""

from functools import partial

from django.utils import timezone

from calibration import planning
from calibration.models.sessions import CalibrationSession
from calibration.services import sessions
from workers import calibrating
from workers.running import Outcome, RunningJob
from workers.station import open_station, sweep_settings


def run(job: RunningJob, session: int, steps: list[list[str]]) -> None:
    """Each of ``steps`` is a key, and the key of the step whose standards a simulated bench connects."""
    stored = CalibrationSession.objects.get(pk=session)
    plan, kit, settings = stored.plan, stored.kit_contents, sweep_settings(stored.settings)
    readings, previous = sessions.readings_of(stored), sessions.previous_terms(stored)
    with open_station(job.instrument, job) as station:
        for done, (key, connected) in enumerate(steps):
            step = plan.step(key)
            job.stage(f"Measuring {step.title}", done / len(steps), (done + 1) / len(steps))
            if station.bench:
                calibrating.connect(station.bench, plan, plan.step(connected), kit)
            readings[key], read_back = calibrating.measure(station, plan, step, settings, stored.averages)
            warnings = planning.screen(plan, kit, readings, previous)
            job.keep(
                partial(sessions.record, stored, key, readings[key], read_back, warnings, timezone.now())
            )
    job.finish(lambda: Outcome(url=stored.get_absolute_url(), message="Measured.", link="Go on"))
