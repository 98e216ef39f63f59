"""Overlays, differences, batch statistics and trends."""

from typing import Any

import numpy as np
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.services import comparing, listing
from labweb.access import Request, allow
from labweb.charts import Axis, Chart
from labweb.pages.runs.compare_form import VIEWS, AddRunForm, CompareForm
from measurements import traces
from measurements.analysis.findings import show
from measurements.errors import LabError
from measurements.models.jobs import Job
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.services import trends
from workers.services import differences


@allow(get=Role.VIEWER)
def compare(request: Request) -> HttpResponse:
    form = CompareForm(request.GET)
    try:
        found = SHOW[str(form.view)](form) if form.runs else {}
    except LabError as error:
        found = {"refusal": str(error)}
    rows = listing.listed([run.pk for run in form.runs])
    context = {
        "form": form,
        "add_form": AddRunForm(),
        "query": form.query(),
        "tabs": [
            {"label": label, "url": f"?{form.query(view=view)}", "active": view == form.view}
            for view, label in VIEWS.items()
        ],
        "rows": [(row, form.query(without=row.run)) for row in rows],
    }
    return render(request, "compare/compare.html", context | found)


@allow(post=Role.VIEWER)
def correlate(request: Request) -> HttpResponse:
    form = CompareForm(request.GET)
    if not form.runs:
        raise LabError("No runs are chosen. Tick some in the archive.")
    job = differences.request(
        form.runs, form.reference, form.chosen["parameter"], form.chosen["quantity"], request.user
    )
    return render(request, "compare/correlating.html", {"job": job})


@allow(get=Role.VIEWER)
def correlated(request: Request, job_id: int) -> HttpResponse:
    job = get_object_or_404(Job, pk=job_id, kind=differences.KIND)
    if job.state != Job.State.DONE:
        return HttpResponse(status=204)  # The independent bands stay, and the job's panel says why.
    runs = list(Run.objects.filter(pk__in=job.arguments["runs"]))
    return render(
        request, "compare/findings.html", _drawn(job.result["comparison"], runs, job.arguments["runs"])
    )


def _overlay(form: CompareForm) -> dict[str, Any]:
    found = comparing.overlay(form.runs, form.chosen["parameter"], form.chosen["quantity"])
    return _drawn(found.as_json(), form.runs, [run.pk for run in form.runs])


def _difference(form: CompareForm) -> dict[str, Any]:
    found = comparing.differences(
        form.runs, form.reference, form.chosen["parameter"], form.chosen["quantity"]
    )
    return _drawn(found.as_json(), form.runs, [run.pk for run in form.runs])


def _drawn(found: dict[str, Any], runs: list[Run], order: list[int]) -> dict[str, Any]:
    """A run keeps its colour from view to view."""
    if not found["lines"]:
        return {"found": found}
    names = {run.pk: _name(run) for run in runs}
    title, unit = found["y_axis"]
    y_range = _range_for_wide_bands(found["lines"])
    chart = Chart(Axis(*found["x_axis"]), Axis(title, unit, range=y_range))
    for line in found["lines"]:
        y = np.array(line["y"], float)
        reach = np.array(line["expanded"], float) if line["expanded"] else None
        band = None if reach is None else (y - reach, y + reach)
        chart.line(names[line["run"]], line["x"], y, colour=order.index(line["run"]), band=band)
    for start, stop, reason in dict.fromkeys(
        tuple(span) for line in found["lines"] for span in line["flagged"]
    ):
        chart.span(start, stop, reason)
    caption = f"Bands are ± U (k = {comparing.K})." if any(one["expanded"] for one in found["lines"]) else ""
    if y_range:
        caption += " Some run off the plot, as they do where a trace is lost in noise. Drag to zoom."
    return {"found": found, "chart": chart, "caption": caption}


