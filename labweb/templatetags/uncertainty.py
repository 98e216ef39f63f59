"""``{% load uncertainty %}``: a check device's verdict with its plots, and a budget's numbers."""

from typing import Any

import numpy as np
from django import template

from calibration.models.terms import Verification
from calibration.services.verification import comparison_of
from labweb.charts import Axis, Chart
from measurements.uncertainty import Comparison

register = template.Library()

TONES = {True: "ok", False: "bad", None: "warn"}


@register.filter
def digits(value: float, count: int = 3) -> str:
    return "∞" if np.isinf(value) else f"{value + 0:.{count}g}".replace("-", "−")


@register.inclusion_tag("uncertainty/comparison.html")
def verification(check: Verification | Comparison) -> dict[str, Any]:
    comparison = comparison_of(check) if isinstance(check, Verification) else check
    figures = comparison.figures
    charts = [_chart(comparison, comparison.difference, "Difference, |ΔS|", figures["limit"])]
    if figures["normalised_error"] is not None:
        charts.append(_chart(comparison, comparison.en, "Normalised error, En", figures["largest_en_limit"]))
    return {"figures": figures, "tone": TONES[comparison.passed], "charts": charts}


def _chart(comparison: Comparison, values: np.ndarray, title: str, limit: float | None) -> Chart:
    frequency_hz = comparison.reference.frequency_hz
    chart = Chart(Axis("Frequency", "Hz"), Axis(title))
    for label, curve in zip(comparison.labels, values.reshape(len(values), -1).T, strict=True):
        if np.isfinite(curve).any():
            chart.line(label, frequency_hz, curve, points=len(curve) < 20)
    if limit:
        chart.limit("Allowed", frequency_hz[[0, -1]], [limit, limit])
    return chart.flags(comparison.reference.flags, frequency_hz)
