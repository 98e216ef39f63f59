"""The wizard's first page: kit, sweep, method and options."""

from collections import defaultdict
from typing import Any

from django.http import HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import path

from calibration import planning
from calibration.models.sessions import CalibrationSession
from calibration.planning import Offer
from labweb.access import Request, allow
from labweb.pages.calibrating.wizard_forms import BenchForm, OptionsForm
from labweb.pages.instruments.instrument import instrument_or_404
from labweb.pages.instruments.sweep_form import SweepForm
from labweb.pages.site.jobs import show_job
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.services import control
from workers.services import instruments, wizard


class Draft:
    """The page's forms as they stand, and the plan that they make or the reason why they make none."""

    def __init__(self, instrument: Instrument, data: QueryDict, *, submitted: bool) -> None:
        hardware = wizard.hardware_of(instrument)
        self.bench = BenchForm(instrument, hardware.ports, data or None)
        self.sweep = SweepForm(instrument, data or None)
        self.kit, test_ports = self.bench.chosen()
        self.kit_contents = wizard.contents_of(self.kit)
        settings = self.sweep.cleaned_data if self.sweep.is_valid() else self.sweep.initial
        band = settings["start_hz"], settings["stop_hz"]
        offers = planning.offers(hardware, self.kit_contents, band, test_ports)
        self.available = [offer for offer in offers if offer.plan]
        self.unavailable = _by_reason(offers)
        asked = next((offer for offer in offers if offer.method == data.get("method")), None)
        self.offer = asked if asked and asked.plan else next(iter(self.available), None)
        # What the methods and options on the page were drawn for.
        self.basis = str(
            [self.bench["kit"].value(), test_ports.made(), band, self.offer and self.offer.method]
        )
        self.options: OptionsForm | None = None
        self.plan: planning.Plan | None = None
        self.refusal = ""
        if self.offer is None:
            self.refusal = "No method can be done with this kit and sweep."
            return
        menus = planning.menus(self.offer, hardware, self.kit_contents, band, test_ports)
        self.options = OptionsForm(self.offer, menus, data, drop_stale=not submitted)
        faults = [form.errors for form in (self.sweep, self.bench, self.options) if form.errors]
        if submitted and asked is not self.offer:
            self.refusal = asked.unavailable if asked else "Choose a method."
        elif faults:
            self.refusal = " ".join(
                str(text) for errors in faults for texts in errors.values() for text in texts
            )
        else:
            self.choices = self.options.choices(test_ports)
            try:
                self.plan = planning.plan(self.offer.method, hardware, self.kit_contents, band, self.choices)
            except LabError as refusal:
                self.refusal = str(refusal)


def _by_reason(offers: list[Offer]) -> list[tuple[str, list[str]]]:
    grouped = defaultdict(list)
    for offer in offers:
        if offer.unavailable:
            grouped[offer.unavailable].append(offer.title)
    return list(grouped.items())


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def start_page(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    if instrument.kind == Instrument.Kind.ANALYSER and not instrument.identity:
        return render(request, "wizard/unknown.html", {"instrument": instrument})
    submitted = request.method == "POST"
    draft = Draft(instrument, request.POST if submitted else QueryDict(), submitted=submitted)
    if submitted and draft.plan:
        sweep, name = draft.sweep.cleaned_data, draft.bench.cleaned_data["name"]
        return redirect(
            wizard.start(instrument, request.user, draft.plan.method, draft.kit, draft.choices, sweep, name)
        )
    held = control.current(instrument)
    unfinished = instrument.calibration_sessions.filter(state=CalibrationSession.State.OPEN)
    context: dict[str, Any] = {
        "instrument": instrument,
        "draft": draft,
        "submitted": submitted,
        "unfinished": unfinished.filter(person=request.user)[:5],
        "held_by_other": held if held and held.person != request.user else None,
        "has_module": instrument.modules.filter(retired=False).exists(),
    }
    return render(request, "wizard/start.html", context, status=400 if submitted else 200)


@allow(get=Role.OPERATOR)
def preview(request: Request, instrument_id: int) -> HttpResponse:
    """What the choices so far lead to. While the options are being typed in, they are left alone."""
    draft = Draft(instrument_or_404(instrument_id), request.GET, submitted=False)
    context = {
        "draft": draft,
        "only_steps": request.GET.get("shown") == draft.basis,
        "kit_changed": request.GET.get("shown_kit") != request.GET.get("kit"),
        "oob": True,
    }
    return render(request, "wizard/preview.html", context)


@allow(post=Role.OPERATOR)
def identify(request: Request, instrument_id: int) -> HttpResponse:
    return show_job(request, instruments.test_connection(instrument_or_404(instrument_id), request.user))


urlpatterns = [
    path("calibrate/instrument/<int:instrument_id>/", start_page, name="calibrate"),
    path("calibrate/instrument/<int:instrument_id>/preview/", preview, name="wizard-preview"),
    path("calibrate/instrument/<int:instrument_id>/identify/", identify, name="wizard-identify"),
]
