"""Measuring a check device: the wizard's last step, and the same for any calibration of an instrument."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.models.terms import ErrorTermSet
from calibration.services.terms import terms_of
from labweb.access import Request, allow
from labweb.pages.calibrating.wizard import CHECK, frame_context, session_or_404
from labweb.pages.fields import QuantityField
from measurements.models.jobs import Job
from measurements.models.people import Role
from measurements.services import uploads
from workers.services import checks
from workers.simulator import SIMULATIONS

BENCH, FILE, STANDARD = "bench", "file", "standard:"


class CheckForm(forms.Form):
    device = forms.ChoiceField(label="Check device")
    port = forms.TypedChoiceField(
        label="A one-port device is on", coerce=int, empty_value=None, required=False
    )
    reference = forms.FileField(
        label="Reference file",
        required=False,
        help_text="Touchstone, or CSV with uncertainties, at the calibration’s reference planes.",
    )
    limit = QuantityField(
        label="Limit on |ΔS|",
        required=False,
        min_value=1e-9,
        max_value=2,
        help_text="Blank: judged by the uncertainties of the measurement and the reference.",
    )

    def __init__(self, calibration: ErrorTermSet, *args: Any) -> None:
        super().__init__(*args)
        instrument, devices = checks.instrument_of(calibration), []
        if own := checks.simulated_device(calibration):
            devices.append((BENCH, f"Simulated: {SIMULATIONS[instrument.simulation].devices[own]}"))
        devices += [(STANDARD + one.name, f"Kit: {one.name}") for one in checks.spare_standards(calibration)]
        ports = [(port, f"Port {port}") for port in checks.reflection_ports(terms_of(calibration))]
        for name, choices in (
            ("device", [*devices, (FILE, "Another, with a reference file")]),
            ("port", ports),
        ):
            field = self.fields[name]
            assert isinstance(field, forms.ChoiceField)
            field.choices = choices
        if len(ports) < 2:
            del self.fields["port"]
        self.initial["limit"], why = checks.usual_limit(calibration)
        if why:
            self.fields["limit"].help_text = f"{why}, so this limit decides."

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if values.get("device") == FILE and not values.get("reference"):
            self.add_error("reference", "Choose the file that holds the device’s reference data.")
        return values

    def arguments(self) -> dict[str, Any]:
        values = self.cleaned_data
        device, file = values["device"], values["reference"]
        return {
            "standard": device.removeprefix(STANDARD) if device.startswith(STANDARD) else "",
            "reference": (file.name, uploads.read(file)) if device == FILE else None,
            "port": values.get("port"),
            "limit": values["limit"],
        }


def _check(
    request: Request, calibration: ErrorTermSet, template: str, context: dict[str, Any]
) -> HttpResponse:
    form = CheckForm(calibration, *((request.POST, request.FILES) if request.method == "POST" else ()))
    if form.is_valid():
        checks.check(calibration, request.user, **form.arguments())
        return redirect(request.path)
    job = checks.latest_job(calibration)
    context |= {
        "calibration": calibration,
        "instrument": calibration.instrument,
        "form": form,
        "check": calibration.verifications.first(),
        "job": job if job and job.state != Job.State.DONE else None,
    }
    return render(request, template, context, status=400 if form.errors else 200)


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def check_page(request: Request, calibration_id: int) -> HttpResponse:
    calibration = get_object_or_404(ErrorTermSet, pk=calibration_id)
    may_act = request.user.has_role(Role.OPERATOR)
    return _check(request, calibration, "wizard/check_calibration.html", {"may_act": may_act})


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def check_step(request: Request, session_id: int) -> HttpResponse:
    session = session_or_404(session_id)
    if session.error_terms is None:
        return redirect(session)
    return _check(request, session.error_terms, "wizard/check.html", frame_context(request, session, CHECK))


urlpatterns = [
    path("calibrations/<int:calibration_id>/check/", check_page, name="check-calibration"),
    path("calibrate/<int:session_id>/check/", check_step, name="wizard-check"),
]
