"""One standard of a kit: its page, and the editor that plots it as it is typed."""

from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration import kits
from calibration.kits import CONVENTIONS, KitStandard
from calibration.models.kits import CalKit
from calibration.services import kits as stored_kits
from labweb.access import Request, allow
from labweb.downloads import download
from labweb.pages.cal_kits import kit_charts
from labweb.pages.cal_kits.kits import saved
from labweb.pages.cal_kits.standard_form import StandardForm, values_of
from measurements import formats
from measurements.errors import LabError
from measurements.models.blobs import Blob
from measurements.models.people import Role
from measurements.services.uploads import read

UNITS_KEY = "kit_units"  # In the session: a data sheet's next standard is in the same units.


def standard_or_404(kit: CalKit, number: int) -> KitStandard:
    """Standards are numbered from 1, in the kit's order."""
    if not 1 <= number <= len(kit.contents.standards):
        raise Http404
    return kit.contents.standards[number - 1]


@allow(get=Role.VIEWER)
def standard_page(request: Request, kit_id: int, number: int) -> HttpResponse:
    kit = get_object_or_404(CalKit, pk=kit_id)
    standard, z0 = standard_or_404(kit, number), kit.contents.z0
    sheets = []
    for key, convention in CONVENTIONS.items():
        values = values_of(standard, key, z0)
        rows = [(name, values[name], unit) for name, unit in convention.units.items() if values.get(name)]
        if rows and values["units"] == key:
            sheets.append((convention.label, rows))
    context = {
        "kit": kit,
        "number": number,
        "is_newest": stored_kits.revisions(kit)[0] == kit,
        "sheets": sheets,
        "uncertainty": values_of(standard, "keysight", z0)["uncertainty"],
    }
    return render(request, "kits/standard.html", context | kit_charts.preview(standard, z0))


@allow(get=Role.VIEWER)
def standard_file(request: Request, kit_id: int, number: int) -> HttpResponse:
    return as_touchstone(get_object_or_404(CalKit, pk=kit_id), number)


def as_touchstone(kit: CalKit, number: int) -> HttpResponse:
    standard = standard_or_404(kit, number)
    network = kit_charts.response(standard, kit.contents.z0)
    return download(formats.render(network, "touchstone"), standard.name, f"s{network.ports}p")


@allow(get=Role.MANAGER, post=Role.MANAGER)
def editor(request: Request, kit_id: int, number: int | None = None) -> HttpResponse:
    """A POST saves, removes, or with ``?part=`` draws the plots or the whole form again."""
    kit = get_object_or_404(CalKit, pk=kit_id)
    original = None if number is None else standard_or_404(kit, number)
    place, part = None if number is None else number - 1, request.GET.get("part", "")
    if request.method != "POST":
        standard = original or _next_standard(kit.contents)
        values = values_of(standard, request.session.get(UNITS_KEY, "keysight"), kit.contents.z0)
        return _page(request, kit, StandardForm(kit.contents, original, values, bound=False), standard)
    if "remove_standard" in request.POST and original:
        edited = stored_kits.with_standard(kit.contents, place, None)
        return saved(request, kit, stored_kits.revise(kit, edited, request.user, ""))

    form, refusal = _sent(request, kit, original)
    standard_typed = form.standard if form.is_valid() else None
    if standard_typed and not (part or refusal):
        try:
            edited = stored_kits.with_standard(kit.contents, place, standard_typed)
            return saved(
                request, kit, stored_kits.revise(kit, edited, request.user, form.cleaned_data["change"])
            )
        except LabError as error:
            refusal = str(error)
    if part == "form":
        form = _in_chosen_units(request, form)
    return _page(request, kit, form, standard_typed, part, refusal)


def _sent(request: Request, kit: CalKit, original: KitStandard | None) -> tuple[StandardForm, str]:
    values: dict[str, Any] = request.POST.dict()
    if original:  # A field that was hidden comes back with its stored value, not empty.
        units = values["typed_units"] if values.get("typed_units") in CONVENTIONS else "keysight"
        stored = values_of(original, units, kit.contents.z0)
        values = (stored if stored["units"] == units else {}) | values
    refusal = ""
    if file := request.FILES.get("data_file"):
        try:
            formats.parse(content := read(file), file.name or "")
            values |= {"data_sha256": Blob.keep(content).pk, "data_name": file.name}
        except LabError as error:
            refusal = str(error)
    return StandardForm(kit.contents, original, values, bound=True), refusal


def _in_chosen_units(request: Request, form: StandardForm) -> StandardForm:
    """Values that cannot be read cannot be converted, so the form then keeps the units that they are in."""
    values, units = dict(form.data), form.data.get("units")
    if units == form.convention:
        return form
    if form.is_valid():
        request.session[UNITS_KEY] = units
        values |= values_of(form.standard, str(units), form.kit.z0) | {
            "uncertainty": values.get("uncertainty")
        }
        return StandardForm(form.kit, form.original, values, bound=False)
    return StandardForm(form.kit, form.original, values | {"units": form.convention}, bound=True)


def _next_standard(kit: kits.Kit) -> KitStandard:
    """The first of the usual standards that the kit lacks, with the connectors and range of its last."""
    role = next((role for role in ("short", "open", "load", "thru") if not kit.with_role(role)), "")
    like = kit.standards[-1] if kit.standards else KitStandard("None", "short")
    return KitStandard(
        role.title() or "New standard",
        role or "short",
        like.connectors[:1] if role != "thru" else (),
        like.min_hz,
        like.max_hz,
        cutoff_hz=like.cutoff_hz,
        height_ratio=like.height_ratio,
    )


def _page(
    request: Request,
    kit: CalKit,
    form: StandardForm,
    standard: KitStandard | None,
    part: str = "",
    refusal: str = "",
) -> HttpResponse:
    context: dict[str, Any] = {"kit": kit, "form": form, "refusal": refusal}
    context |= kit_charts.preview(standard, kit.contents.z0) if standard else {}
    template = {"plots": "kits/preview.html", "form": "kits/editor_form.html"}.get(part, "kits/editor.html")
    return render(request, template, context, status=400 if form.is_bound and not part else 200)


_STANDARD = "kits/<int:kit_id>/standards/<int:number>"

urlpatterns = [
    path("kits/<int:kit_id>/standards/new/", editor, name="new-standard"),
    path(f"{_STANDARD}/", standard_page, name="standard"),
    path(f"{_STANDARD}/edit/", editor, name="edit-standard"),
    path(f"{_STANDARD}/touchstone/", standard_file, name="standard-file"),
]
