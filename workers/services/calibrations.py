"""Queueing the solving of uploads, and the correcting of stored runs."""

from dataclasses import asdict

from django.db import transaction

from calibration.errors import CalibrationError
from calibration.models.terms import ErrorTermSet
from calibration.models.uploads import Upload
from calibration.services import corrections, reworking, uploads
from calibration.services.reworking import Order
from calibration.services.solving import Solution
from calibration.services.uploads import Plan
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.models.runs import Run
from workers import queue


def solve_upload(upload: Upload, person: Person, plan: Plan) -> Job:
    plan = Solution(upload, plan).plan
    with transaction.atomic():
        upload = Upload.objects.select_for_update().get(pk=upload.pk)
        uploads.require_open(upload)
        title = "Solving a calibration from files"
        upload.job = queue.submit("solve_upload", title, person=person, upload=upload.pk, plan=asdict(plan))
        upload.save(update_fields=["job"])
    return upload.job


def correct_again(run: Run, person: Person, order: Order) -> Job:
    reworking.check(run, order)
    title = f"Correcting run {run.pk}, “{run}”"
    return queue.submit("correct_run", title, person=person, run_id=run.pk, order=asdict(order))


def correct_all_again(error_terms: ErrorTermSet, replacement_id: int, person: Person) -> Job:
    """Correct every run that shows this calibration's result with another, and with the same steps."""
    replacement = reworking.usable(replacement_id)
    if replacement == error_terms:
        raise CalibrationError("That is the calibration that they have now. Choose another.")
    if not corrections.runs_showing(error_terms).exists():
        raise CalibrationError(f"No run shows a result of “{error_terms}”, so there is nothing to correct.")
    title = f"Correcting the runs of “{error_terms}” again"
    return queue.submit("correct_runs", title, person=person, old=error_terms.pk, new=replacement.pk)
