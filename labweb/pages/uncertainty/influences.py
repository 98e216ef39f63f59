"""What an instrument adds to the uncertainty of its results, and measuring some of that."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path

from calibration.services import current, influences
from calibration.uncertainty import DESCRIPTIONS, Influences, Table
from labweb.access import Request, allow
from labweb.charts import Axis, Chart
from labweb.pages.instruments.instrument import instrument_or_404
from labweb.pages.runs.labels import LabelsForm
from labweb.pages.site.jobs import show_job
from labweb.pages.uncertainty.data_sheet_form import DataSheetForm
from labweb.pages.uncertainty.influences_form import InfluencesForm
from labweb.validation import number_in, validated
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.services import data_sheets
from measurements.uncertainty.bands import decibels
from workers.services import uncertainty as jobs

NOT_FOR = {
    Instrument.Kind.ANALYSER: ("piston_position_m", "probe_spacing_m"),
    Instrument.Kind.REFLECTOMETER: ("trace_noise_deg", "noise_bandwidth_hz"),
}


class CountForm(forms.Form):
    count = forms.IntegerField()


@allow(get=Role.VIEWER, post=Role.MANAGER)
def influences_page(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    if request.method != "POST":
        return _page(request, instrument)
    form = _influences_form(instrument, request.POST)
    if not form.is_valid():
        return _page(request, instrument, 400, form=form)
    influences.state(instrument, form.influences(), request.user)
    messages.success(request, "Saved. Live traces and new runs use these; earlier runs keep their own.")
    return redirect("instrument-uncertainty", instrument.pk)


@allow(post=Role.MANAGER)
def save_data_sheet(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    form = DataSheetForm(data_sheets.of(instrument), request.POST)
    if not form.is_valid():
        return _page(request, instrument, 400, sheet_form=form)
    data_sheets.state(instrument, form.typed(), request.user)
    messages.success(request, "The data sheet is saved. Each run's page links to its bounds.")
    return redirect("instrument-uncertainty", instrument.pk)


@allow(post=Role.MANAGER)
def measure_noise(request: Request, instrument_id: int) -> HttpResponse:
    count = validated(CountForm(request.POST))["count"]
    return show_job(
        request, jobs.measure_noise(instrument_or_404(instrument_id), request.user, count), follow=True
    )


@allow(post=Role.OPERATOR)
def measure_repeats(request: Request, instrument_id: int) -> HttpResponse:
    instrument, labels = instrument_or_404(instrument_id), LabelsForm(request.POST).labels()
    count, kind = validated(CountForm(request.POST))["count"], request.POST.get("kind", "")
    return show_job(request, jobs.measure_repeats(instrument, request.user, labels, count, kind))


def _influences_form(instrument: Instrument, data: Any = None) -> InfluencesForm:
    without = NOT_FOR.get(Instrument.Kind(instrument.kind), DESCRIPTIONS)
    return InfluencesForm("instrument", instrument.influences, data, without=without)


def _page(request: Request, instrument: Instrument, status: int = 200, **bound: forms.Form) -> HttpResponse:
    measured = instrument.jobs.filter(kind="noise", state="done", pk=number_in(request.GET.get("job")) or 0)
    context = {
        "instrument": instrument,
        "applies": jobs.has_influences(instrument),
        "calibration": current.calibration_of(instrument),
        "form": _influences_form(instrument),
        "sheet_form": DataSheetForm(data_sheets.of(instrument)),
        "noise_chart": _noise_chart(Influences.from_json(instrument.influences)),
        "noise_sweeps": jobs.NOISE_SWEEPS,
        "measured": measured.first(),
    }
    return render(request, "uncertainty/instrument.html", context | bound, status=status)


def _noise_chart(stated: Influences) -> Chart | None:
    if not isinstance(floor := stated.noise_floor, Table):
        return None
    levels = [float(decibels(value)) for value in floor.values]
    chart = Chart(
        Axis("Frequency", "Hz"), Axis("Noise floor", "dB", range=(min(levels) - 5, max(levels) + 5))
    )
    return chart.line("Noise floor", floor.frequency_hz, levels, points=True)


urlpatterns = [
    path("instruments/<int:instrument_id>/uncertainty/", influences_page, name="instrument-uncertainty"),
    path("instruments/<int:instrument_id>/data-sheet/", save_data_sheet, name="instrument-data-sheet"),
    path("instruments/<int:instrument_id>/noise/", measure_noise, name="instrument-noise"),
    path("instruments/<int:instrument_id>/repeats/", measure_repeats, name="instrument-repeats"),
]
