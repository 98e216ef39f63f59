from typing import Any

import numpy as np
from django import forms
from django.http import QueryDict

from calibration.services.comparing import MAX_RUNS
from labweb.pages.runs.run_field import RunField
from labweb.validation import chosen_id
from measurements.errors import LabError
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.services import annotations, trends

VIEWS = {"overlay": "Overlay", "difference": "Difference", "spread": "Mean and spread", "trend": "Trend"}
QUANTITIES = {
    "db": "Magnitude, dB",
    "phase": "Phase",
    "linear": "Linear",
    "vswr": "VSWR",
    "delay": "Group delay",
}
FIELDS_OF_VIEW = {
    "overlay": ("parameter", "quantity"),
    "difference": ("reference", "parameter", "quantity"),
    "spread": ("parameter", "quantity"),
    "trend": ("figure", "by"),
}
MOST_PORTS_OFFERED = 8


class AddRunForm(forms.Form):
    add = RunField(label="Add a run", required=False)


class CompareForm(forms.Form):
    """The page's state, which is all in its URL. A missing or stale choice falls back to the first."""

    def __init__(self, query: QueryDict) -> None:
        super().__init__()
        self.runs = _runs_in(query)
        self.view = query["view"] if query.get("view") in VIEWS else "overlay"
        quantities = list(QUANTITIES.items())
        choices: dict[str, list[tuple[str, str]]] = {
            "reference": [(str(run.pk), f"#{run.pk} {run}") for run in self.runs],
            "parameter": [(label, label) for label in _parameters(self.runs)],
            "quantity": quantities[:3] if self.view == "difference" else quantities,
            "figure": [(kind.key, kind.label) for kind in trends.kinds_in(self.runs)],
            "by": [("time", "Time"), ("serial", "Serial number")],
        }
        self.chosen: dict[str, Any] = {}
        for name, offered in choices.items():
            values = [value for value, _ in offered]
            self.chosen[name] = query[name] if query.get(name) in values else next(iter(values), "")
            if offered and name in FIELDS_OF_VIEW[str(self.view)]:
                label = "Against" if name == "by" else None
                self.fields[name] = forms.ChoiceField(choices=offered, initial=self.chosen[name], label=label)

    @property
    def reference(self) -> Run:
        return next(run for run in self.runs if str(run.pk) == self.chosen["reference"])

    def query(self, *, without: Run | None = None, **changes: str) -> str:
        state = QueryDict(mutable=True)
        state.setlist("run", [str(run.pk) for run in self.runs if run != without])
        state.update(
            {name: value for name, value in ({"view": self.view} | self.chosen | changes).items() if value}
        )
        return state.urlencode()


def _runs_in(query: QueryDict) -> list[Run]:
    typed = (*query.getlist("run"), *query.getlist("add"))
    numbers = list(dict.fromkeys(filter(None, (chosen_id(text, "run") for text in typed))))
    if len(numbers) > MAX_RUNS:
        raise LabError(f"At most {MAX_RUNS} runs can be compared at once, and {len(numbers)} are chosen.")
    return annotations.runs_numbered(numbers) if numbers else []


def _parameters(runs: list[Run]) -> list[str]:
    """Transmission first, where every run has it. Mixed-mode data has names of its own."""
    sweeps = Sweep.objects.filter(pk__in=[run.result_id for run in runs], ports__gt=0)
    labels: dict[str, None] = {}
    for ports, modes in sweeps.order_by("-ports").values_list("ports", "details__modes"):
        shape = Network(np.ones(1), np.zeros((1, ports, ports)), modes=tuple(modes or ()))
        shown = min(ports, MOST_PORTS_OFFERED)
        labels |= dict.fromkeys(shape.label(row, column) for column, row in np.ndindex(shown, shown))
    first = ["S21"] if "S21" in labels and not sweeps.filter(ports=1).exists() else []
    return list(dict.fromkeys([*first, *labels]))
