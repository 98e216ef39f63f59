"""Solve a calibration from uploaded files, and correct the device that came with them."""

from typing import Any

from calibration.models.uploads import Upload
from calibration.services.solving import Solution
from calibration.services.uploads import Plan
from workers.running import Outcome, RunningJob


def run(job: RunningJob, upload: int, plan: dict[str, Any]) -> None:
    job.stage("Solving", 0.1)
    solution = Solution(Upload.objects.get(pk=upload), Plan(**plan))
    solution.solve()
    if solution.plan.device:
        job.stage("Correcting the device", 0.5)
        solution.correct_device()

    def store() -> Outcome:
        error_terms, device = solution.keep(job.person)
        url = (device or error_terms).get_absolute_url()
        return Outcome(device, url=url, message="Solved.", calibration=error_terms.pk)

    job.finish(store)
