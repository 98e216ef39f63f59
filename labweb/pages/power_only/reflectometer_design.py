"""Design aids for reflectometers. They store nothing, so an address holds a whole design."""

from collections.abc import Callable
from typing import Any

import numpy as np
from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from calibration.reflectometers.design import design_probes, design_states
from labweb.access import Request, allow
from labweb.charts import Axis, Chart
from labweb.pages.fields import LengthsField, write_quantity
from labweb.pages.power_only.reflectometer_fields import (
    METHOD_CHOICES,
    GuideForm,
    frequency_field,
    length_field,
)
from measurements.errors import LabError
from measurements.models.people import Role

CONDITIONING = "Error in Γ for each relative error of a reading"
CONDITIONING_SHOWN = 100.0  # Where probes are λg/2 apart it has no bound.


class BandForm(GuideForm):
    start = frequency_field("From")
    stop = frequency_field("To")
    field_order = ["start", "stop"]


class ProbesForm(BandForm):
    EXAMPLE = {"start": "8.2 GHz", "stop": "12.4 GHz", "waveguide_width": "22.86 mm"}

    spacings = LengthsField(
        label="Compare with these spacings", required=False, help_text="Optional, such as 4 mm; 5 mm."
    )


class StatesForm(BandForm):
    EXAMPLE = {
        "start": "33 GHz",
        "stop": "36 GHz",
        "waveguide_width": "7.112 mm",
        "method": "multistate",
        "states": "4",
        "tolerance": "0.02 mm",
    }

    method = forms.ChoiceField(choices=[one for one in METHOD_CHOICES if one[0].startswith("multistate")])
    states = forms.IntegerField(min_value=3, max_value=64)
    tolerance = length_field("Piston's tolerance, ±", most=0.01)


def _probes(form: ProbesForm) -> dict[str, Any]:
    asked, guide = form.cleaned_data, form.guide()
    designs = {"Recommended": design_probes(asked["start"], asked["stop"], guide)}
    if asked["spacings"]:
        designs["Yours"] = design_probes(asked["start"], asked["stop"], guide, asked["spacings"])
    best, chart = designs["Recommended"], _conditioning_chart()
    figures = [("Probe spacing", _millimetres(best.spacings[0]), "λg/8 at the top of the band")]
    for name, design in designs.items():
        chart.line(name, design.frequency_hz, np.minimum(design.conditioning, CONDITIONING_SHOWN))
        figures.append(
            _worst(f"Worst conditioning: {name.lower()}", design.frequency_hz, design.conditioning)
        )
    return {
        "figures": figures,
        "warnings": [f"{name}: {warning}" for name, design in designs.items() for warning in design.warnings],
        "charts": [(CONDITIONING, chart)],
    }


def _states(form: StatesForm) -> dict[str, Any]:
    asked = form.cleaned_data
    tolerance = asked["tolerance"] or 0.0
    design = design_states(
        asked["start"], asked["stop"], form.guide(), asked["method"], asked["states"], tolerance
    )
    band, frequency = design.frequency_hz, Axis("Frequency", "Hz")
    figures = [
        _worst("Worst conditioning", band, design.conditioning),
        ("Closest two shorts", f"{design.short_separation_deg.min():.0f}°", "apart in phase"),
    ]
    separation = Chart(frequency, Axis("Separation", "°")).line("Shorts", band, design.short_separation_deg)
    charts = [
        (
            CONDITIONING,
            _conditioning_chart().line("States", band, np.minimum(design.conditioning, CONDITIONING_SHOWN)),
        ),
        ("Phase between the closest two shorts", separation),
    ]
    if tolerance:
        figures.insert(
            0, ("Error from the piston", f"{design.piston_error.max():.2g}", "at most, at |Γ| = 1")
        )
        error = Chart(frequency, Axis("Error in Γ"))
        for magnitude in (1.0, 0.5, 0.1):
            error.line(f"|Γ| = {magnitude:g}", band, magnitude * design.piston_error)
        charts.insert(0, ("The most that the piston's tolerance adds to Γ", error))
    places = {"Piston positions": design.positions, "Offset shorts": design.offsets}
    return {
        "figures": figures,
        "lengths": [(title, "; ".join(map(_millimetres, lengths))) for title, lengths in places.items()],
        "warnings": design.warnings,
        "charts": charts,
    }


def _conditioning_chart() -> Chart:
    return Chart(Axis("Frequency", "Hz"), Axis("Conditioning", scale="log"))


def _worst(label: str, frequency_hz: np.ndarray, conditioning: np.ndarray) -> tuple[str, str, str]:
    worst = conditioning.max()
    value = f"{worst:.3g}" if worst < CONDITIONING_SHOWN else f"over {CONDITIONING_SHOWN:g}"
    return label, value, f"at {write_quantity(frequency_hz[conditioning.argmax()], 'Hz', 4)}"


def _millimetres(metres: float) -> str:
    return f"{metres * 1e3:.4g} mm"


def _page(
    request: Request, form: BandForm, work_out: Callable[[Any], dict[str, Any]], title: str
) -> HttpResponse:
    found = {}
    if form.is_valid():
        try:
            found = work_out(form)
        except LabError as refusal:
            form.add_error(None, str(refusal))
    context = {"form": form, "title": title, **found}
    return render(request, "reflectometers/design.html", context, status=400 if form.errors else 200)


@allow(get=Role.VIEWER)
def probes_page(request: Request) -> HttpResponse:
    return _page(request, ProbesForm(request.GET or ProbesForm.EXAMPLE), _probes, "Three-probe design")


@allow(get=Role.VIEWER)
def states_page(request: Request) -> HttpResponse:
    return _page(request, StatesForm(request.GET or StatesForm.EXAMPLE), _states, "Multistate design")


urlpatterns = [
    path("tools/three-probe/", probes_page, name="design-probes"),
    path("tools/multistate/", states_page, name="design-multistate"),
]
