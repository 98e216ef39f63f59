"""A calibration from files: first the files, then what they are."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.models.uploads import Upload
from calibration.services import uploads
from calibration.services.uploads import Contents
from labweb.access import Request, allow
from labweb.pages.calibrating.calibration_plan_form import COLUMNS, MAX_ROWS, PlanForm
from measurements.errors import LabError
from measurements.models.people import Role
from workers.services import calibrations

_NOT_FIELDS = ("csrfmiddlewaretoken", "solve", "remove_file", "discard", "files")


def _typed(request: Request) -> dict[str, str]:
    return {key[:100]: request.POST.get(key, "")[:2000] for key in request.POST if key not in _NOT_FIELDS}


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def choose_files(request: Request) -> HttpResponse:
    if request.method != "POST":
        return render(request, "calibrations/upload.html")
    try:
        return redirect(
            uploads.start(
                uploads.read_all(request.FILES.getlist("files")), request.user, typed=_typed(request)
            )
        )
    except LabError as refusal:
        return render(request, "calibrations/upload.html", {"refusal": refusal}, status=400)


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def plan_page(request: Request, upload_id: int) -> HttpResponse:
    upload = get_object_or_404(Upload, pk=upload_id)
    if upload.error_terms:  # The job leads where it would have, had the page been there to watch it.
        return redirect(upload.job or upload.error_terms)
    if request.method != "POST":
        return _page(request, upload, PlanForm(Contents(upload), upload.typed))
    uploads.require_own(upload, request.user)
    uploads.require_open(upload)
    if "discard" in request.POST:
        uploads.discard(upload)
        return redirect("calibrations")
    typed = _typed(request)
    Upload.objects.filter(pk=upload.pk).update(typed=typed)
    try:
        if "remove_file" in request.POST:
            uploads.remove_file(upload, request.POST.get("remove_file", ""))
        if request.FILES:
            uploads.add_files(upload, uploads.read_all(request.FILES.getlist("files")))
        elif "solve" in request.POST:
            form = PlanForm(Contents(upload), typed, bound=True)
            if not form.is_valid():
                return _page(request, upload, form, status=400)
            calibrations.solve_upload(upload, request.user, form.plan())
    except LabError as refusal:
        return _page(request, upload, PlanForm(Contents(upload), typed), str(refusal), status=400)
    return redirect(upload)


def _page(
    request: Request, upload: Upload, form: PlanForm, refusal: str = "", status: int = 200
) -> HttpResponse:
    context = {
        "upload": upload,
        "form": form,
        "refusal": refusal,
        "columns": COLUMNS.values(),
        "left_out": max(len(form.names) - MAX_ROWS, 0),
    }
    return render(request, "calibrations/plan.html", context, status=status)


urlpatterns = [
    path("calibrations/upload/", choose_files, name="upload-calibration"),
    path("calibrations/upload/<int:upload_id>/", plan_page, name="calibration-upload"),
]