def _range_for_wide_bands(lines: list[dict[str, Any]]) -> tuple[float, float] | None:
    """Room for the curves and most bands, if a few bands would otherwise flatten everything."""
    y = np.concatenate([np.array(line["y"], float) for line in lines])
    reach = np.concatenate([np.array(line["expanded"] or [], float) for line in lines])
    y, reach = y[np.isfinite(y)], reach[np.isfinite(reach)]
    if not y.size or not reach.size:
        return None
    room = np.median(reach) + 0.05 * np.ptp(y)
    low, high = float(y.min() - room), float(y.max() + room)
    return (low, high) if 0 < high - low < reach.max() else None


def _spread(form: CompareForm) -> dict[str, Any]:
    found = comparing.overlay(form.runs, form.chosen["parameter"], form.chosen["quantity"])
    if len(found.lines) < 2 <= len(form.runs):
        return {"found": found.as_json()}
    batch = traces.spread([line.trace for line in found.lines])
    first = found.lines[0].trace
    chart = Chart(Axis(*first.x_axis), Axis(*first.y_axis))
    band = (batch.mean - batch.deviation, batch.mean + batch.deviation)
    chart.line("Highest", batch.x, batch.most, colour="muted")
    chart.line("Lowest", batch.x, batch.least, colour="muted")
    chart.line("Mean", batch.x, batch.mean, colour=form.chosen["parameter"] or None, band=band)
    deviation = Chart(Axis(*first.x_axis), Axis("Standard deviation", first.y_axis[1]))
    deviation.line("Standard deviation", batch.x, batch.deviation, colour=form.chosen["parameter"] or None)
    for line in found.lines:
        chart.flags(line.trace.flags, line.trace.x)
    caption = (
        f"{len(found.lines)} runs, over their common span. The band is ± one standard deviation. "
        "Runs on other grids are interpolated onto the densest."
    )
    return {"found": found.as_json(), "chart": chart, "second_chart": deviation, "caption": caption}


def _trend(form: CompareForm) -> dict[str, Any]:
    points = trends.trend(form.runs, form.chosen["figure"], form.chosen["by"])
    if not points:
        raise LabError("None of these runs has a saved figure. Open one, choose an analysis, and save it.")
    by_serial, first = form.chosen["by"] == "serial", points[0][1]
    x_axis = Axis("Serial number", scale="category") if by_serial else Axis("Saved", scale="date")
    chart = Chart(x_axis, Axis(first.label, first.unit))
    for name, bounded in ((first.label, False), ("At least (a lower bound)", True)):
        if group := [(run, figure) for run, figure in points if figure.lower_bound == bounded]:
            chart.points(
                name,
                [(run.serial or f"run {run.pk}") if by_serial else run.created_at for run, _ in group],
                [figure.value for _, figure in group],
                error=[comparing.K * (figure.uncertainty or np.nan) for _, figure in group],
                labels=[_name(run) for run, _ in group],
                links=[run.get_absolute_url() for run, _ in group],
            )
    values = [figure.value for _, figure in points if not figure.lower_bound]
    caption = f"Bars are ± U (k = {comparing.K}), where a figure has an uncertainty."
    if len(values) > 1:
        mean, deviation = (
            show(float(np.mean(values)), first.unit),
            show(float(np.std(values, ddof=1)), first.unit, 2),
        )
        caption = f"Mean {mean}, standard deviation {deviation}, of {len(values)} runs. {caption}"
    plotted = {run for run, _ in points}
    missing = [
        {"run": run.pk, "reason": "It has no such saved figure. Open it, and save that analysis."}
        for run in form.runs
        if run not in plotted
    ]
    return {"found": {"left_out": missing}, "chart": chart, "caption": caption}


def _name(run: Run) -> str:
    return f"#{run.pk} {run.name[:40]}{f' · {run.serial[:20]}' if run.serial else ''}"


SHOW = {"overlay": _overlay, "difference": _difference, "spread": _spread, "trend": _trend}

urlpatterns = [
    path("compare/", compare, name="compare"),
    path("compare/correlate/", correlate, name="compare-correlate"),
    path("compare/correlated/<int:job_id>/", correlated, name="compare-correlated"),
]
