"""Correcting a stored run again, and choosing which of its results is shown."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from calibration.models.terms import ErrorTermSet
from calibration.services import catalogue, corrections, reworking
from calibration.services.reworking import CORRECTED, RAW, UNKNOWN, Order
from calibration.services.steps import Step
from labweb.access import Request, allow
from labweb.pages.calibrating.calibrations import CalibrationField
from labweb.pages.fields import EXACT_DIGITS, QuantitiesField, QuantityField, port_field, write_quantity
from labweb.pages.runs.run_field import RunField
from labweb.validation import labelled_faults
from measurements.errors import LabError
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services.uploads import read
from workers.services import calibrations

SIDES = {"left": "port 1", "right": "port 2"}
_EACH = "One for all ports, or one for each, with semicolons between."


class OrderForm(forms.Form):
    """It starts as the result that is shown was made."""

    data_is = forms.ChoiceField(
        label="Is this run's data raw or corrected?",
        choices=[(RAW, "Raw: no calibration was applied"), (CORRECTED, "Corrected already")],
        widget=forms.RadioSelect,
        help_text="The answer is recorded on the run. Correcting data twice spoils it.",
    )
    calibration = CalibrationField(ErrorTermSet.objects.none(), required=False, empty_label="Choose…")
    port = port_field("Measured on port", "The calibration's first")
    reversed_run = RunField(
        label="The device turned round", required=False, help_text="For a one-path calibration only."
    )
    delays_s = QuantitiesField("s", label="Delay, one way", required=False, help_text=_EACH)
    loss_db = QuantitiesField(
        "dB", label="Loss at 1 GHz, one way", required=False, help_text="It grows as √f."
    )
    waveguide_width = QuantityField("m", required=False, help_text="Leave it empty for a TEM line.")
    z0 = QuantitiesField("Ω", label="New reference impedance", required=False, help_text=_EACH)

    def __init__(self, run: Run, data: Any = None, files: Any = None) -> None:
        super().__init__(data, files)
        self.kept: dict[str, Sweep] = {}  # The fixture halves of the result that is shown.
        shown = corrections.shown(run)
        if shown:
            self.initial = {"calibration": shown.error_terms_id, "reversed_run": shown.reversed_run_id}
            self.initial["port"] = shown.port
            for step in shown.steps:
                self._start_from(step)
        for side, port in SIDES.items():
            self.fields[f"{side}_file"] = forms.FileField(label=f"Half on {port}: a file", required=False)
            self.fields[f"{side}_run"] = RunField("network", label="or a run", required=False)
            if kept := self.kept.get(side):
                label = f"Keep the half on {port} ({kept.original_name or 'from a run'}), if none is chosen"
                self.fields[f"{side}_keep"] = forms.BooleanField(label=label, required=False, initial=True)
        field: Any = self.fields["calibration"]
        field.offer(catalogue.candidates_for(run), self.initial.get("calibration"))
        unused = {
            "data_is": run.data_state != UNKNOWN,
            "calibration": run.data_state == CORRECTED,
            "port": run.data_state == CORRECTED or run.sweep.ports != 1,
            "reversed_run": run.data_state == CORRECTED
            or run.sweep.ports != 2
            or not field.queryset.filter(method="one-path").exists(),
        }
        self.fields = {name: field for name, field in self.fields.items() if not unused.get(name)}

    def _start_from(self, step: Step) -> None:
        for name, unit in (("delays_s", "s"), ("loss_db", "dB"), ("z0", "Ω")):
            if step.get(name):
                self.initial[name] = "; ".join(
                    write_quantity(value, unit, EXACT_DIGITS) for value in step[name]
                )
        if step.get("waveguide_width"):
            self.initial["waveguide_width"] = step["waveguide_width"]
        self.kept |= {side: Sweep.objects.get(pk=step[side]) for side in SIDES if step.get(side)}

    def order(self) -> Order:
        """Stores any fixture file that was sent."""
        given, steps = self.cleaned_data, []
        if given["delays_s"] or given["loss_db"]:
            lines = {"delays_s": given["delays_s"] or [0.0], "loss_db": given["loss_db"] or [0.0]}
            steps.append({"kind": "extend", **lines, "waveguide_width": given["waveguide_width"]})
        elif given["waveguide_width"]:
            raise LabError("A waveguide's width does nothing without a delay. Give one, or clear the width.")
        halves = {side: self._half(side) for side in SIDES}
        if any(halves.values()):
            steps.append({"kind": "deembed"} | {side: half and half.pk for side, half in halves.items()})
        if given["z0"]:
            steps.append({"kind": "renormalise", "z0": given["z0"]})
        calibration, turned = (
            given[name].pk if given.get(name) else None for name in ("calibration", "reversed_run")
        )
        return Order(calibration, steps, turned, given.get("port"), given.get("data_is", ""))

    def _half(self, side: str) -> Sweep | None:
        file, run = self.cleaned_data[f"{side}_file"], self.cleaned_data[f"{side}_run"]
        if file and run:
            raise LabError(f"The half on {SIDES[side]} is given both as a file and as a run. Keep one.")
        if file:
            return reworking.fixture_from_file(read(file), file.name)
        if run:
            return reworking.fixture_from_run(run)
        return self.kept[side] if self.cleaned_data.get(f"{side}_keep") else None


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def correct_page(request: Request, run_id: int) -> HttpResponse:
    """The form is sent by htmx, so it stays as it was, files and all, if the job is refused."""
    run = get_object_or_404(Run, pk=run_id)
    if request.method != "POST":
        return render(request, "calibrations/correct.html", {"run": run, "form": OrderForm(run)})
    form = OrderForm(run, request.POST, request.FILES)
    faults = labelled_faults(form)
    if not faults:
        try:
            with transaction.atomic():
                job = calibrations.correct_again(run, request.user, form.order())
            return render(request, "jobs/panel.html", {"job": job, "follow": True})
        except LabError as refusal:
            faults = [str(refusal)]
    return render(request, "calibrations/faults.html", {"faults": faults}, status=400)


@allow(post=Role.OPERATOR)
def show_result(request: Request, run_id: int, sweep_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    corrections.show(run, sweep_id)
    return redirect(run)


urlpatterns = [
    path("runs/<int:run_id>/correct/", correct_page, name="correct-run"),
    path("runs/<int:run_id>/show/<int:sweep_id>/", show_result, name="show-result"),
]
