from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import File, Form, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from calibration.services.results import result_of
from labweb import downloads
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Created, LabelsIn
from measurements.models.runs import Run
from measurements.services import uploads

router = Router(tags=["runs"])


class RunOut(Schema):
    id: int
    name: str
    device: str
    serial: str
    project: str
    data_state: str
    result_state: str
    simulated: bool
    created_at: datetime


class UploadIn(LabelsIn):
    data_state: Run.DataState = Run.DataState.UNKNOWN


@router.get("/runs", auth=VIEWER, response=list[RunOut])
@paginate
def list_runs(request: ApiRequest) -> QuerySet[Run]:
    return Run.objects.filter(binned_at=None)


@router.post("/runs", auth=OPERATOR, response={201: Created})
def upload_run(request: ApiRequest, file: File[UploadedFile], details: Form[UploadIn]) -> Status[Any]:
    run = uploads.upload(file.read(), file.name or "", request.auth, details.labels(), details.data_state)
    return Status(201, run)


@router.get("/runs/{int:run_id}", auth=VIEWER, response=RunOut)
def get_run(request: ApiRequest, run_id: int) -> Run:
    return get_object_or_404(Run, pk=run_id)


@router.get("/runs/{int:run_id}/touchstone", auth=VIEWER)
def download_touchstone(request: ApiRequest, run_id: int) -> HttpResponse:
    return downloads.touchstone(result_of(get_object_or_404(Run, pk=run_id)))
