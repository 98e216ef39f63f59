"""Check devices: comparing a run with its reference, and a stored verdict."""

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.models.terms import Verification
from calibration.services import check_runs
from labweb.access import Request, allow
from labweb.pages.fields import QuantityField
from labweb.pages.runs.run_field import RunField
from measurements.errors import LabError
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.services import uploads


class CheckForm(forms.Form):
    file = forms.FileField(
        label="Reference file",
        required=False,
        help_text="Touchstone, or a table with columns of uncertainty.",
    )
    reference_run = RunField(kind="network", label="Or a reference run", required=False)
    uncertainty = QuantityField(
        label="The reference's uncertainty",
        required=False,
        min_value=0,
        max_value=1,
        help_text="Standard, of the real and of the imaginary part. Blank: what the reference itself states.",
    )
    limit = QuantityField(
        label="Limit on |ΔS|", required=False, max_value=1000, help_text="Optional, such as 0.01."
    )
    port = forms.IntegerField(
        label="A one-port device was on",
        required=False,
        widget=forms.Select(choices=[(1, "Port 1"), (2, "Port 2")]),
    )
    record = forms.BooleanField(
        label="Record the verdict against the calibration",
        required=False,
        initial=True,
        help_text="After a failure, everything that it corrects carries a warning.",
    )

    def order(self) -> check_runs.Order:
        file, typed = self.cleaned_data["file"], self.cleaned_data | {"port": self.cleaned_data["port"] or 1}
        return check_runs.Order(**typed | {"file": (uploads.read(file), file.name) if file else None})


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def check_run(request: Request, run_id: int) -> HttpResponse:
    run, comparison = get_object_or_404(Run, pk=run_id), None
    form = CheckForm(request.POST, request.FILES) if request.method == "POST" else CheckForm()
    if form.is_valid():
        try:
            comparison, stored = check_runs.check(run, form.order())
            if stored:
                return redirect("verification", stored.pk)
        except LabError as error:
            form.add_error(None, str(error))
    context = {"run": run, "form": form, "comparison": comparison}
    return render(request, "uncertainty/check.html", context, status=400 if form.errors else 200)


@allow(get=Role.VIEWER)
def verification_page(request: Request, verification_id: int) -> HttpResponse:
    check = get_object_or_404(Verification, pk=verification_id)
    return render(request, "uncertainty/verification.html", {"check": check})


urlpatterns = [
    path("runs/<int:run_id>/check/", check_run, name="check-run"),
    path("verifications/<int:verification_id>/", verification_page, name="verification"),
]
