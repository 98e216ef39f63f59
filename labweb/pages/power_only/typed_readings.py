"""Typing in a reflectometer's readings: a device's, to correct, or the standards', to calibrate."""

from typing import Any
from urllib.parse import urlencode

import numpy as np
from django import forms
from django.forms import BoundField
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import path

from calibration.models.terms import ErrorTermSet
from calibration.recipes.terms import describe_flag
from calibration.services import reflectometry
from calibration.services.terms import terms_of
from labweb.access import Request, allow
from labweb.pages.fields import LengthsField
from labweb.pages.power_only.reflectometer_fields import (
    GeometryForm,
    geometry_shown,
    length_field,
    table_field,
    unit_field,
)
from labweb.pages.power_only.reflectometers import MarkerForm
from labweb.pages.runs.labels import LabelsForm
from labweb.validation import validated
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.network import Network
from measurements.readings import PowerReadings, ReflectionSeries
from workers import frames
from workers.services import typed_readings, wizard

SHORT_ROWS = 12
ROWS_SHOWN = 50


class CalibrationField(forms.TypedChoiceField):
    def __init__(self) -> None:
        self.known = {str(one.pk): one for one in reflectometry.calibrations()}
        choices = [
            (key, f"{key}: {one.instrument or one.method_title}, “{one}”") for key, one in self.known.items()
        ]
        super().__init__(choices=choices, coerce=self.known.get)


class DeviceForm(forms.Form):
    unit = unit_field()
    table = table_field("Readings")

    def __init__(self, data: Any, initial: dict[str, str] | None = None) -> None:
        super().__init__(data, initial=initial)
        self.calibrations = self.fields["calibration"] = CalibrationField()

    def readings(self) -> tuple[ErrorTermSet, PowerReadings]:
        asked = validated(self)
        return asked["calibration"], typed_readings.read(asked["table"], asked["unit"])


class StandardsForm(GeometryForm):
    name = forms.CharField(max_length=200, required=False, label="Name of the calibration")
    columns = forms.IntegerField(
        label="Probes or states", min_value=3, max_value=64, initial=3, required=False
    )
    unit = unit_field()
    piston_positions = LengthsField(
        required=False, help_text="One for each state, such as 0; 1.33 mm; 2.66 mm."
    )
    load = table_field("Matched load")

    def __init__(self, data: Any, instrument: str = "") -> None:
        listed = Instrument.objects.filter(kind=Instrument.Kind.REFLECTOMETER, retired=False)
        known = {str(one.pk): one for one in listed}
        super().__init__(data, initial=_built_like(known[instrument]) if instrument in known else {})
        self.fields["instrument"] = forms.TypedChoiceField(
            choices=[("", "None of the lab's"), *((key, one.name) for key, one in known.items())],
            coerce=known.get,
            empty_value=None,
            required=False,
            help_text="The calibration can then be used on it.",
        )
        for number in range(1, SHORT_ROWS + 1):
            self.fields[f"offset{number}"] = length_field(f"Offset of short {number}", -1, 1)
            self.fields[f"short{number}"] = table_field(f"Short {number}", required=False)

    def short_rows(self) -> list[tuple[BoundField, BoundField]]:
        return [(self[f"offset{number}"], self[f"short{number}"]) for number in range(1, SHORT_ROWS + 1)]

    def clean(self) -> dict[str, Any]:
        typed = super().clean()
        if typed.get("method") == "multistate-piston":
            self.require("piston_positions")
        filled = [bool(typed.get(table.name, "").strip()) for _, table in self.short_rows()]
        count = max((number for number, has in enumerate(filled, 1) if has), default=0)
        for offset, table in self.short_rows()[:count]:
            self.require(offset.name, table.name)
        self._count = count
        return typed

    def options(self) -> dict[str, Any]:
        piston = self.cleaned_data["method"] == "multistate-piston"
        return super().options() | (
            {"piston_positions": self.cleaned_data["piston_positions"]} if piston else {}
        )

    def shorts(self) -> list[typed_readings.TypedShort]:
        return [
            typed_readings.TypedShort(self.cleaned_data[offset.name], self.cleaned_data[table.name])
            for offset, table in self.short_rows()[: self._count]
        ]


