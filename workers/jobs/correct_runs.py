"""Correct again every run that shows one calibration's result, with another calibration.

Each run is saved as it is done, so a cancelled job loses nothing, and the next one does the rest.
"""

from calibration.models.terms import ErrorTermSet
from calibration.services import corrections, reworking
from measurements.errors import LabError
from measurements.models.runs import Run
from workers.running import Outcome, RunningJob

REASONS_KEPT = 100


def run(job: RunningJob, old: int, new: int) -> None:
    assert job.person
    previous, replacement = ErrorTermSet.objects.get(pk=old), reworking.usable(new)
    run_ids = list(corrections.runs_showing(previous).order_by("id").values_list("id", flat=True))
    corrected, refused = 0, []
    for done, run_id in enumerate(run_ids):
        job.stage(f"Correcting run {run_id} ({done + 1} of {len(run_ids)})", done / len(run_ids))
        stored = Run.objects.get(pk=run_id)
        correction = corrections.shown(stored)
        if correction is None or correction.error_terms_id != old:
            continue  # Someone has dealt with it meanwhile.
        try:
            order = reworking.Order.repeating(correction, replacement)
            reworking.keep(reworking.work_out(stored, order), job.person)
            corrected += 1
        except LabError as error:
            refused.append({"run": run_id, "reason": str(error)})
    outcome = Outcome(
        url=f"{previous.get_absolute_url()}?tab=runs&job={job.record.pk}",
        link="See the runs",
        message=f"Corrected {corrected} of {len(run_ids)} runs with “{replacement}”.",
        corrected=corrected,
        refused=refused[:REASONS_KEPT],
    )
    job.finish(lambda: outcome)
