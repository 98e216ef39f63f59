"""Solve a calibration whose steps have all been measured, and store it."""

from django.db import transaction

from calibration import planning
from calibration.models.sessions import CalibrationSession
from calibration.services import sessions
from workers.running import RunningJob


def run(job: RunningJob, session: int) -> None:
    stored = CalibrationSession.objects.get(pk=session)
    job.stage("Solving")
    url = stored.get_absolute_url()  # The first one is slow, so not within the transaction.
    recipe, terms = planning.solve(stored.plan, stored.kit_contents, sessions.readings_of(stored))
    with transaction.atomic():
        error_terms = sessions.store(stored, recipe, terms)
        job.finish(url=url, message="Solved.", calibration=error_terms.pk)
