"""An instrument's live page. Its side panels are fetched again whenever the websocket says "changed"."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.models.terms import ErrorTermSet
from calibration.services import current
from labweb.access import Request, allow
from labweb.pages.instruments.sweep_form import SweepForm
from labweb.pages.runs.labels import LabelsForm
from labweb.pages.site.jobs import show_job
from labweb.validation import chosen_id, not_offered
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Role
from measurements.services import control, watchers
from workers import queue
from workers.services import sweeps
from workers.services.overview import overview
from workers.simulator import SIMULATIONS

CALIBRATIONS_OFFERED = 15


def instrument_or_404(instrument_id: int) -> Instrument:
    return get_object_or_404(Instrument.objects.select_related("holder", "wanted_by"), pk=instrument_id)


@allow(get=Role.VIEWER)
def live_page(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    if instrument.kind == Instrument.Kind.MODULE:
        return redirect(instrument)
    context = _context(request, instrument)
    return render(request, "instruments/live.html", context | {"labels_form": LabelsForm(auto_id="run_%s")})


@allow(get=Role.VIEWER)
def panels(request: Request, instrument_id: int) -> HttpResponse:
    return _panels(request, instrument_or_404(instrument_id))


@allow(post=Role.OPERATOR)
def change_control(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    match request.POST.get("action"):
        case "take":
            control.take(instrument, request.user)
        case "take-over":
            sweeps.take_over(instrument, request.user)
        case "ask":
            control.ask_for(instrument, request.user)
        case "release":
            control.release(instrument, request.user)
        case "pause" | "resume" as action:
            sweeps.set_paused(instrument, request.user, action == "pause")
        case _:
            raise not_offered()
    return _panels(request, instrument)


@allow(post=Role.OPERATOR)
def change_sweep(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    form = SweepForm(instrument, request.POST)
    if not form.is_valid():
        return _panels(request, instrument, sweep_form=form)
    sweeps.change_settings(instrument, request.user, form.cleaned_data)
    return _panels(request, instrument)


@allow(post=Role.OPERATOR)
def connect_device(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    sweeps.connect_device(instrument, request.user, request.POST.get("device", ""))
    return _panels(request, instrument)


@allow(post=Role.OPERATOR)
def use_calibration(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    chosen = chosen_id(request.POST.get("calibration"), "calibration")
    error_terms = get_object_or_404(ErrorTermSet, pk=chosen) if chosen else None
    current.use(instrument, error_terms, request.user)
    return _panels(request, instrument)


@allow(post=Role.OPERATOR)
def save_run(request: Request, instrument_id: int) -> HttpResponse:
    labels = LabelsForm(request.POST).labels()
    return show_job(request, sweeps.measure(instrument_or_404(instrument_id), request.user, labels))


def _panels(request: Request, instrument: Instrument, **changes: Any) -> HttpResponse:
    context = _context(request, instrument) | changes
    # Leave the form alone while someone types in it, unless what it shows has changed underneath.
    keep_form = request.method == "GET" and request.GET.get("shown") == context["sweep_version"]
    return render(request, "instruments/panels.html", context | {"keep_form": keep_form})


def _context(request: Request, instrument: Instrument) -> dict[str, Any]:
    state = overview(instrument)
    mine = bool(state.control and state.control.person == request.user)
    in_service = not (instrument.retired or instrument.out_of_service)
    may_act = in_service and request.user.has_role(Role.OPERATOR) and (mine or state.control is None)
    running = instrument.jobs.filter(state=Job.State.RUNNING).exclude(kind=Job.LIVE)
    waiting = queue.waiting_line(instrument.pk).exclude(kind=Job.LIVE)
    offered = list(instrument.calibrations.filter(withdrawal=None)[:CALIBRATIONS_OFFERED])
    if state.calibration and state.calibration not in offered:
        offered.append(state.calibration)
    return {
        "instrument": instrument,
        "overview": state,
        "mine": mine,
        "may_act": may_act,
        "in_service": in_service,
        "watchers": watchers.people_watching(instrument.pk),
        "jobs": [*running.select_related("requested_by"), *waiting.select_related("requested_by")[:10]],
        "calibrations": offered,
        "fit": current.fit(state.calibration, instrument.settings) if state.calibration else None,
        "devices": SIMULATIONS[instrument.simulation].devices if instrument.simulation in SIMULATIONS else {},
        "sweep_form": SweepForm(instrument),
        "sweep_version": str(
            [sorted(instrument.settings.items()), instrument.averages, instrument.paused, may_act]
        ),
    }


urlpatterns = [
    path("instruments/<int:instrument_id>/", live_page, name="instrument"),
    path("instruments/<int:instrument_id>/panels/", panels, name="instrument-panels"),
    path("instruments/<int:instrument_id>/control/", change_control, name="instrument-control"),
    path("instruments/<int:instrument_id>/sweep/", change_sweep, name="instrument-sweep"),
    path("instruments/<int:instrument_id>/device/", connect_device, name="instrument-device"),
    path("instruments/<int:instrument_id>/calibration/", use_calibration, name="instrument-calibration"),
    path("instruments/<int:instrument_id>/save/", save_run, name="instrument-save"),
]
