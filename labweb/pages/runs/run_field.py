"""Picking a run in a form: a search box that fills a list."""

from typing import Any

from django import forms
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from labweb.access import Request, allow
from labweb.validation import number_in
from measurements.models.people import Role
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services.search import Search, find

OFFERED = 30


class RunPicker(forms.Widget):
    template_name = "runs/picker.html"
    kind = ""

    def get_context(self, name: str, value: Any, attrs: dict[str, Any] | None) -> dict[str, Any]:
        chosen = run_numbered(value)
        others = [run for run in find(Search(kind=self.kind))[:OFFERED] if run != chosen]
        runs = [chosen, *others] if chosen else others
        return super().get_context(name, value, attrs) | {"kind": self.kind, "runs": runs, "chosen": chosen}


class RunField(forms.Field):
    """Cleans a run's number to the Run. ``kind`` is the Sweep.Kind that its result must be."""

    widget = RunPicker

    def __init__(self, kind: str = "", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.kind = self.widget.kind = kind

    def to_python(self, value: Any) -> Run | None:
        if value in self.empty_values:
            return None
        run = run_numbered(value)
        if run is None:
            raise forms.ValidationError("There is no such run. Choose one from the list.")
        if self.kind and run.result.kind != self.kind:
            held, wanted = run.result.get_kind_display(), Sweep.Kind(self.kind).label
            raise forms.ValidationError(f"Run {run.pk} holds: {held}. Choose one that holds: {wanted}.")
        return run


def run_numbered(value: Any) -> Run | None:
    """The run that 12, "12" or "#12" names."""
    if isinstance(value, Run):
        return value
    number = number_in(str(value).strip().removeprefix("#"))
    return Run.objects.filter(pk=number).first() if number else None


@allow(get=Role.VIEWER)
def options(request: Request) -> HttpResponse:
    text, kind = request.GET.get("run_search", "")[:200], request.GET.get("kind", "")[:40]
    numbered = run_numbered(text)
    runs = [run for run in find(Search(text=text, kind=kind))[:OFFERED] if run != numbered]
    runs = [numbered, *runs] if numbered else runs
    return render(request, "runs/picker_options.html", {"runs": runs, "searched": bool(text)})


urlpatterns = [path("runs/options/", options, name="run-options")]
