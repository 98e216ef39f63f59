"""Solve a calibration whose steps have all been measured, and store it."""

from calibration import planning
from calibration.models.sessions import CalibrationSession
from calibration.services import sessions
from workers.running import Outcome, RunningJob


def run(job: RunningJob, session: int) -> None:
    stored = CalibrationSession.objects.get(pk=session)
    job.stage("Solving")
    recipe, terms = planning.solve(stored.plan, stored.kit_contents, sessions.readings_of(stored))

    def store() -> Outcome:
        error_terms = sessions.store(stored, recipe, terms)
        return Outcome(url=stored.get_absolute_url(), message="Solved.", calibration=error_terms.pk)

    job.finish(store)
