from datetime import datetime
from typing import Any, Literal

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema
from ninja.pagination import paginate

from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Id
from measurements.models.jobs import Job
from workers import queue

router = Router(tags=["jobs"])

State = Literal["queued", "running", "done", "failed", "cancelled"]


class JobOut(Schema):
    id: int
    kind: str
    title: str
    state: State
    progress: float
    status: str
    prompt: str = Field(description="What the operator must do. Confirm it, and the job goes on.")
    error: str
    run: int | None = Field(validation_alias="run_id")
    instrument: int | None = Field(validation_alias="instrument_id")
    result: dict[str, Any]
    created_at: datetime
    finished_at: datetime | None


@router.get("/jobs", auth=VIEWER, response=list[JobOut])
@paginate
def list_jobs(request: ApiRequest, state: State | None = None, instrument: Id | None = None) -> QuerySet[Job]:
    """Newest first."""
    wanted = {name: value for name, value in {"state": state, "instrument": instrument}.items() if value}
    return Job.objects.exclude(kind=Job.LIVE).filter(**wanted).order_by("-id")


@router.get("/jobs/{int:job_id}", auth=VIEWER, response=JobOut)
def get_job(request: ApiRequest, job_id: int) -> Job:
    return get_object_or_404(Job, pk=job_id)


@router.post("/jobs/{int:job_id}/cancel", auth=OPERATOR, response=JobOut)
def cancel_job(request: ApiRequest, job_id: int) -> Job:
    job = get_object_or_404(Job, pk=job_id)
    queue.cancel(job, request.auth)
    return job


@router.post("/jobs/{int:job_id}/confirm", auth=OPERATOR, response=JobOut)
def confirm_job(request: ApiRequest, job_id: int, prompt: str | None = None) -> Job:
    """Say that the job's `prompt` has been carried out. With its text, a retry confirms no other."""
    job = get_object_or_404(Job, pk=job_id)
    queue.confirm(job, request.auth, prompt)
    return job
