"""The list of runs, and what can be done to many of them at once."""

from dataclasses import dataclass
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.urls import path, reverse
from django.utils.cache import patch_vary_headers
from django.utils.http import urlencode

from calibration.models.terms import ErrorTermSet
from calibration.services import exports
from calibration.services.listing import listed
from labweb import downloads
from labweb.access import Request, allow
from labweb.pages.runs.search_form import ANY, SearchForm
from labweb.validation import chosen_id, number_in, validated
from measurements.analysis.findings import Figure
from measurements.errors import LabError
from measurements.models.figures import FigureKind
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.models.runs import Run, Tag
from measurements.services import annotations, figures
from measurements.services.search import Search, find

PAGE_SIZE = 50
COUNTED_PAGES = 5  # Counting all that match would take longer the more there are.
MAX_PAGE = 100_000
MAX_CHOSEN = 500
OFFERED = 200
_NOT_FILTERS = ("q", "sort", "bin")


@dataclass(frozen=True)
class Page:
    number: int
    run_ids: list[int]
    counted: int
    counted_all: bool

    @property
    def first(self) -> int:
        return (self.number - 1) * PAGE_SIZE + 1

    @property
    def last(self) -> int:
        return self.first + len(self.run_ids) - 1

    @property
    def numbers(self) -> range:
        return range(max(1, self.number - 3), (self.counted - 1) // PAGE_SIZE + 2)


def page_of(search: Search, number: int) -> Page:
    start, reach = (number - 1) * PAGE_SIZE, COUNTED_PAGES * PAGE_SIZE
    ahead = list(find(search).values_list("pk", flat=True)[start : start + reach + 1])
    if number > 1 and not ahead:  # Such as after binning all of the last page.
        return page_of(search, 1)
    return Page(number, ahead[:PAGE_SIZE], start + min(len(ahead), reach), len(ahead) <= reach)


@allow(get=Role.VIEWER)
def archive(request: Request) -> HttpResponse:
    form = SearchForm(request.GET)
    valid = form.is_valid()
    suggestions = _offer_choices(form)
    filters = [field for field in form if field.name not in _NOT_FILTERS]
    context: dict[str, Any] = {
        "suggestions": suggestions,
        "form": form,
        "filters": filters,
        "filters_used": [_chip(field, request.GET) for field in filters if field.value()],
        "formats": {name: format.title for name, format in exports.FORMATS.items()},
    }
    if valid:
        search = form.search()
        page = page_of(search, min(number_in(request.GET.get("page")) or 1, MAX_PAGE))
        context |= {"search": search, "page": page} | _rows(page, search.figure)
    template = "runs/results.html" if request.htmx.target == "results" else "runs/archive.html"
    response = render(request, template, context, status=200 if valid else 400)
    patch_vary_headers(response, ["HX-Target"])  # Or going back could show the results without their page.
    return response


def _chip(field: forms.BoundField, query: QueryDict) -> dict[str, str]:
    """A filter in use, and the query string without it."""
    titles = {str(value): title for value, title in getattr(field.field.widget, "choices", ())}
    dropped = {field.name, "page", *(("at_least", "at_most") if field.name == "figure" else ())}
    without = urlencode({name: values for name, values in query.lists() if name not in dropped}, doseq=True)
    return {"label": str(field.label), "text": titles.get(field.value(), field.value()), "without": without}


def _rows(page: Page, key: str) -> dict[str, Any]:
    """With a figure in the search, each row shows its value."""
    found = figures.by_run(page.run_ids, key) if key else {}
    texts = {
        pk: Figure(key, one.label, one.value, one.unit, lower_bound=one.lower_bound).text
        for pk, one in found.items()
    }
    return {
        "rows": [(row, texts.get(row.run.pk)) for row in listed(page.run_ids)],
        "figure_label": next((one.label for one in found.values()), ""),
    }


def _offer_choices(form: SearchForm) -> dict[str, Any]:
    """Fill the menus, and suggest the labels of recent runs."""
    calibrations = list(ErrorTermSet.objects.values_list("pk", "name")[:OFFERED])
    if (chosen := form.cleaned_data.get("calibration")) and chosen not in dict(calibrations):
        calibrations += ErrorTermSet.objects.filter(pk=chosen).values_list("pk", "name")
    menus: dict[str, list[Any]] = {
        "person": [(person.pk, str(person)) for person in Person.objects.all()],
        "instrument": list(Instrument.objects.values_list("pk", "name")),
        "calibration": [(pk, f"#{pk} {name}") for pk, name in calibrations],
        "figure": [(kind.key, str(kind)) for kind in FigureKind.objects.all()[:OFFERED]],
    }
    for name, choices in menus.items():
        form.fields[name].widget.choices = ANY + choices
    recent = list(Run.objects.values_list("project", "device")[:OFFERED])
    return {
        "projects": sorted({project for project, _ in recent if project}),
        "devices": sorted({device for _, device in recent if device}),
        "tags": Tag.objects.order_by("-id").values_list("name", flat=True)[:OFFERED],
    }


def chosen_runs(query: QueryDict) -> list[Run]:
    numbers = [number for text in query.getlist("run") if (number := chosen_id(text, "run"))]
    if not 0 < len(numbers) <= MAX_CHOSEN:
        raise LabError(f"Tick from 1 to {MAX_CHOSEN} runs first.")
    return annotations.runs_numbered(numbers)


@allow(get=Role.VIEWER)
def export(request: Request) -> downloads.Download:
    """The ticked runs, or with none ticked, all that the search finds."""
    if "run" in request.GET:
        run_ids = [run.pk for run in chosen_runs(request.GET)]
    else:
        run_ids = list(find(SearchForm(request.GET).search()).values_list("pk", flat=True))
    return downloads.streamed(
        exports.export_many(run_ids, request.GET.get("format", "touchstone")), "runs", "zip"
    )


class ManyForm(forms.Form):
    DONE = {"tag": "Tagged", "untag": "Took the tags off", "bin": "Binned", "restore": "Restored"}

    action = forms.ChoiceField(choices=DONE)
    tags = forms.CharField(max_length=500, required=False)
    query = forms.CharField(max_length=4000, required=False)  # The list to go back to.


@allow(post=Role.OPERATOR)
def change_many(request: Request) -> HttpResponse:
    typed, runs = validated(ManyForm(request.POST)), chosen_runs(request.POST)
    annotations.change_many(runs, request.user, typed["action"], typed["tags"].split(","))
    undo = " Restore from the Bin tab." if typed["action"] == "bin" else ""
    messages.success(request, f"{ManyForm.DONE[typed['action']]} {len(runs)} run{pluralize(runs)}.{undo}")
    return redirect(f"{reverse('archive')}?{QueryDict(typed['query']).urlencode()}".removesuffix("?"))


urlpatterns = [
    path("runs/", archive, name="archive"),
    path("runs/export/", export, name="export-runs"),
    path("runs/change/", change_many, name="change-runs"),
]
