"""Differences from a reference run, with the errors of a shared calibration cancelled."""

from calibration.services import comparing
from measurements.services.annotations import runs_numbered
from workers.running import Outcome, RunningJob


def run(job: RunningJob, runs: list[int], reference: int, parameter: str, quantity: str) -> None:
    job.stage("Cancelling what the runs share")
    (base,) = runs_numbered([reference])
    found = comparing.differences(
        runs_numbered(runs), base, parameter, quantity, correlated=True, check=job.check
    )
    job.finish(lambda: Outcome(comparison=found.as_json()))
