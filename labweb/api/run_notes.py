"""A run's comments, attachments and history."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, File, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from labweb import downloads
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Created, Input
from labweb.pages.runs.run_notes import CommentForm, attachment_or_404
from labweb.validation import validated
from measurements.models.annotations import Attachment, Comment, Edit
from measurements.models.runs import Run
from measurements.services import annotations, uploads

router = Router(tags=["runs"])


class Signed(Schema):
    id: int
    person: str | None = Field(None, alias="person.username")
    created_at: datetime


class CommentIn(Input):
    text: str


class CommentOut(Signed):
    text: str


class AttachmentOut(Signed):
    name: str
    size: int
    sha256: str = Field(alias="content_id")


class RunEditOut(Signed):
    field: str
    before: str
    after: str


@router.get("/runs/{int:run_id}/comments", auth=VIEWER, response=list[CommentOut])
@paginate
def list_comments(request: ApiRequest, run_id: int) -> QuerySet[Comment]:
    return get_object_or_404(Run, pk=run_id).comments.select_related("person")


@router.post("/runs/{int:run_id}/comments", auth=OPERATOR, response={201: Created})
def add_comment(request: ApiRequest, run_id: int, body: CommentIn) -> Status[Any]:
    run, text = get_object_or_404(Run, pk=run_id), validated(CommentForm(body.dict()))["text"]
    return Status(201, annotations.comment(run, request.auth, text))


@router.get("/runs/{int:run_id}/attachments", auth=VIEWER, response=list[AttachmentOut])
@paginate
def list_attachments(request: ApiRequest, run_id: int) -> QuerySet[Attachment]:
    return get_object_or_404(Run, pk=run_id).attachments.select_related("person")


@router.post("/runs/{int:run_id}/attachments", auth=OPERATOR, response={201: Created})
def add_attachment(request: ApiRequest, run_id: int, file: File[UploadedFile]) -> Status[Any]:
    run, content = get_object_or_404(Run, pk=run_id), uploads.read(file, annotations.MAX_ATTACHMENT_BYTES)
    return Status(201, annotations.attach(run, request.auth, file.name or "", content))


@router.get("/runs/{int:run_id}/attachments/{int:attachment_id}", auth=VIEWER)
def download_attachment(request: ApiRequest, run_id: int, attachment_id: int) -> HttpResponse:
    found = attachment_or_404(run_id, attachment_id)
    return downloads.as_named(found.content.read(), found.name)


@router.delete("/runs/{int:run_id}/attachments/{int:attachment_id}", auth=OPERATOR, response={204: None})
def remove_attachment(request: ApiRequest, run_id: int, attachment_id: int) -> Status[None]:
    annotations.detach(attachment_or_404(run_id, attachment_id), request.auth)
    return Status(204, None)


@router.get("/runs/{int:run_id}/history", auth=VIEWER, response=list[RunEditOut])
@paginate
def list_edits(request: ApiRequest, run_id: int) -> QuerySet[Edit]:
    """Newest first."""
    return get_object_or_404(Run, pk=run_id).edits.select_related("person")
