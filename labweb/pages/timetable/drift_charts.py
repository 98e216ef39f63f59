"""Charts of what has moved over time, each against its limit."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from django.urls import reverse

from calibration.models.schedules import Schedule
from calibration.models.terms import Verification
from calibration.services import drift
from labweb.charts import Axis, Chart
from measurements.units import format_hz

TIME = Axis("", scale="date")
DIFFERENCE = Axis("Largest |ΔS|", scale="log")


def of_terms(steps: list[drift.Step], since: str, limit: float | None = None) -> Chart | None:
    """``since`` names the change of each step that is drawn."""
    changes = [(step.calibration.measured_at, change) for step in steps if (change := getattr(step, since))]
    if not changes:
        return None
    chart = Chart(TIME, Axis("Largest change"))
    for colour, family in enumerate(drift.FAMILIES):
        if rows := [(at, change.sizes[family]) for at, change in changes if family in change.sizes]:
            chart.line(family.capitalize(), *zip(*rows, strict=True), colour=colour, points=True)
    return _limited(chart, [step.calibration.measured_at for step in steps], limit) if limit else chart


def of_checks(
    checks: list[Verification], as_found: list[tuple[datetime, float]], limit: float
) -> Chart | None:
    if not checks:
        return None
    chart = Chart(TIME, DIFFERENCE)
    if as_found:
        chart.points("Just before calibrating", *zip(*as_found, strict=True), colour="info")
    for passed, name, tone in ((True, "Passed", "ok"), (False, "Failed", "bad")):
        if some := [check for check in checks if check.passed == passed]:
            chart.points(
                name,
                [check.created_at for check in some],
                [check.figures["largest_difference"] for check in some],
                colour=tone,
                labels=[check.device for check in some],
                links=[reverse("verification", args=[check.pk]) for check in some],
            )
    return _limited(chart, [check.created_at for check in checks], limit)


def of_schedule(schedule: Schedule) -> Chart | None:
    """How far each firing's measurement lay from its reference."""
    firings = list(schedule.firings.filter(difference__gt=0)[: drift.MAX_CHECKS])[::-1]
    if not firings:
        return None
    chart = Chart(TIME, DIFFERENCE)
    for state, tone in (("done", "ok"), ("drifted", "warn"), ("failed", "bad")):
        if some := [firing for firing in firings if firing.state == state]:
            times, sizes = [firing.finished_at for firing in some], [firing.difference for firing in some]
            links = [reverse("run", args=[firing.run_id]) for firing in some]
            chart.points(state.capitalize(), times, sizes, colour=tone, links=links)
    return _limited(chart, [firing.finished_at for firing in firings], schedule.check_limit)


def of_device(frequency_hz: float, readings: list[drift.Reading]) -> list[Chart]:
    """The change of each parameter's magnitude and phase since the first of the readings."""
    at = format_hz(frequency_hz)
    magnitude, phase = (
        Chart(TIME, Axis("Change", "dB"), f"Magnitude at {at}"),
        Chart(TIME, Axis("Change", "°"), f"Phase at {at}"),
    )
    for name in readings[-1].values:
        some = [reading for reading in readings if reading.values.get(name)]
        if some:
            times, ratio = (
                [one.at for one in some],
                np.array([one.values[name] / some[0].values[name] for one in some]),
            )
            magnitude.line(name, times, 20 * np.log10(np.abs(ratio)), points=True)
            phase.line(name, times, np.degrees(np.unwrap(np.angle(ratio))), points=True)
    return [magnitude, phase]


def _limited(chart: Chart, times: Sequence[datetime | None], limit: float) -> Chart:
    if times[0] == times[-1]:
        return chart.mark(f"Limit {limit:g}", y=limit, colour="bad")
    return chart.limit(f"Limit {limit:g}", [times[0], times[-1]], [limit, limit])
