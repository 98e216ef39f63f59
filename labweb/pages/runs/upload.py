"""Dropping files on the archive."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import PurePosixPath

from django import forms
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.urls import path

from calibration.services import uploads as calibration_uploads
from labweb import refusals
from labweb.access import Request, allow
from labweb.downloads import Stream
from labweb.pages.runs.labels import LabelsForm
from labweb.validation import validated
from measurements.errors import LabError
from measurements.formats import limits
from measurements.models.people import Person, Role
from measurements.models.runs import Run
from measurements.services import uploads
from measurements.services.uploads import Details, Outcome

STATES = {
    Run.DataState.UNKNOWN.value: "I do not know",
    Run.DataState.RAW.value: "Raw: no calibration has been applied",
    Run.DataState.CORRECTED.value: "Corrected: a calibration has been applied",
}


class UploadForm(LabelsForm):
    data_state = forms.ChoiceField(
        choices=STATES,
        initial=Run.DataState.UNKNOWN,
        required=False,
        widget=forms.RadioSelect,
        label="Is the data raw or corrected?",
        help_text="labweb corrects only raw data, so that nothing is corrected twice. You can say later.",
    )
    magnitude_only = forms.BooleanField(required=False, label="Accept files that have no phase")
    dbm = forms.BooleanField(required=False, label="Detector readings with no unit are in dBm")
    keep_duplicates = forms.BooleanField(required=False, label="Add files that are already in the archive")

    def details(self) -> Details:
        typed = validated(self)
        return Details(
            self.labels(),
            typed["data_state"] or Run.DataState.UNKNOWN,
            typed["magnitude_only"],
            "dBm" if typed["dbm"] else None,
            typed["keep_duplicates"],
        )


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def upload(request: Request) -> HttpResponseBase:
    """A post is one file or zip. Its answer is a line of JSON for each measurement, as it is stored."""
    if request.method != "POST":
        return _page(request)
    details = UploadForm(request.POST).details()
    files = request.FILES.getlist("file")
    if len(files) != 1:
        raise LabError("Choose a file to upload.")
    outcomes = uploads.add_each(files[0].name or "", partial(uploads.read, files[0]), request.user, details)
    return Stream(_lines(outcomes, request.user), content_type="application/x-ndjson")


def _page(request: Request) -> HttpResponse:
    context = {
        "form": UploadForm(),
        "max_bytes": limits.MAX_FILE_BYTES,
        "max_mebibytes": limits.MAX_FILE_BYTES // limits.MEBIBYTE,
        "max_members": f"{limits.MAX_ZIP_MEMBERS:,}",
    }
    return render(request, "runs/upload.html", context)


def _lines(outcomes: Iterator[Outcome], person: Person) -> Iterator[str]:
    try:
        for outcome in outcomes:
            yield _handed_on(outcome, person) if outcome.status == "calibration" else _line(outcome)
    except refusals.EXPLAINED as error:  # The status line has already gone, so the page is told in a row.
        yield _line(Outcome("The rest of this upload", "refused", refusals.explain(error)[1]))


def _handed_on(outcome: Outcome, person: Person) -> str:
    """A calibration's file waits with the calibrations, so that nobody has to choose it again."""
    try:
        kept = calibration_uploads.start([(PurePosixPath(outcome.file).name, outcome.calibration)], person)
    except LabError as refusal:
        return _line(Outcome(outcome.file, "refused", str(refusal)))
    waiting = Outcome(outcome.file, "calibration", "It is kept with the calibrations, and is not solved yet.")
    return _line(waiting, url=kept.get_absolute_url(), link="Solve it")


def _line(outcome: Outcome, **link: str) -> str:
    line = {"file": outcome.file, "status": outcome.status, "message": outcome.message, **link}
    if run := outcome.run or outcome.earlier:
        line |= {"url": run.get_absolute_url(), "link": f"Run {run.pk}"}
    return json.dumps(line) + "\n"


urlpatterns = [path("runs/upload/", upload, name="upload")]
