"""A calibration under way: a page for each step, and one for the result."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse

from calibration.models.sessions import CalibrationSession, StepReading
from calibration.planning import Step
from calibration.services import sessions
from labweb.access import Request, allow
from labweb.pages.calibrating import wizard_quality
from measurements.models.jobs import Job
from measurements.models.people import Role
from measurements.services import control
from workers import frames
from workers.services import wizard

RESULT, CHECK = "result", "check"


def session_or_404(session_id: int) -> CalibrationSession:
    related = CalibrationSession.objects.select_related("instrument", "person", "kit", "job", "error_terms")
    return get_object_or_404(related, pk=session_id)


@allow(get=Role.VIEWER)
def resume(request: Request, session_id: int) -> HttpResponse:
    """Go to the first step that has not been measured, or else to the result."""
    session = session_or_404(session_id)
    done = set(session.readings.values_list("step", flat=True))
    if step := next((step for step in session.plan.steps if step.key not in done), None):
        return redirect("wizard-step", session.pk, step.key)
    return redirect("wizard-result", session.pk)


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def step_page(request: Request, session_id: int, key: str) -> HttpResponse:
    session = session_or_404(session_id)
    step = session.plan.step(key)
    if request.method == "POST":
        wizard.measure(session, request.user, key, request.POST.get("connect", ""))
        return redirect(request.path)
    context = frame_context(request, session, key)
    steps = session.plan.steps
    place = steps.index(step)
    reading = session.readings.filter(step=key).select_related("sweep").first()
    context |= {
        "step": step,
        "number": place + 1,
        "reading": reading,
        "following": next(
            (one for one in (*steps[place + 1 :], *steps) if one in context["remaining"]), None
        ),
        "parameters": _shown_parameters(session, step),
        "scan": wizard_quality.scan_view(session.plan, reading) if reading and step.kind == "scan" else None,
        "mistakes": [one for one in steps if one is not step and one.kind == "standard"],
    }
    return render(request, "wizard/step.html", context)


@allow(get=Role.VIEWER)
def step_frame(request: Request, session_id: int, key: str) -> HttpResponse:
    session = session_or_404(session_id)
    reading = get_object_or_404(StepReading, session=session, step=key)
    frame = frames.encode(reading.sweep.load(), corrected=False, simulated=session.instrument.simulated)
    return HttpResponse(frame, content_type=frames.CONTENT_TYPE)


@allow(post=Role.OPERATOR)
def measure_remaining(request: Request, session_id: int) -> HttpResponse:
    wizard.measure_remaining(session_or_404(session_id), request.user)
    return redirect("wizard-result", session_id)


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def result_page(request: Request, session_id: int) -> HttpResponse:
    session = session_or_404(session_id)
    if request.method == "POST":
        wizard.solve(session, request.user, accept_warnings="accept_warnings" in request.POST)
        return redirect(request.path)
    context = frame_context(request, session, RESULT)
    if session.error_terms:
        context["quality"] = wizard_quality.quality_view(session.error_terms)
    return render(request, "wizard/result.html", context)


@allow(post=Role.OPERATOR)
def use(request: Request, session_id: int) -> HttpResponse:
    session = session_or_404(session_id)
    wizard.use(session, request.user)
    messages.success(request, " ".join([f"“{session}” is now in use.", *session.plan.advice]))
    return redirect(session.instrument)


@allow(post=Role.OPERATOR)
def abandon(request: Request, session_id: int) -> HttpResponse:
    session = session_or_404(session_id)
    wizard.abandon(session, request.user)
    messages.info(request, "The calibration was abandoned. The instrument’s own has not changed.")
    return redirect(session.instrument)


def frame_context(request: Request, session: CalibrationSession, here: str) -> dict[str, Any]:
    """What every page of a session shows round its own part."""
    warnings = dict(session.readings.values_list("step", "warnings"))
    solved = session.error_terms
    check = solved.verifications.first() if solved else None

    def entry(key: str, label: str, url: str | None, done: bool, doubtful: bool) -> dict[str, Any]:
        state = "warn" if doubtful else "current" if key == here else "done" if done else "todo"
        return {"label": label, "state": state, "url": url}

    stepper = [
        entry(
            step.key,
            step.title,
            reverse("wizard-step", args=[session.pk, step.key]),
            step.key in warnings,
            bool(warnings.get(step.key)),
        )
        for step in session.plan.steps
    ]
    stepper.append(entry(RESULT, "Solve", reverse("wizard-result", args=[session.pk]), bool(solved), False))
    check_url = reverse("wizard-check", args=[session.pk]) if solved else None
    stepper.append(entry(CHECK, "Check (optional)", check_url, bool(check), bool(check and not check.passed)))
    held, job = control.current(session.instrument), session.job
    held_by_other = held if held and held.person != session.person else None
    is_open = session.state == session.State.OPEN
    return {
        "session": session,
        "instrument": session.instrument,
        "stepper": stepper,
        "remaining": [step for step in session.plan.steps if step.key not in warnings],
        "warnings": sessions.warnings_of(session),
        "check": check,
        "is_open": is_open,
        "held_by_other": held_by_other,
        "job": job if job and job.state != Job.State.DONE else None,
        "may_act": is_open
        and request.user == session.person
        and not held_by_other
        and not (job and not job.finished),
    }


def _shown_parameters(session: CalibrationSession, step: Step) -> str:
    ports = [placement.port for placement in step.placements]
    if session.instrument.kind != session.instrument.Kind.ANALYSER:
        return ""
    if step.kind == "isolation" or None in ports:
        return "S21" if step.kind == "isolation" else "S11,S21"
    return ",".join(f"S{port}{port}" for port in ports)


urlpatterns = [
    path("calibrate/<int:session_id>/", resume, name="wizard"),
    path("calibrate/<int:session_id>/steps/<slug:key>/", step_page, name="wizard-step"),
    path("calibrate/<int:session_id>/steps/<slug:key>/frame/", step_frame, name="wizard-frame"),
    path("calibrate/<int:session_id>/remaining/", measure_remaining, name="wizard-remaining"),
    path("calibrate/<int:session_id>/result/", result_page, name="wizard-result"),
    path("calibrate/<int:session_id>/use/", use, name="wizard-use"),
    path("calibrate/<int:session_id>/abandon/", abandon, name="wizard-abandon"),
]
