"""Limit masks: the list, and an editor that plots one, alone or on a run."""

import json
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.services import analyses
from calibration.services.results import result_of
from labweb import downloads, refusals
from labweb.access import Request, allow
from labweb.pages.fields import EXACT_DIGITS, write_quantity
from labweb.pages.runs.run_field import RunField
from measurements.analysis import Findings, Mask
from measurements.analysis.findings import plain
from measurements.analysis.limits import QUANTITIES, mask_plots
from measurements.analysis.masks import Limit
from measurements.errors import LabError
from measurements.models.analyses import SavedMask
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services import masks
from workers.analysis_panel import chart_spec

NUMBERS = ("start_hz", "stop_hz", "value", "stop_value")
COLUMNS = ("parameter", "quantity", "kind", *NUMBERS)
BLANK_ROW = {"parameter": "S21", "quantity": "db", "kind": "min"}
PER_PAGE = 50


class TrialForm(forms.Form):
    run = RunField(Sweep.Kind.NETWORK, required=False, label="Try it on a run")


@allow(get=Role.VIEWER)
def list_page(request: Request) -> HttpResponse:
    pages = Paginator(SavedMask.objects.select_related("person"), PER_PAGE)
    return render(request, "analysis/masks.html", {"page": pages.get_page(request.GET.get("page"))})


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def new_mask(request: Request) -> HttpResponse:
    return _editor(request, None)


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def mask_page(request: Request, mask_id: int) -> HttpResponse:
    return _editor(request, get_object_or_404(SavedMask, pk=mask_id))


def _editor(request: Request, stored: SavedMask | None) -> HttpResponse:
    status, refusal = 200, ""
    if request.method == "POST":
        typed = _typed(request.POST)
        try:
            saved = masks.save(typed, request.user, None if "copy" in request.POST else stored)
        except LabError as error:
            status, refusal = refusals.explain(error)
        else:
            messages.success(request, f"Saved the mask “{saved}”.")
            return redirect(saved)
    else:
        limits = Mask.parse(stored.document).limits if stored else ()
        typed = {"name": stored.name if stored else "", "limits": [_row(limit) for limit in limits]}
    context = {
        "mask": stored,
        "name": typed["name"],
        "rows": typed["limits"] or [BLANK_ROW],
        "blank_row": BLANK_ROW,
        "quantities": QUANTITIES,
        "trial": TrialForm(),
        "refusal": refusal,
    }
    return render(request, "analysis/mask.html", context | _preview(typed, None), status=status)


@allow(post=Role.OPERATOR)
def preview(request: Request) -> HttpResponse:
    trial = TrialForm(request.POST)
    context = _preview(_typed(request.POST), trial.cleaned_data["run"] if trial.is_valid() else None)
    if trial.errors:
        context["fault"] = trial.errors["run"][0]
    return render(request, "analysis/mask_preview.html", context)


def _preview(typed: dict[str, Any], run: Run | None) -> dict[str, Any]:
    if not typed["limits"]:
        return {}
    try:
        mask = Mask.parse(typed)
        findings = Findings(plots=mask_plots(mask))
        if run:
            findings = analyses.examine(result_of(run), "mask", {"mask": mask}).findings
    except LabError as error:
        return {"fault": str(error)}
    return {"findings": findings, "charts": [plain(chart_spec(plot)) for plot in findings.plots]}


def _typed(form: QueryDict) -> dict[str, Any]:
    """Rows without a number in them are left out."""
    columns = (form.getlist(name) for name in COLUMNS)
    rows = [dict(zip(COLUMNS, cells, strict=True)) for cells in zip(*columns, strict=False)]
    return {"name": form.get("name", ""), "limits": [r for r in rows if any(r[n].strip() for n in NUMBERS)]}


def _row(limit: Limit) -> dict[str, str]:
    units = dict(zip(NUMBERS, ("Hz", "Hz", limit.unit, limit.unit), strict=True))
    return {
        name: write_quantity(value, units[name], EXACT_DIGITS) if name in units else value
        for name, value in vars(limit).items()
        if value is not None
    }


@allow(get=Role.VIEWER)
def mask_file(request: Request, mask_id: int) -> HttpResponse:
    stored = get_object_or_404(SavedMask, pk=mask_id)
    text = json.dumps(Mask.parse(stored.document).as_json(), indent=2, ensure_ascii=False)
    return downloads.download(f"{text}\n".encode(), stored.name, "json")


@allow(post=Role.OPERATOR)
def delete(request: Request, mask_id: int) -> HttpResponse:
    stored = get_object_or_404(SavedMask, pk=mask_id)
    stored.delete()
    messages.success(
        request, f"Deleted the mask “{stored}”. Verdicts that were saved with it keep their copy."
    )
    return redirect("masks")


urlpatterns = [
    path("tools/masks/", list_page, name="masks"),
    path("tools/masks/new/", new_mask, name="new-mask"),
    path("tools/masks/preview/", preview, name="mask-preview"),
    path("tools/masks/<int:mask_id>/", mask_page, name="mask"),
    path("tools/masks/<int:mask_id>/file/", mask_file, name="mask-file"),
    path("tools/masks/<int:mask_id>/delete/", delete, name="delete-mask"),
]
