"""Cal kits: the list, one revision's page, new kits, and a kit's own details."""

from dataclasses import replace
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration import kits
from calibration.models.kits import CalKit
from calibration.services import catalogue, corrections, current
from calibration.services import kits as stored_kits
from calibration.uncertainty import DESCRIPTIONS, Influences, Table
from labweb.access import Request, allow
from labweb.downloads import download
from labweb.pages.cal_kits import kit_charts
from labweb.pages.calibrating.calibrations import PAGE_SIZE
from labweb.pages.fields import QuantityField, write_quantity
from labweb.pages.uncertainty.influences_form import InfluencesForm
from measurements.errors import LabError
from measurements.models.people import Role
from measurements.services.uploads import read

_TABS = ("standards", "revisions", "calibrations", "runs")


class NewKitForm(forms.Form):
    start = forms.ChoiceField(
        label="Start from",
        choices=[
            ("blank", "Nothing: type in a data sheet"),
            *((key, kit.name) for key, kit in kits.BUILT_IN.items()),
            ("file", "A kit file"),
        ],
        initial="blank",
        widget=forms.RadioSelect,
    )
    file = forms.FileField(
        label="Kit file",
        required=False,
        help_text="Keysight .xkt, LibreVNA .calkit, SignalIntegrity .cstd, or .toml (zipped with its data).",
    )
    name = forms.CharField(max_length=200, required=False, help_text="If empty, the name that it comes with.")

    def kit(self) -> kits.Kit:
        start, file, name = (self.cleaned_data[key] for key in ("start", "file", "name"))
        if file and start not in ("blank", "file"):
            raise LabError(
                "Both a built-in kit and a file were chosen. Choose “A kit file”, or leave it out."
            )
        if start == "file" and not file:
            raise LabError("Choose the kit's file.")
        kit = kits.parse(read(file), file.name) if file else kits.BUILT_IN.get(start) or kits.Kit(name, ())
        return replace(kit, name=name or kit.name)


class KitForm(forms.Form):
    name = forms.CharField(max_length=200)
    z0 = QuantityField("Ω", label="System impedance", min_value=1e-3, max_value=1e5)
    manufacturer = forms.CharField(max_length=200, required=False)
    serial = forms.CharField(label="Serial number", max_length=200, required=False)
    description = forms.CharField(max_length=10_000, required=False, widget=forms.Textarea({"rows": 2}))
    change = forms.CharField(label="Reason for this revision", max_length=200, required=False)


@allow(get=Role.VIEWER)
def kits_page(request: Request) -> HttpResponse:
    listed = stored_kits.latest().select_related("person").prefetch_related("standards")
    page = Paginator(listed, PAGE_SIZE).get_page(request.GET.get("page"))
    used = CalKit.objects.filter(family__in=[kit.family for kit in page]).values_list("family").order_by()
    counts = dict(used.annotate(Count("calibrations")))
    return render(
        request, "kits/list.html", {"page": page, "rows": [(kit, counts[kit.family]) for kit in page]}
    )


@allow(get=Role.VIEWER)
def kit_page(request: Request, kit_id: int) -> HttpResponse:
    kit = get_object_or_404(CalKit, pk=kit_id)
    tab = request.GET.get("tab", "") if request.GET.get("tab") in _TABS else _TABS[0]
    revisions = stored_kits.revisions(kit).annotate(used=Count("calibrations"))
    lists: dict[str, Any] = {
        "revisions": revisions,
        "calibrations": catalogue.find(kit=kit.pk),
        "runs": corrections.runs_of_kit(kit),
    }
    counts = {name: found.count() for name, found in lists.items()}
    context = {
        "kit": kit,
        "newest": revisions[0],
        "tab": tab,
        "tabs": [
            {"label": name.title(), "url": f"?tab={name}", "active": name == tab, "count": counts.get(name)}
            for name in _TABS
        ],
    }
    if tab in lists:
        context["page"] = page = Paginator(lists[tab], PAGE_SIZE).get_page(request.GET.get("page"))
        context["rows"] = [(one, current.health(one)) for one in page if tab == "calibrations"]
    else:
        context |= {"warnings": kits.check(kit.contents), "influences": _influences(kit)}
        context |= kit_charts.overview(kit.contents)
    return render(request, "kits/kit.html", context)


def _influences(kit: CalKit) -> list[tuple[str, str]]:
    return [
        (
            DESCRIPTIONS[name].label,
            "By frequency" if isinstance(level, Table) else write_quantity(level, DESCRIPTIONS[name].unit, 4),
        )
        for name, level in Influences.from_json(kit.influences).stated().items()
    ]


@allow(get=Role.MANAGER, post=Role.MANAGER)
def new_kit(request: Request) -> HttpResponse:
    form = NewKitForm(request.POST, request.FILES) if request.method == "POST" else NewKitForm()
    if form.is_valid():
        try:
            return redirect(stored_kits.add(form.kit(), request.user))
        except LabError as refusal:
            form.add_error(None, str(refusal))
    return render(request, "kits/new.html", {"form": form}, status=400 if form.errors else 200)


@allow(get=Role.MANAGER, post=Role.MANAGER)
def edit_kit(request: Request, kit_id: int) -> HttpResponse:
    kit = get_object_or_404(CalKit, pk=kit_id)
    sent = request.POST if request.method == "POST" else None
    form, influences = KitForm(sent, initial=vars(kit.contents)), InfluencesForm("kit", kit.influences, sent)
    if form.is_valid() and influences.is_valid():
        details = dict(form.cleaned_data)
        change = details.pop("change")
        cautions = () if "drop_cautions" in request.POST else kit.contents.cautions
        try:
            edited = replace(kit.contents, cautions=cautions, **details)
            return saved(
                request, kit, stored_kits.revise(kit, edited, request.user, change, influences.influences())
            )
        except LabError as refusal:
            form.add_error(None, str(refusal))
    context = {"kit": kit, "form": form, "influences": influences}
    return render(request, "kits/edit.html", context, status=200 if sent is None else 400)


def saved(request: Request, previous: CalKit, kit: CalKit) -> HttpResponse:
    if kit == previous:
        messages.info(request, "Nothing was changed, so there is no new revision.")
    else:
        messages.success(
            request, f"Saved as revision {kit.revision}. Earlier results keep the revision that they used."
        )
    return redirect(kit)


@allow(post=Role.MANAGER)
def copy_kit(request: Request, kit_id: int) -> HttpResponse:
    kit = get_object_or_404(CalKit, pk=kit_id)
    copy = replace(kit.contents, name=f"Copy of {kit.name}"[:200], serial="")
    return redirect("edit-kit", stored_kits.add(copy, request.user, kit.influences).pk)


@allow(get=Role.VIEWER)
def kit_file(request: Request, kit_id: int) -> HttpResponse:
    return as_file(get_object_or_404(CalKit, pk=kit_id))


def as_file(kit: CalKit) -> HttpResponse:
    return download(kits.render(kit.contents), f"{kit.name}-r{kit.revision}", "toml", "application/toml")


urlpatterns = [
    path("kits/", kits_page, name="kits"),
    path("kits/new/", new_kit, name="new-kit"),
    path("kits/<int:kit_id>/", kit_page, name="kit"),
    path("kits/<int:kit_id>/edit/", edit_kit, name="edit-kit"),
    path("kits/<int:kit_id>/copy/", copy_kit, name="copy-kit"),
    path("kits/<int:kit_id>/file/", kit_file, name="kit-file"),
]
