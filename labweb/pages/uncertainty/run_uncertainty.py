"""A run's budget, its Monte Carlo check, its repeats and its residual-error bounds."""

from typing import Any
from urllib.parse import urlencode

import numpy as np
from django import forms
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.services import repeats
from labweb import downloads
from labweb.access import Request, allow
from labweb.charts import Axis, Chart
from labweb.pages.runs.run import result_or_404
from labweb.pages.site.jobs import show_job
from labweb.pages.uncertainty.data_sheet_form import DataSheetForm, example_query
from labweb.validation import validated
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.models.uncertainty import DataSheet
from measurements.network import Network
from measurements.services import data_sheets
from measurements.services.breakdown import as_network, breakdown
from measurements.uncertainty import ResidualTerms
from workers.services import uncertainty as jobs

COLOURS = {"calibrated": "ok", "uncalibrated": "warn"}


class BudgetQuery(forms.Form):
    parameter = forms.CharField(required=False)
    quantity = forms.CharField(required=False, empty_value="magnitude")
    x = forms.FloatField(required=False)


class MonteCarloForm(forms.Form):
    trials = forms.IntegerField()
    seed = forms.IntegerField()


@allow(get=Role.VIEWER)
def budget(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    return JsonResponse(breakdown(result.data, result.uncertainty, **validated(BudgetQuery(request.GET))))


@allow(post=Role.OPERATOR)
def monte_carlo(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    return show_job(
        request, jobs.monte_carlo(result, request.user, **validated(MonteCarloForm(request.POST)))
    )


@allow(get=Role.VIEWER)
def download_repeats(request: Request, run_id: int) -> HttpResponse:
    run = get_object_or_404(Run, pk=run_id)
    return downloads.download(repeats.to_zip(run), f"{run.name} repeats", "zip")


@allow(get=Role.VIEWER)
def bounds(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    network, axis = as_network(result.data)
    stored = data_sheets.of(result.run.instrument)
    form = DataSheetForm(stored, request.GET if "calibrated-directivity" in request.GET else None)
    terms = data_sheets.parse(stored if not form.is_bound else form.typed() if form.is_valid() else {})
    column = {str(one + 1): one for one in range(network.ports)}.get(request.GET.get("port", ""), 0)
    rows = [row for row in range(network.ports) if network.measured[row, column]] if terms else []
    sheets = {f"of {one.instrument}": _query(one) for one in DataSheet.objects.select_related("instrument")}
    context = {
        "run": result.run,
        "result": result,
        "form": form,
        "ports": range(1, network.ports + 1),
        "port": column + 1,
        "parameters": [_parameter(network, Axis(**axis), row, column, terms) for row in rows],  # type: ignore[arg-type]
        "sheets": sheets | {"of a textbook analyser": urlencode(example_query())},
    }
    return render(request, "uncertainty/bounds.html", context)


def _query(sheet: DataSheet) -> str:
    typed = {
        f"{state}-{term}": getattr(sheet, state).get(term, "")
        for state in data_sheets.STATES
        for term in data_sheets.TERMS
    }
    return urlencode(typed)


@np.errstate(divide="ignore")
def _parameter(
    network: Network, axis: Axis, row: int, column: int, terms: dict[str, ResidualTerms]
) -> dict[str, Any]:
    label, x, at = network.label(row, column), network.frequency_hz, np.s_[:, row, column]
    name, in_db = f"Δ{label[1:]}", 20 * np.log10(np.abs(network.s[at]))
    bands, sizes = Chart(axis, Axis(f"|{label}|", "dB")), Chart(axis, Axis(name, scale="log"))
    largest = {}
    for state, of_state in reversed(terms.items()):  # The wider band first, behind the other.
        band, bound = of_state.band(network.s), of_state.bounds(network.s)[at]
        ends = 20 * np.log10(band.low[at]), 20 * np.log10(band.high[at])
        bands.line(state.capitalize(), x, in_db, band=ends, colour=COLOURS[state], points=x.size == 1)
        sizes.line(state.capitalize(), x, bound, colour=COLOURS[state], points=x.size == 1)
        largest[state] = f"{bound.max():.2g}"
    charts = [chart.flags(network.flags, x) for chart in (bands, sizes)]
    return {"label": label, "name": name, "charts": charts, "largest": sorted(largest.items())}


urlpatterns = [
    path("runs/<int:run_id>/budget/", budget, name="run-budget"),
    path("runs/<int:run_id>/monte-carlo/", monte_carlo, name="run-monte-carlo"),
    path("runs/<int:run_id>/repeats/", download_repeats, name="run-repeats"),
    path("runs/<int:run_id>/bounds/", bounds, name="run-bounds"),
]
