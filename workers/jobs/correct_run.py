"""Give a stored run a new result."""

from typing import Any

from django.db import transaction

from calibration.services import reworking
from measurements.models.runs import Run
from workers.running import RunningJob


def run(job: RunningJob, run_id: int, order: dict[str, Any]) -> None:
    assert job.person
    job.stage("Correcting", 0.1)
    reworked = reworking.work_out(Run.objects.get(pk=run_id), reworking.Order(**order))
    with transaction.atomic():
        correction = reworking.keep(reworked, job.person)
        job.finish(reworked.run, message="Corrected.", sweep=correction.corrected_id)
