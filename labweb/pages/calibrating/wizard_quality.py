"""The figures and charts by which an operator judges a new calibration."""

from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.models.sessions import StepReading
from calibration.models.terms import ErrorTermSet
from calibration.planning import Plan, scans
from calibration.recipes import Terms
from calibration.recipes.terms import describe_flag
from calibration.services.terms import terms_of
from labweb.pages.calibrating import calibration_charts
from labweb.pages.fields import write_quantity
from measurements.readings import PowerReadings

CURVES = ("conditioning", "residual", "eps_eff", "loss", "thru_loss")


def quality_view(error_terms: ErrorTermSet) -> dict[str, Any]:
    terms = terms_of(error_terms)
    diagnosis, grid = terms.diagnosis, terms.frequency_hz
    shown = [key for key in CURVES if key in diagnosis.curves]
    charts = [(diagnosis.curves[key].label, calibration_charts.chart(terms, key)) for key in shown]
    return {
        "figures": _figures(terms),
        "flags": [describe_flag(flag, grid) for flag in diagnosis.flags],
        "warnings": diagnosis.warnings,
        "charts": charts,
    }


def _figures(terms: Terms) -> list[dict[str, str]]:
    diagnosis, points = terms.diagnosis, terms.frequency_hz.size
    flagged = np.any([np.zeros(points, bool), *(flag.where for flag in diagnosis.flags)], axis=0)
    figures = [
        {"label": "Corrects", "value": " ".join(terms.corrects)},
        {
            "label": "Flagged points",
            "value": f"{flagged.sum()} of {points}",
            "tone": "bad" if flagged.mean() > 0.5 else "warn" if flagged.any() else "ok",
        },
    ]
    return figures + calibration_charts.figures(dict(diagnosis.figures))


def scan_view(plan: Plan, reading: StepReading) -> dict[str, Any] | None:
    """None for a scan that cannot be fitted, whose step has a warning that says why."""
    data = reading.sweep.load()
    assert isinstance(data, PowerReadings)
    try:
        found = scans.analyse(plan, data)
    except CalibrationError:
        return None
    scan = found.waves
    figures = []
    for gap, (spacing, rough) in enumerate(zip(found.spacings, scan.spacings, strict=True), 1):
        ways = {"the curves": rough.by_fit, "the extremes, for a matched source": rough.by_extremes}
        others = ", ".join(f"{write_quantity(one, 'm', 3)} by {way}" for way, one in ways.items() if one)
        label, value = f"Probe {gap} to {gap + 1}", write_quantity(spacing, "m", 4)
        figures.append({"label": label, "value": value, "note": others})
    return {"chart": calibration_charts.of_scan(scan), "figures": figures}
