"""Give a stored run a new result."""

from typing import Any

from calibration.services import reworking
from measurements.models.runs import Run
from workers.running import Outcome, RunningJob


def run(job: RunningJob, run_id: int, order: dict[str, Any]) -> None:
    job.stage("Correcting", 0.1)
    reworked = reworking.work_out(Run.objects.get(pk=run_id), reworking.Order(**order))

    def store() -> Outcome:
        assert job.person
        correction = reworking.keep(reworked, job.person)
        return Outcome(reworked.run, message="Corrected.", sweep=correction.corrected_id)

    job.finish(store)
