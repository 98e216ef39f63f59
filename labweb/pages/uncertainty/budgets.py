"""The budget calculator, and saved budgets."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path

from labweb import downloads
from labweb.access import Request, allow
from labweb.pages.uncertainty.budget_form import KINDS, BudgetForm
from measurements.errors import LabError
from measurements.models.people import Role
from measurements.models.uncertainty import SavedBudget
from measurements.services import budgets, uploads
from measurements.uncertainty import Budget, calculate_budget

PER_PAGE = 50
EXAMPLE = {
    "title": "Attenuation from two power readings",
    "model": "10 * log10(before / (after * mismatch)) + linearity",
    "unit": "dB",
    "inputs": {
        "before": {
            "readings": [1.002, 0.999, 1.001, 1.003, 1.0],
            "unit": "mW",
            "description": "Without the device",
        },
        "after": {"readings": [0.0996, 0.0999, 0.0994, 0.0998], "unit": "mW", "description": "With it"},
        "mismatch": {"value": 1, "distribution": "u-shaped", "half_width": 0.004},
        "linearity": {"value": 0, "half_width": 0.015, "unit": "dB", "description": "The sensor's"},
    },
}


@allow(get=Role.VIEWER)
def budget_list(request: Request) -> HttpResponse:
    saved = SavedBudget.objects.select_related("person").defer("toml")
    page = Paginator(saved, PER_PAGE).get_page(request.GET.get("page"))
    return render(request, "uncertainty/budgets.html", {"page": page})


@allow(get=Role.VIEWER)
def new_budget(request: Request) -> HttpResponse:
    return _editor(request, BudgetForm.of(EXAMPLE if "example" in request.GET else {}))


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def saved_budget(request: Request, budget_id: int) -> HttpResponse:
    saved = get_object_or_404(SavedBudget, pk=budget_id)
    if request.method == "POST":
        return _save(request, saved)
    return _editor(request, BudgetForm.of(budgets.document_of(saved)), saved)


@allow(post=Role.OPERATOR)
def save_new(request: Request) -> HttpResponse:
    return _save(request, None)


@allow(post=Role.OPERATOR)
def delete(request: Request, budget_id: int) -> HttpResponse:
    budgets.delete(get_object_or_404(SavedBudget, pk=budget_id), request.user)
    return redirect("budgets")


@allow(post=Role.VIEWER)
def work(request: Request) -> HttpResponse:
    """What stores nothing: opening a file, working out what is typed, and downloading it."""
    if file := request.FILES.get("file"):
        document = budgets.read(uploads.read(file, budgets.MAX_BYTES), file.name or "The file")
        return _editor(request, BudgetForm.of(document))
    form = BudgetForm(request.POST)
    outcome = _outcome(form)
    if request.htmx:
        return render(request, "uncertainty/budget_result.html", outcome)
    if "download" not in request.POST or "error" in outcome:
        return _editor(request, form)
    toml = budgets.to_toml(form.document()).encode()
    return downloads.download(toml, outcome["budget"].title or "budget", "toml")


def _save(request: Request, saved: SavedBudget | None) -> HttpResponse:
    form = BudgetForm(request.POST)
    try:
        saved = budgets.save(form.document(), request.user, saved)
    except LabError as error:
        messages.error(request, f"Not saved. {error}")
        return _editor(request, form, saved, status=400)
    messages.success(request, "Saved.")
    return redirect(saved)


def _editor(
    request: Request, form: BudgetForm, saved: SavedBudget | None = None, status: int = 200
) -> HttpResponse:
    context = {
        "form": form,
        "rows": form.rows or [{}, {}],
        "kinds": KINDS,
        "saved": saved,
        "may_change": saved and budgets.may_change(saved, request.user),
    }
    return render(
        request, "uncertainty/budget.html", context | (_outcome(form) if form.rows else {}), status=status
    )


def _outcome(form: BudgetForm) -> dict[str, Any]:
    try:
        budget = calculate_budget(form.document())
    except LabError as error:
        return {"error": str(error)}
    return {"budget": budget, "sums": _sums(budget), "coverage": f"{100 * budget.probability:.1f} %"}


def _sums(budget: Budget) -> list[tuple[str, float, float | None, float | None]]:
    sums = {
        "Standard, probable (root sum of squares)": budget.u,
        "Standard, worst case (plain sum)": budget.u_worst_case,
        f"Expanded, probable (k = {budget.k:.3g})": budget.expanded,
    }
    return [(label, u, budget.percent(u), budget.db(u)) for label, u in sums.items()]


urlpatterns = [
    path("tools/budgets/", budget_list, name="budgets"),
    path("tools/budgets/new/", new_budget, name="new-budget"),
    path("tools/budgets/work/", work, name="work-budget"),
    path("tools/budgets/save/", save_new, name="save-budget"),
    path("tools/budgets/<int:budget_id>/", saved_budget, name="budget"),
    path("tools/budgets/<int:budget_id>/delete/", delete, name="delete-budget"),
]
