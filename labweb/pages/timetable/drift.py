"""An instrument's drift, and a monitored device's trend."""

from datetime import timedelta

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path
from django.utils import timezone

from calibration.services import current, drift, schedules
from labweb.access import Request, allow
from labweb.pages.fields import QuantityField
from labweb.pages.instruments.instrument import instrument_or_404
from labweb.pages.timetable import drift_charts
from labweb.pages.timetable.schedules import schedule_or_404
from measurements.models.people import Role

PERIODS = {"7": "Week", "31": "Month", "92": "Quarter", "366": "Year"}


class TrendForm(forms.Form):
    at = QuantityField("Hz", label="Frequency", required=False, min_value=0, max_value=1e15)


@allow(get=Role.VIEWER)
def drift_page(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    days = request.GET["days"] if request.GET.get("days") in PERIODS else "31"
    since, limits = timezone.now() - timedelta(days=int(days)), schedules.limits_of(instrument)
    steps, checks = drift.history(instrument, since), drift.checks(instrument, since)
    calibration = current.calibration_of(instrument)
    context = {
        "instrument": instrument,
        "calibration": calibration,
        "health": current.health(calibration) if calibration else None,
        "periods": [
            {"label": label, "url": f"?days={key}", "active": key == days} for key, label in PERIODS.items()
        ],
        "limits": limits,
        "last_change": steps[-1].since_previous if steps else None,
        "last_check": checks[-1] if checks else None,
        "cut_short": len(steps) == drift.MAX_CALIBRATIONS and drift.MAX_CALIBRATIONS,
        "steps_chart": drift_charts.of_terms(steps, "since_previous", limits.drift),
        "total_chart": drift_charts.of_terms(steps, "since_first"),
        "checks_chart": drift_charts.of_checks(checks, drift.as_found(instrument, since), limits.check),
    }
    return render(request, "schedules/drift.html", context)


@allow(get=Role.VIEWER)
def trend(request: Request, schedule_id: int) -> HttpResponse:
    schedule, form = schedule_or_404(schedule_id), TrendForm(request.GET)
    frequency_hz, readings = drift.trend(schedule, form.cleaned_data["at"] if form.is_valid() else None)
    context = {
        "schedule": schedule,
        "form": form if form.errors else TrendForm(initial={"at": frequency_hz}),
        "charts": drift_charts.of_device(frequency_hz, readings) if frequency_hz and readings else [],
        "runs": len(readings),
    }
    return render(request, "schedules/trend.html", context)


urlpatterns = [
    path("instruments/<int:instrument_id>/drift/", drift_page, name="drift"),
    path("schedules/<int:schedule_id>/trend/", trend, name="schedule-trend"),
]
