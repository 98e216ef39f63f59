"""One calibration's page: how far it can be trusted, what it was made from, and what depends on it."""

from typing import Any

from django.core.paginator import Paginator
from django.http import Http404, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.models.terms import ErrorTermSet, StandardReading
from calibration.recipes import METHODS
from calibration.recipes.standard import TWO_PORT_ROLES
from calibration.recipes.terms import describe_flag
from calibration.services import corrections, current
from calibration.services.terms import terms_of
from labweb.access import Request, allow
from labweb.pages.calibrating import calibration_charts
from labweb.pages.calibrating.calibrations import (
    PAGE_SIZE,
    ReplacementForm,
    WithdrawalForm,
    calibration_or_404,
)
from labweb.pages.fields import write_quantity
from labweb.validation import number_in
from measurements.models.jobs import Job
from measurements.models.people import Role
from workers import frames

# The options of a recipe, and the values of its standards: label and unit.
OPTIONS = {
    "eps_eff": ("Effective permittivity, roughly", ""),
    "waveguide_width": ("Waveguide width", "m"),
    "noise": ("Noise of a raw reading", ""),
    "scalar": ("Magnitude only", ""),
    "z0": ("Reference impedance", "Ω"),
    "adapter_uncertainty": ("Difference between the adapters", ""),
    "reference_plane": ("Reference plane moved by", "m"),
    "line_impedance": ("Line impedance", "Ω"),
    "line_capacitance": ("Line capacitance", "F/m"),
    "probe_distance": ("Distance to the farthest probe", "m"),
    "spacings": ("Probe spacings given", "m"),
    "piston_positions": ("Piston positions", "m"),
    "piston_uncertainty": ("Uncertainty of the piston", "m"),
}
_SHOWN_IN_WORDS = ("z0", "reference_plane")
_ENTRY_UNITS = {"length": "m", "offset": "m", "delay": "s", "estimate": ""}


@allow(get=Role.VIEWER)
def calibration_page(request: Request, calibration_id: int) -> HttpResponse:
    calibration = calibration_or_404(calibration_id)
    terms = terms_of(calibration)
    tab = request.GET.get("tab", "") if request.GET.get("tab") in _TABS else "plots"
    counts = {"standards": calibration.readings.count(), "runs": corrections.runs_of(calibration).count()}
    context = {
        "calibration": calibration,
        "terms": terms,
        "health": current.health(calibration),
        "is_reflectometer": METHODS[calibration.method].hardware == "reflectometer",
        "flags": [describe_flag(flag, terms.frequency_hz) for flag in terms.diagnosis.flags],
        "options": [
            (label, _written(calibration.options[key], unit))
            for key, (label, unit) in OPTIONS.items()
            if key in calibration.options and key not in _SHOWN_IN_WORDS
        ],
        "impedance": _impedance(calibration, terms.z0),
        "withdrawal_form": WithdrawalForm(),
        "tab_template": f"calibrations/tab_{tab}.html",
        "tabs": [
            {"label": name.title(), "url": f"?tab={name}", "active": name == tab, "count": counts.get(name)}
            for name in _TABS
        ],
    }
    return render(request, "calibrations/calibration.html", context | _TABS[tab](request, calibration))


def _impedance(calibration: ErrorTermSet, z0: float) -> str:
    """What results are really referred to, whatever the number in their files."""
    stated = write_quantity(z0, "Ω")
    renormalises = {"line_impedance", "line_capacitance"}
    if renormalises & calibration.options.keys():
        return stated
    if renormalises <= METHODS[calibration.method].options:
        return f"The lines' own, labelled {stated}"
    in_guide = calibration.kit and any(standard.cutoff_hz for standard in calibration.kit.contents.standards)
    return (
        f"The guide's own, labelled {stated}"
        if in_guide or "waveguide_width" in calibration.options
        else stated
    )


def _plots(request: Request, calibration: ErrorTermSet) -> dict[str, Any]:
    terms = terms_of(calibration)
    return {
        "figures": calibration_charts.figures(calibration.quality["figures"]),
        "term_plots": calibration_charts.term_plots(terms),
        "curve_plots": calibration_charts.curve_plots(terms),
        "phase": "phase" in request.GET,
    }


def _standards(request: Request, calibration: ErrorTermSet) -> dict[str, Any]:
    readings = list(calibration.readings.select_related("standard", "measured", "definition"))
    unknown = METHODS[calibration.method].unknown
    chosen = next((one for one in readings if str(one.pk) == request.GET.get("standard")), readings[0])
    rows = [_row(one, one.entry["role"] in unknown) for one in readings]
    return {"standards": rows, "chosen": chosen, "parameters": _reflections(chosen)}


def _reflections(reading: StandardReading) -> str:
    """The parameters that count in a reflect's two-port sweep. The rest is noise."""
    if reading.measured.ports != 2 or reading.entry["role"] in (*TWO_PORT_ROLES, "known"):
        return ""
    return {1: "S11", 2: "S22"}.get(reading.entry.get("port"), "S11,S22")


def _row(reading: StandardReading, solved_for: bool) -> dict[str, Any]:
    entry = reading.entry
    given = "From data" if reading.definition_id else "Ideal"
    stated = entry.get("uncertainty")
    return {
        "reading": reading,
        "definition": "Found by the method" if solved_for else given,
        "values": [
            f"{key} {_written(entry[key], unit)}" for key, unit in _ENTRY_UNITS.items() if key in entry
        ],
        "uncertainty": "By frequency" if isinstance(stated, list) else stated,
    }


def _runs(request: Request, calibration: ErrorTermSet) -> dict[str, Any]:
    jobs = Job.objects.filter(kind="correct_runs", arguments__old=calibration.pk)
    return {
        "page": Paginator(corrections.runs_of(calibration), PAGE_SIZE).get_page(request.GET.get("page")),
        "showing": corrections.runs_showing(calibration).count(),
        "replacement_form": ReplacementForm(calibration),
        "job": jobs.filter(pk=number_in(request.GET.get("job")) or 0).first(),
    }


_TABS = {"plots": _plots, "standards": _standards, "runs": _runs}


def _written(value: Any, unit: str) -> str:
    if isinstance(value, list):
        return ", ".join(_written(item, unit) for item in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return write_quantity(value, unit) if isinstance(value, int | float) else str(value)


@allow(get=Role.VIEWER)
def chart(request: Request, calibration_id: int, key: str) -> HttpResponse:
    terms = terms_of(calibration_or_404(calibration_id))
    drawn = calibration_charts.chart(terms, key, phase="phase" in request.GET)
    if drawn is None:
        raise Http404
    return JsonResponse(drawn.spec())


@allow(get=Role.VIEWER)
def standard_frame(request: Request, reading_id: int, raw: bool) -> HttpResponse:
    reading = get_object_or_404(StandardReading, pk=reading_id)
    sweep = reading.measured if raw else reading.definition
    if sweep is None:
        raise Http404
    header = {"corrected": False, "simulated": reading.error_terms.simulated} if raw else {}
    return HttpResponse(
        frames.encode(sweep.load(), uncertainty=None, **header), content_type=frames.CONTENT_TYPE
    )


_READING = "calibrations/standards/<int:reading_id>"

urlpatterns = [
    path("calibrations/<int:calibration_id>/", calibration_page, name="calibration"),
    path("calibrations/<int:calibration_id>/charts/<slug:key>/", chart, name="calibration-chart"),
    path(f"{_READING}/raw/", standard_frame, {"raw": True}, name="standard-raw"),
    path(f"{_READING}/definition/", standard_frame, {"raw": False}, name="standard-definition"),
]
