"""Schedules: the list, one schedule with its firings, and the form."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.utils import timezone

from calibration.models.schedules import Firing, Schedule
from calibration.services import current, schedules
from calibration.timetable import Timetable, write_span
from labweb.access import Request, allow
from labweb.pages.instruments.instrument import instrument_or_404
from labweb.pages.timetable import drift_charts
from labweb.pages.timetable.schedule_form import ScheduleForm, TimetableForm, values_of
from labweb.validation import labelled_faults, not_offered, number_in
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.services import control, heartbeats
from workers.celery import UPKEEP_QUEUE
from workers.services import firings

RECENT = 10


def schedule_or_404(schedule_id: int) -> Schedule:
    return get_object_or_404(Schedule.objects.select_related("instrument", "module"), pk=schedule_id)


@allow(get=Role.VIEWER)
def schedule_list(request: Request) -> HttpResponse:
    listed = Schedule.objects.filter(instrument__retired=False).select_related("instrument")
    calibrated = Instrument.objects.filter(retired=False, calibrations__isnull=False).distinct()
    in_use = [(instrument, current.calibration_of(instrument)) for instrument in calibrated]
    context = {
        "rows": [(schedule, schedule.firings.first()) for schedule in listed],
        "firings": Firing.objects.select_related("schedule").order_by("-due_at")[:RECENT],
        "instruments": [(one, used, used and current.health(used)) for one, used in in_use],
        "stalled": _stalled(),
    }
    return render(request, "schedules/list.html", context)


@allow(get=Role.VIEWER)
def schedule_page(request: Request, schedule_id: int) -> HttpResponse:
    schedule = schedule_or_404(schedule_id)
    page = Paginator(schedule.firings.select_related("job", "requested_by"), 25).get_page(
        request.GET.get("page")
    )
    under_way = schedule.firings.filter(state__in=Firing.UNFINISHED).exists()
    context: dict[str, Any] = {"schedule": schedule, "page": page, "firings": page, "under_way": under_way}
    if request.htmx:  # The list of firings follows one that is under way, and then the page is drawn afresh.
        response = render(request, "schedules/firings_panel.html", context)
        if not under_way:
            response["HX-Refresh"] = "true"
        return response
    context |= {
        "coming": [] if schedule.paused else _moments(schedule.timetable, schedule),
        "window": write_span(schedule.window),
        "differences": drift_charts.of_schedule(schedule),
        "stalled": _stalled(),
    }
    return render(request, "schedules/schedule.html", context)


@allow(get=Role.MANAGER, post=Role.MANAGER)
def edit(request: Request, schedule_id: int | None = None) -> HttpResponse:
    schedule = schedule_or_404(schedule_id) if schedule_id is not None else None
    initial = values_of(schedule) if schedule else _first_values(request)
    form = ScheduleForm(request.POST if request.method == "POST" else None, initial=initial)
    for name in ("instrument", "kind") if schedule else ():
        form.fields[name].disabled = True
    if saved := form.save(request.user, schedule):
        return redirect(saved)
    context = {"form": form, "schedule": schedule} | _preview(
        form.data if form.is_bound else initial, schedule
    )
    return render(request, "schedules/form.html", context, status=400 if form.is_bound else 200)


@allow(get=Role.VIEWER)
def preview(request: Request) -> HttpResponse:
    schedule = Schedule.objects.filter(pk=number_in(request.GET.get("schedule")) or 0).first()
    return render(request, "schedules/preview.html", _preview(request.GET, schedule))


@allow(post=Role.MANAGER)
def act(request: Request, schedule_id: int) -> HttpResponse:
    schedule = schedule_or_404(schedule_id)
    match request.POST.get("action"):
        case "run":
            firings.run_now(schedule, request.user)
        case "pause" | "resume" as action:
            schedules.set_paused(schedule, request.user, action == "pause")
        case "delete":
            schedules.delete(schedule, request.user)
            messages.success(request, f"“{schedule}” was deleted. Its runs and calibrations stay.")
            return redirect("schedules")
        case _:
            raise not_offered()
    return redirect(schedule)


@allow(get=Role.VIEWER)
def side(request: Request, instrument_id: int) -> HttpResponse:
    """The part of the live page's panel that follows the instrument's state."""
    instrument = instrument_or_404(instrument_id)
    holder = control.current(instrument)
    free = not (instrument.retired or instrument.out_of_service) and (
        not holder or holder.person == request.user
    )
    context = {
        "instrument": instrument,
        "modules": instrument.modules.filter(retired=False).defer("config"),
        "rows": [(schedule, schedule.firings.first()) for schedule in instrument.schedules.all()],
        "free": free,
    }
    return render(request, "schedules/side_state.html", context)


def _first_values(request: Request) -> dict[str, Any]:
    chosen = number_in(request.GET.get("instrument"))
    cabled = Instrument.objects.filter(retired=False, attached_to__isnull=False)
    module = (cabled.filter(attached_to=chosen) if chosen else cabled).first()
    schedule = Schedule(
        kind=Schedule.Kind.CALIBRATE if module else Schedule.Kind.REMIND,
        times=["03:00" if module else "08:00"],
        time_zone=request.user.time_zone or "UTC",
    )
    return values_of(schedule) | {
        "instrument": module.attached_to_id if module else chosen,
        "interval": "6 hours",
        "told": [request.user.pk],
    }


def _preview(data: Any, schedule: Schedule | None) -> dict[str, Any]:
    form = TimetableForm(data)
    if not form.is_valid():
        return {"preview_faults": labelled_faults(form)}
    return {"coming": _moments(form.timetable(), schedule)}


def _moments(timetable: Timetable, schedule: Schedule | None) -> list[tuple[datetime, str, str]]:
    """Each with its time on the schedule's clock, and on the reader's if that differs."""
    rows = []
    for moment in schedules.upcoming(timetable, schedule):
        there, here = moment.astimezone(ZoneInfo(timetable.time_zone)), timezone.localtime(moment)
        yours = f"{here:%a %H:%M %Z}" if here.utcoffset() != there.utcoffset() else ""
        rows.append((moment, f"{there:%a} {there.day} {there:%b, %H:%M %Z}", yours))
    return rows


def _stalled() -> bool:
    late = Schedule.objects.filter(next_at__lt=timezone.now() - firings.LATE, instrument__retired=False)
    return late.exists() or UPKEEP_QUEUE not in heartbeats.served_queues()


urlpatterns = [
    path("schedules/", schedule_list, name="schedules"),
    path("schedules/new/", edit, name="add-schedule"),
    path("schedules/preview/", preview, name="schedule-preview"),
    path("schedules/<int:schedule_id>/", schedule_page, name="schedule"),
    path("schedules/<int:schedule_id>/edit/", edit, name="edit-schedule"),
    path("schedules/<int:schedule_id>/act/", act, name="schedule-act"),
    path("instruments/<int:instrument_id>/schedules/", side, name="instrument-schedules"),
]