def _built_like(instrument: Instrument) -> dict[str, Any]:
    hardware = wizard.hardware_of(instrument)
    geometry = dict(hardware.geometry)
    columns = max(len(geometry.get("spacings", ())) + 1, len(geometry.get("piston_positions", ())), 3)
    return geometry_shown(hardware.reflectometer, geometry) | {
        "instrument": instrument.pk,
        "columns": columns,
    }


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def device_page(request: Request) -> HttpResponse:
    """GET shows Γ, and POST saves it as a run."""
    data = request.POST or (request.GET if "table" in request.GET else None)
    form = DeviceForm(data, {"calibration": request.GET.get("calibration", "")})
    labels, found = LabelsForm(request.POST or None), {}
    if form.is_valid():
        try:
            calibration, readings = form.readings()
            if labels.is_valid():
                table, unit = form.cleaned_data["table"], form.cleaned_data["unit"]
                return redirect(
                    typed_readings.save_run(calibration.pk, table, unit, labels.labels(), request.user)
                )
            found = _shown(typed_readings.correct(calibration, readings)) | {"calibration": calibration}
        except LabError as refusal:
            form.add_error(None, str(refusal))
    query = urlencode({name: form[name].value() or "" for name in form.fields})
    context = {"form": form, "labels": labels, "query": query, **found}
    context["columns"] = {key: _columns(one) for key, one in form.calibrations.known.items()}
    return render(request, "reflectometers/type_device.html", context, status=400 if form.errors else 200)


def _columns(calibration: ErrorTermSet) -> int:
    return int(terms_of(calibration).model.embed(np.zeros((1, 1, 1))).shape[-1])


def _shown(corrected: Network | ReflectionSeries) -> dict[str, Any]:
    if isinstance(corrected, Network):
        axis, unit, gamma = corrected.frequency_hz, "Hz", corrected.s[:, 0, 0]
        flags = [describe_flag(flag, axis) for flag in corrected.flags]
    else:
        axis, unit, gamma, flags = corrected.time_s, "s", corrected.gamma, []
    rows = [
        (
            float(x),
            f"{abs(one):.4f}",
            f"{np.angle(one, deg=True):z.2f}°",
            f"{one.real:z.4f}",
            f"{one.imag:z.4f}",
        )
        for x, one in zip(axis[:ROWS_SHOWN], gamma, strict=False)
    ]
    return {"rows": rows, "axis_unit": unit, "points": len(axis), "doubts": [*flags, *corrected.warnings]}


@allow(get=Role.VIEWER)
def device_frame(request: Request) -> HttpResponse:
    calibration, readings = DeviceForm(request.GET).readings()
    corrected = typed_readings.correct(calibration, readings)
    frame = frames.encode(corrected, corrected=True, simulated=calibration.simulated)
    return HttpResponse(frame, content_type=frames.CONTENT_TYPE)


@allow(get=Role.VIEWER)
def device_picture(request: Request) -> HttpResponse:
    calibration, readings = DeviceForm(request.GET).readings()
    x = validated(MarkerForm(request.GET))["x"]
    return JsonResponse(reflectometry.picture_at(terms_of(calibration), readings, x).as_json())


@allow(get=Role.OPERATOR, post=Role.OPERATOR)
def standards_page(request: Request) -> HttpResponse:
    form = StandardsForm(request.POST or None, request.GET.get("instrument", ""))
    if form.is_valid():
        typed = form.cleaned_data
        try:
            job = typed_readings.calibrate(
                typed["method"],
                form.options(),
                typed["load"],
                form.shorts(),
                typed["unit"],
                request.user,
                name=typed["name"],
                instrument=typed["instrument"],
            )
            return redirect(job)
        except LabError as refusal:
            form.add_error(None, str(refusal))
    return render(
        request, "reflectometers/type_standards.html", {"form": form}, status=400 if form.errors else 200
    )


urlpatterns = [
    path("tools/readings/", device_page, name="type-readings"),
    path("tools/readings/frame/", device_frame, name="typed-frame"),
    path("tools/readings/picture/", device_picture, name="typed-picture"),
    path("tools/readings/standards/", standards_page, name="type-standards"),
]
