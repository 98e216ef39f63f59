"""The list of calibrations, and what is done with one."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.errors import CalibrationError
from calibration.models.kits import CalKit
from calibration.models.terms import ErrorTermSet
from calibration.models.uploads import Upload
from calibration.recipes import METHODS
from calibration.services import catalogue, current, uploads, withdrawals
from calibration.services.solving import CALIBRATED_KINDS
from calibration.services.terms import recipe_of, terms_of
from labweb.access import Request, allow
from labweb.downloads import download
from labweb.pages.fields import write_quantity
from labweb.validation import validated
from measurements import formats
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.services.uploads import SIMULATED
from workers.services import calibrations

PAGE_SIZE = 25
OFFERED = 200


class CalibrationField(forms.ModelChoiceField):
    def label_from_instance(self, one: Any) -> str:
        band = " to ".join(write_quantity(hz, "Hz", 4) for hz in (one.start_hz, one.stop_hz))
        return f"#{one.pk} {one} · {one.instrument or 'no instrument'} · {band} · {one.created_at:%Y-%m-%d}"

    def offer(self, calibrations: Any, *also: int | None) -> None:
        """List the newest of these, and ``also``. Any of them is accepted."""
        self.queryset = calibrations
        listed = dict.fromkeys([*calibrations[:OFFERED], *calibrations.filter(pk__in=filter(None, also))])
        blank = [("", self.empty_label)] if self.empty_label else []
        self.widget.choices = blank + [(one.pk, self.label_from_instance(one)) for one in listed]


class FilterForm(forms.Form):
    q = forms.CharField(label="Name", max_length=200, required=False, widget=forms.SearchInput)
    instrument = forms.ModelChoiceField(
        Instrument.objects.filter(kind__in=CALIBRATED_KINDS), required=False, empty_label="Any"
    )
    method = forms.ChoiceField(
        choices=[("", "Any"), *((name, method.title) for name, method in METHODS.items())], required=False
    )
    kit = forms.ModelChoiceField(CalKit.objects.all(), required=False, empty_label="Any")
    state = forms.ChoiceField(choices=[("", "Any"), *catalogue.STATES.items()], required=False)


class WithdrawalForm(forms.Form):
    reason = forms.CharField(max_length=200, help_text="Every result that it corrected will show this.")


class ReplacementForm(forms.Form):
    calibration = CalibrationField(ErrorTermSet.objects.none(), label="Correct them all again with")

    def __init__(self, replaced: ErrorTermSet, data: Any = None) -> None:
        super().__init__(data)
        field: Any = self.fields["calibration"]
        field.empty_label = "Choose a calibration…"
        field.offer(catalogue.candidates(replaced.instrument_id).exclude(pk=replaced.pk))


def calibration_or_404(calibration_id: int) -> ErrorTermSet:
    return get_object_or_404(catalogue.find(), pk=calibration_id)


@allow(get=Role.VIEWER)
def calibrations_page(request: Request) -> HttpResponse:
    form = FilterForm(request.GET)
    wanted = form.cleaned_data if form.is_valid() else {}
    page = Paginator(catalogue.find(**wanted), PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "form": form,
        "page": page,
        "rows": [(one, current.health(one)) for one in page],
        "filtered": any(wanted.values()),
        "unsolved": Upload.objects.filter(person=request.user, error_terms=None)[:5],
    }
    return render(request, "calibrations/list.html", context)


@allow(post=Role.OPERATOR)
def use(request: Request, calibration_id: int) -> HttpResponse:
    calibration = calibration_or_404(calibration_id)
    if calibration.instrument is None:
        raise CalibrationError(f"“{calibration}” belongs to no instrument. It can correct stored runs.")
    current.use(calibration.instrument, calibration, request.user)
    return redirect(calibration.instrument)


@allow(post=Role.MANAGER)
def withdraw(request: Request, calibration_id: int) -> HttpResponse:
    calibration = calibration_or_404(calibration_id)
    withdrawals.withdraw(calibration, request.user, validated(WithdrawalForm(request.POST))["reason"])
    messages.success(request, "Withdrawn. It corrects nothing more, and its results are marked.")
    return redirect(f"{calibration.get_absolute_url()}?tab=runs")


@allow(post=Role.MANAGER)
def correct_all_again(request: Request, calibration_id: int) -> HttpResponse:
    calibration = calibration_or_404(calibration_id)
    replacement = validated(ReplacementForm(calibration, request.POST))["calibration"]
    return redirect(calibrations.correct_all_again(calibration, replacement.pk, request.user))


@allow(get=Role.VIEWER)
def export(request: Request, calibration_id: int, what: str) -> HttpResponse:
    return exported(calibration_or_404(calibration_id), what)


def exported(calibration: ErrorTermSet, what: str) -> HttpResponse:
    """Its "terms", its "recipe", or the "originals" that were uploaded."""
    stem = f"calibration-{calibration.pk}-{what}"
    notes = [f"labweb calibration {calibration.pk}: {calibration}", *current.health(calibration).warnings]
    notes += [SIMULATED] if calibration.simulated else []
    if what == "terms":
        head = formats.render_csv([], [], notes).rstrip() + b"\r\n"
        return download(head + terms_of(calibration).to_csv().encode(), stem, "csv", "text/csv")
    if what == "recipe":
        notes.append("To use it: labweb calibrate THIS.zip --dut RAW --out OUT.sNp\n")
        content = recipe_of(calibration).to_zip({uploads.NOTES_FILE: "\n".join(notes).encode()})
        return download(content, stem, "zip", "application/zip")
    upload = Upload.objects.filter(error_terms=calibration).first()
    if upload is None:
        raise CalibrationError(f"“{calibration}” was not made from files. Download its recipe instead.")
    return download(formats.make_zip(uploads.originals(upload)), stem, "zip", "application/zip")


urlpatterns = [
    path("calibrations/", calibrations_page, name="calibrations"),
    path("calibrations/<int:calibration_id>/use/", use, name="use-calibration"),
    path("calibrations/<int:calibration_id>/withdraw/", withdraw, name="withdraw-calibration"),
    path("calibrations/<int:calibration_id>/correct-again/", correct_all_again, name="correct-all-again"),
    *(
        path(f"calibrations/<int:calibration_id>/{what}/", export, {"what": what}, name=f"calibration-{what}")
        for what in ("terms", "recipe", "originals")
    ),
]
