"""Composing a reflectometer, its own jobs, and its panels on the pages of runs."""

from django import forms
from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.services import reflectometry
from labweb import downloads
from labweb.access import Request, allow
from labweb.charts import Axis, Chart
from labweb.pages.fields import QuantityField
from labweb.pages.instruments.instrument import instrument_or_404
from labweb.pages.power_only.reflectometer_fields import frequency_field
from labweb.pages.power_only.reflectometer_form import ReflectometerForm
from labweb.pages.runs.labels import LabelsForm
from labweb.pages.runs.run import result_or_404
from labweb.pages.site.jobs import show_job
from labweb.validation import validated
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from workers.services import reflectometers


class SeriesForm(forms.Form):
    frequency = frequency_field("Frequency")
    readings = forms.IntegerField()
    interval = QuantityField("s", required=False)


class MarkerForm(forms.Form):
    x = forms.FloatField(required=False)


@allow(get=Role.MANAGER, post=Role.MANAGER)
def compose(request: Request, instrument_id: int | None = None) -> HttpResponse:
    composed = Instrument.objects.filter(kind=Instrument.Kind.REFLECTOMETER, simulation="")
    instrument = None if instrument_id is None else get_object_or_404(composed, pk=instrument_id)
    form = ReflectometerForm(request.POST or None, instrument)
    if form.is_valid() and (saved := form.save(request.user)):
        messages.success(request, f"{'Saved' if instrument else 'Added'} {saved}.")
        return redirect("instrument-settings", saved.pk)
    context = {"form": form, "instrument": instrument}
    return render(request, "reflectometers/compose.html", context, status=400 if form.errors else 200)


@allow(post=Role.OPERATOR)
def zero_meters(request: Request, instrument_id: int) -> HttpResponse:
    return show_job(request, reflectometers.zero_meters(instrument_or_404(instrument_id), request.user))


@allow(post=Role.OPERATOR)
def record_series(request: Request, instrument_id: int) -> HttpResponse:
    asked, labels = validated(SeriesForm(request.POST)), LabelsForm(request.POST).labels()
    series = asked["frequency"], asked["readings"], asked["interval"] or 0.0
    instrument = instrument_or_404(instrument_id)
    return show_job(request, reflectometers.record_series(instrument, request.user, *series, labels))


@allow(get=Role.VIEWER)
def run_picture(request: Request, run_id: int) -> HttpResponse:
    x = validated(MarkerForm(request.GET))["x"]
    return JsonResponse(reflectometry.picture_of(result_or_404(request, run_id), x).as_json())


@allow(get=Role.VIEWER)
def displacement_panel(request: Request, run_id: int) -> HttpResponse:
    result, free_space = result_or_404(request, run_id), request.GET.get("medium") == "free"
    moved, guide = (
        reflectometry.displacement_of(result, free_space=free_space),
        reflectometry.guide_of(result),
    )
    chart = Chart(Axis("Time", "s"), Axis("Displacement, away", "m"))
    context = {
        "result": result,
        "chart": chart.line("Displacement", moved.time_s, moved.metres).flags(moved.flags, moved.time_s),
        "doubts": reflectometry.displacement_doubts(moved),
        "free_space": free_space,
        "has_a_guide": bool(guide.width) or guide.eps_eff != 1,
        "peak_to_peak": float(moved.metres.max() - moved.metres.min()),
        "net": float(moved.metres[-1]),
    }
    return render(request, "reflectometers/displacement.html", context)


@allow(get=Role.VIEWER)
def displacement_file(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    content = reflectometry.displacement_csv(result, free_space=request.GET.get("medium") == "free")
    return downloads.download(content, f"{result.run.name} displacement", "csv", "text/csv")


urlpatterns = [
    path("instruments/add/reflectometer/", compose, name="compose-reflectometer"),
    path("instruments/<int:instrument_id>/composition/", compose, name="edit-reflectometer"),
    path("instruments/<int:instrument_id>/zero/", zero_meters, name="zero-meters"),
    path("instruments/<int:instrument_id>/series/", record_series, name="record-series"),
    path("runs/<int:run_id>/picture/", run_picture, name="run-picture"),
    path("runs/<int:run_id>/displacement/", displacement_panel, name="run-displacement"),
    path("runs/<int:run_id>/displacement/file/", displacement_file, name="run-displacement-file"),
]
