"""Labels, comments, attachments and the bin, for one run."""

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path

from labweb import downloads
from labweb.access import Request, allow
from labweb.pages.runs.labels import EditLabelsForm
from labweb.validation import validated
from measurements.errors import LabError
from measurements.models.annotations import Attachment
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.services import annotations, uploads


class StateForm(forms.Form):
    data_state = forms.ChoiceField(choices=Run.DataState.choices)


class CommentForm(forms.Form):
    text = forms.CharField(max_length=5_000)


def attachment_or_404(run_id: int, attachment_id: int) -> Attachment:
    return get_object_or_404(get_object_or_404(Run, pk=run_id).attachments.all(), pk=attachment_id)


@allow(post=Role.OPERATOR)
def edit_labels(request: Request, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    annotations.relabel(run, request.user, EditLabelsForm(run, request.POST).changes())
    messages.success(request, "Saved.")
    return redirect(run)


@allow(post=Role.OPERATOR)
def set_state(request: Request, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    annotations.set_data_state(run, request.user, validated(StateForm(request.POST))["data_state"])
    return redirect(run)


@allow(post=Role.OPERATOR)
def set_binned(request: Request, run_id: int, binned: bool) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    annotations.set_binned(run, request.user, binned)
    return redirect(run)


@allow(post=Role.OPERATOR)
def comment(request: Request, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    annotations.comment(run, request.user, validated(CommentForm(request.POST))["text"])
    return redirect(f"{run.get_absolute_url()}#comments")


@allow(post=Role.OPERATOR)
def attach(request: Request, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    if not (files := request.FILES.getlist("file")):
        raise LabError("Choose a file to attach.")
    for file in files:
        annotations.attach(
            run, request.user, file.name or "", uploads.read(file, annotations.MAX_ATTACHMENT_BYTES)
        )
    return redirect(f"{run.get_absolute_url()}#attachments")


@allow(get=Role.VIEWER)
def attachment(request: Request, run_id: int, attachment_id: int) -> HttpResponse:
    found = attachment_or_404(run_id, attachment_id)
    return downloads.as_named(found.content.read(), found.name)


@allow(get=Role.VIEWER)
def picture(request: Request, run_id: int, attachment_id: int) -> HttpResponse:
    found = attachment_or_404(run_id, attachment_id)
    if found.picture is None:
        raise Http404
    return HttpResponse(found.picture.read(), content_type="image/jpeg")


@allow(post=Role.OPERATOR)
def detach(request: Request, run_id: int, attachment_id: int) -> HttpResponse:
    found = attachment_or_404(run_id, attachment_id)
    annotations.detach(found, request.user)
    return redirect(f"{found.run.get_absolute_url()}#attachments")


_RUN = "runs/<int:run_id>"
_ATTACHMENT = f"{_RUN}/attachments/<int:attachment_id>"
urlpatterns = [
    path(f"{_RUN}/labels/", edit_labels, name="run-labels"),
    path(f"{_RUN}/state/", set_state, name="run-state"),
    path(f"{_RUN}/bin/", set_binned, {"binned": True}, name="bin-run"),
    path(f"{_RUN}/restore/", set_binned, {"binned": False}, name="restore-run"),
    path(f"{_RUN}/comments/", comment, name="run-comment"),
    path(f"{_RUN}/attachments/", attach, name="run-attach"),
    path(f"{_ATTACHMENT}/", attachment, name="attachment"),
    path(f"{_ATTACHMENT}/picture/", picture, name="attachment-picture"),
    path(f"{_ATTACHMENT}/remove/", detach, name="remove-attachment"),
]
