"""An instrument's details, connection test, line and log; and managers' forms to add and change one."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import path

from labweb.access import Request, allow
from labweb.pages.instruments.instrument import instrument_or_404
from labweb.pages.instruments.instrument_form import RealForm, SimulatedForm
from labweb.pages.site.jobs import show_job
from labweb.validation import not_offered
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from workers.drivers import DRIVERS
from workers.drivers.connection import DEFAULT_TIMEOUT_S
from workers.services import instruments, overview
from workers.services.instrument_rules import why_no_cap

LOG_ENTRIES_ON_A_PAGE = 30


@allow(get=Role.VIEWER)
def settings_page(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    log = Paginator(instrument.log.select_related("person"), LOG_ENTRIES_ON_A_PAGE)
    context = {
        "instrument": instrument,
        "overview": overview.overview(instrument),
        "driver": DRIVERS.get(instrument.driver),
        "timeout_s": instrument.config.get("timeout_s", DEFAULT_TIMEOUT_S),
        "no_cap": why_no_cap(instrument),
        "test": instruments.latest_test(instrument),
        "jobs": overview.line(instrument),
        "log": log.get_page(request.GET.get("page")),
    }
    return render(request, "instruments/settings.html", context)


@allow(get=Role.MANAGER, post=Role.MANAGER)
def add(request: Request) -> HttpResponse:
    return _form_page(request, None, simulated="simulated" in request.GET)


@allow(get=Role.MANAGER, post=Role.MANAGER)
def edit(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    if instrument.kind == Instrument.Kind.MODULE:
        return redirect("edit-module", instrument.pk)
    if instrument.kind == Instrument.Kind.REFLECTOMETER and not instrument.simulation:
        return redirect("edit-reflectometer", instrument.pk)
    return _form_page(request, instrument, simulated=bool(instrument.simulation))


@allow(post=Role.OPERATOR)
def test_connection(request: Request, instrument_id: int) -> HttpResponse:
    return show_job(request, instruments.test_connection(instrument_or_404(instrument_id), request.user))


@allow(post=Role.MANAGER)
def change_service(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    match request.POST.get("action"), request.POST.get("reason", "").strip():
        case "take-out", "":
            raise LabError("Give a reason, so that people know why they cannot use it.")
        case "take-out", reason:
            instruments.set_out_of_service(instrument, request.user, reason)
        case "put-back", _:
            instruments.set_out_of_service(instrument, request.user, "")
        case "retire" | "bring-back" as action, _:
            instruments.set_retired(instrument, request.user, action == "retire")
        case _:
            raise not_offered()
    return redirect("instrument-settings", instrument.pk)


def _form_page(request: Request, instrument: Instrument | None, simulated: bool) -> HttpResponse:
    form = (SimulatedForm if simulated else RealForm)(request.POST or None, instrument)
    if form.is_valid() and (saved := form.save(request.user)):
        messages.success(request, f"{'Saved' if instrument else 'Added'} {saved}.")
        return redirect("instrument-settings", saved.pk)
    context = {"form": form, "instrument": instrument, "simulated": simulated}
    return render(request, "instruments/form.html", context, status=400 if form.errors else 200)


urlpatterns = [
    path("instruments/add/", add, name="add-instrument"),
    path("instruments/<int:instrument_id>/settings/", settings_page, name="instrument-settings"),
    path("instruments/<int:instrument_id>/edit/", edit, name="edit-instrument"),
    path("instruments/<int:instrument_id>/test/", test_connection, name="test-instrument"),
    path("instruments/<int:instrument_id>/service/", change_service, name="instrument-service"),
]
