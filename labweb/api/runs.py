"""The archive: runs in, found and out."""

from functools import partial
from typing import Annotated, Any

from django.db import transaction
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from calibration.services import exports, provenance
from calibration.services.listing import listed
from calibration.services.results import Result, result_of
from labweb import downloads
from labweb.api import run_schemas as shapes
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Id, Input, LabelsIn
from measurements.models.figures import FigureKind
from measurements.models.runs import Run
from measurements.services import annotations, figures, uploads
from measurements.services.search import count, find

router = Router(tags=["runs"])

MAX_LISTED = 10_000
MAX_CHOSEN = 500


class RunListIn(shapes.SearchIn):
    limit: int = Field(100, ge=1, description=f"No more than {MAX_LISTED} are given at once.")
    offset: int = Field(0, ge=0, le=2**31)


class RunSweepIn(Schema):
    sweep: Id | None = Field(None, description="One of the run's sweeps. Left out: its result.")

    def result(self, run_id: int) -> Result:
        return result_of(get_object_or_404(Run, pk=run_id), self.sweep)


class RunFormatIn(Schema):
    format: str = Field("touchstone", description=", ".join(exports.FORMATS))


class RunDownloadIn(RunSweepIn, RunFormatIn):
    pass


class RunExportIn(shapes.SearchIn, RunFormatIn):
    run: list[Id] = Field([], max_length=MAX_CHOSEN, description="Left out: all that the search finds.")


class RunEditIn(LabelsIn):
    data_state: Run.DataState | None = None


class RunsChangeIn(Input):
    runs: Annotated[list[Id], Field(min_length=1, max_length=MAX_CHOSEN)]
    action: annotations.Action
    tags: list[str] = []


class ProvenanceLinkOut(Schema):
    title: str
    text: str
    url: str
    facts: list[tuple[str, str]]
    badge: str


@router.get("/runs", auth=VIEWER, response=shapes.RunsOut)
def list_runs(request: ApiRequest, wanted: Query[RunListIn]) -> dict[str, Any]:
    """Search the archive, newest first. The count is of all that match."""
    search, stop = wanted.search(), wanted.offset + min(wanted.limit, MAX_LISTED)
    run_ids = list(find(search).values_list("pk", flat=True)[wanted.offset : stop])
    return {"items": [shapes.described(row) for row in listed(run_ids)], "count": count(search)}


@router.post("/runs", auth=OPERATOR, response={201: shapes.RunUploadedOut})
def upload_run(
    request: ApiRequest, file: File[UploadedFile], details: Form[shapes.RunUploadIn]
) -> Status[Any]:
    """One measurement file. It always makes a new run, and names an earlier one from the same file."""
    outcome = uploads.add(uploads.read(file), file.name or "", request.auth, details.details(True))
    return Status(201, shapes.told(outcome))


@router.post("/runs/batch", auth=OPERATOR, response=shapes.FileOutcomesOut)
def upload_batch(
    request: ApiRequest, file: File[list[UploadedFile]], details: Form[shapes.RunBatchIn]
) -> dict[str, Any]:
    """Files and zips, with a result for each measurement. Those already in the archive are left out."""
    stated = details.details(details.keep_duplicates)
    items = [
        shapes.told(outcome)
        for one in file
        for outcome in uploads.add_each(one.name or "", partial(uploads.read, one), request.auth, stated)
    ]
    return {"items": items, "count": len(items)}


@router.get("/runs/export", auth=VIEWER)
def export_runs(request: ApiRequest, wanted: Query[RunExportIn]) -> downloads.Download:
    """A zip with a file for each run, and runs.csv to list them."""
    if wanted.run:
        run_ids = [run.pk for run in annotations.runs_numbered(wanted.run)]
    else:
        run_ids = list(find(wanted.search()).values_list("pk", flat=True))
    return downloads.streamed(exports.export_many(run_ids, wanted.format), "runs", "zip")


@router.post("/runs/change", auth=OPERATOR, response={204: None})
def change_runs(request: ApiRequest, body: RunsChangeIn) -> Status[None]:
    """Tag, untag, bin or restore many runs: all of them, or none."""
    tags = LabelsIn(tags=body.tags).labels().tags
    annotations.change_many(annotations.runs_numbered(body.runs), request.auth, body.action, tags)
    return Status(204, None)


@router.get("/figures", auth=VIEWER, response=list[shapes.FigureKindOut])
@paginate
def list_figure_kinds(request: ApiRequest) -> QuerySet[FigureKind]:
    """The saved figures that runs can be searched by."""
    return FigureKind.objects.all()


@router.get("/runs/{int:run_id}", auth=VIEWER, response=shapes.RunDetailOut)
def get_run(request: ApiRequest, run_id: int) -> dict[str, Any]:
    run = get_object_or_404(Run, pk=run_id)
    sweeps: list[tuple[int, str, int | None]] = [
        (pk, run.data_state, None) for pk in (run.sweep_id, run.reversed_sweep_id) if pk
    ]
    sweeps += [
        (pk, "corrected", terms) for pk, terms in run.corrections.values_list("corrected", "error_terms")
    ]
    return shapes.described(listed([run.pk])[0]) | {
        "sweeps": [
            {"id": pk, "state": state, "calibration": terms, "is_result": pk == run.result_id}
            for pk, state, terms in sweeps
        ],
        "figures": list(figures.current().filter(run=run)),
    }


@router.patch("/runs/{int:run_id}", auth=OPERATOR, response=shapes.RunDetailOut)
def edit_run(request: ApiRequest, run_id: int, body: RunEditIn) -> dict[str, Any]:
    """Change what is given, and leave the rest."""
    run, labels = get_object_or_404(Run, pk=run_id), body.labels()
    changes = {name: getattr(labels, name) for name in LabelsIn.model_fields if name in body.model_fields_set}
    with transaction.atomic():
        annotations.relabel(run, request.auth, changes)
        if body.data_state:
            annotations.set_data_state(run, request.auth, body.data_state)
    return get_run(request, run_id)


@router.delete("/runs/{int:run_id}", auth=OPERATOR, response={204: None})
def bin_run(request: ApiRequest, run_id: int) -> Status[None]:
    """Move it to the bin. Nothing is deleted."""
    annotations.set_binned(get_object_or_404(Run, pk=run_id), request.auth, True)
    return Status(204, None)


@router.post("/runs/{int:run_id}/restore", auth=OPERATOR, response={204: None})
def restore_run(request: ApiRequest, run_id: int) -> Status[None]:
    annotations.set_binned(get_object_or_404(Run, pk=run_id), request.auth, False)
    return Status(204, None)


@router.get("/runs/{int:run_id}/touchstone", auth=VIEWER)
def download_touchstone(request: ApiRequest, run_id: int, wanted: Query[RunSweepIn]) -> downloads.Download:
    return downloads.result_as(wanted.result(run_id), "touchstone")


@router.get("/runs/{int:run_id}/download", auth=VIEWER)
def download_run(request: ApiRequest, run_id: int, wanted: Query[RunDownloadIn]) -> downloads.Download:
    return downloads.result_as(wanted.result(run_id), wanted.format)


@router.get("/runs/{int:run_id}/provenance", auth=VIEWER, response=list[ProvenanceLinkOut])
@paginate
def list_provenance(request: ApiRequest, run_id: int, wanted: Query[RunSweepIn]) -> list[provenance.Link]:
    return provenance.chain(wanted.result(run_id))
