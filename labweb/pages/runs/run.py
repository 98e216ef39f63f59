"""One run's page, and its downloads."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.services import exports, provenance
from calibration.services.results import DOUBTS, Result, result_of
from labweb import downloads
from labweb.access import Request, allow
from labweb.pages.runs.labels import EditLabelsForm
from labweb.validation import chosen_id
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.services import annotations
from workers import frames

HISTORY_SHOWN = 100


def result_or_404(request: Request, run_id: int) -> Result:
    """The run's result, or the one of its sweeps that ``?sweep=`` names."""
    return result_of(get_object_or_404(Run, pk=run_id), chosen_id(request.GET.get("sweep"), "sweep"))


@allow(get=Role.VIEWER)
def run_page(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    run = result.run
    context = {
        "run": run,
        "result": result,
        "doubt": DOUBTS.get(result.doubt),
        "sweep_links": _sweep_links(result),
        "formats": exports.offered(result),
        "chain": provenance.chain(result),
        "labels_form": EditLabelsForm(run),
        "state_is_open": not annotations.why_state_is_fixed(run),
        "states": Run.DataState.choices,
        "comments": run.comments.select_related("person"),
        "attachments": run.attachments.select_related("person"),
        "edits": run.edits.select_related("person")[:HISTORY_SHOWN],
    }
    return render(request, "runs/run.html", context)


def _sweep_links(result: Result) -> list[dict[str, Any]]:
    run = result.run
    labels = {run.sweep_id: "Raw" if run.data_state == Run.DataState.RAW else "As uploaded"}
    if run.reversed_sweep_id:
        labels[run.reversed_sweep_id] = "Raw, reversed"
    corrections = list(run.corrections.values_list("corrected", "error_terms"))
    for number, (sweep_id, error_terms_id) in enumerate(corrections, 1):
        labels[sweep_id] = "Corrected" if error_terms_id else "Processed"
        if len(corrections) > 1:
            labels[sweep_id] += f" {number}{' (the result)' if sweep_id == run.result_id else ''}"
    return [
        {"label": label, "url": f"?sweep={sweep_id}", "active": sweep_id == result.sweep.pk}
        for sweep_id, label in labels.items()
    ]


@allow(get=Role.VIEWER)
def run_frame(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    corrected = {"raw": False, "corrected": True}.get(result.state)
    frame = frames.encode(
        result.data, uncertainty=result.uncertainty, corrected=corrected, simulated=result.simulated
    )
    return HttpResponse(frame, content_type=frames.CONTENT_TYPE)


@allow(get=Role.VIEWER)
def run_download(request: Request, run_id: int, format: str) -> downloads.Download:
    return downloads.result_as(result_or_404(request, run_id), format)


urlpatterns = [
    path("runs/<int:run_id>/", run_page, name="run"),
    path("runs/<int:run_id>/frame/", run_frame, name="run-frame"),
    path("runs/<int:run_id>/download/<slug:format>/", run_download, name="run-download"),
]
