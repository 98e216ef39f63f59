"""Probe spacings from a scan of a sliding short: one that is typed or uploaded, or a calibration's own."""

import re
from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.models.terms import ErrorTermSet
from calibration.reflectometers.scan_table import linear, parse_scan
from calibration.reflectometers.sliding_short import Scan, analyse_scan
from calibration.services import reflectometry
from labweb.access import Request, allow
from labweb.pages.calibrating import calibration_charts
from labweb.pages.fields import LengthsField, QuantityField
from labweb.pages.power_only.reflectometer_fields import GuideForm, frequency_field, table_field, unit_field
from measurements.errors import LabError
from measurements.models.people import Role
from measurements.services import uploads

MAX_FILE_BYTES = 2**20


class ScanForm(GuideForm):
    frequency = frequency_field("Frequency")
    nominal = LengthsField(
        label="Nominal spacings", required=False, help_text="Such as 3.6 mm; 3.6 mm. Empty: λg/8."
    )
    unit = unit_field()
    load = forms.CharField(
        label="A matched load's readings",
        max_length=1000,
        help_text="p1; p2; p3, at the same source power and in the same unit as the scan.",
    )
    table = table_field("The scan", required=False)

    def clean_load(self) -> list[float]:
        parts = re.split(r"[;\s]+", self.cleaned_data["load"].replace(", ", " "))
        return [QuantityField().clean(part) for part in parts if part]

    def scan(self, content: bytes | None, name: str) -> Scan:
        """Of a file, or with none of the table."""
        asked = self.cleaned_data
        if content is None and not asked["table"].strip():
            raise LabError("There is no scan. Type the readings at five or more positions of the short.")
        position, powers = parse_scan(content or f"{asked['table']}\n".encode(), name, asked["unit"])
        load = linear(asked["load"], asked["unit"])
        return analyse_scan(
            position, powers, load, asked["frequency"], self.guide(), asked["nominal"] or None
        )


def _shown(scan: Scan) -> dict[str, Any]:
    rows = [
        {
            "probes": f"p{gap} to p{gap + 1}",
            "by_fit": f"{one.by_fit * 1e3:.4f} ± {max(2e3 * one.uncertainty, 1e-4):.4f} mm",
            "by_extremes": "—" if one.by_extremes is None else f"{one.by_extremes * 1e3:.3f} mm",
            "extremes": len(one.extremes),
        }
        for gap, one in enumerate(scan.spacings, 1)
    ]
    return {"scan": scan, "chart": calibration_charts.of_scan(scan), "rows": rows}


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def scan_page(request: Request) -> HttpResponse:
    """Only a file needs POST."""
    form, found = ScanForm(request.POST or request.GET or None), {}
    if form.is_valid():
        file = request.FILES.get("file")
        try:
            content = uploads.read(file, MAX_FILE_BYTES) if file else None
            found = _shown(form.scan(content, file.name or "The file" if file else "The scan"))
        except LabError as refusal:
            form.add_error(None, str(refusal))
    context = {"form": form, **found}
    return render(request, "reflectometers/scan.html", context, status=400 if form.errors else 200)


@allow(get=Role.VIEWER)
def calibration_scan(request: Request, calibration_id: int) -> HttpResponse:
    scan = reflectometry.scan_of(get_object_or_404(ErrorTermSet, pk=calibration_id))
    return render(request, "reflectometers/scan_result.html", _shown(scan) if scan else {})


urlpatterns = [
    path("tools/sliding-short/", scan_page, name="sliding-short"),
    path("calibrations/<int:calibration_id>/scan/", calibration_scan, name="calibration-scan"),
]
