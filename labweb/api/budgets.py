"""The budget calculator, and saved budgets."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, File, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from labweb import downloads
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Input
from measurements.models.uncertainty import SavedBudget
from measurements.services import budgets, uploads
from measurements.uncertainty import calculate_budget

router = Router(tags=["uncertainty"])


class BudgetInputIn(Input):
    """`readings` alone for type A; or `value` with `u`, or with `half_width` and `distribution`."""

    readings: list[float] | None = None
    value: float | None = None
    u: float | None = None
    half_width: float | None = None
    distribution: str | None = None
    degrees_of_freedom: float | None = None
    unit: str | None = None
    description: str | None = None


class BudgetIn(Input):
    """The tables of the TOML file that `labweb budget` reads."""

    title: str | None = None
    model: str | None = None
    unit: str | None = None
    quantity: str | None = None
    k: float | None = None
    probability: float | None = None
    inputs: dict[str, BudgetInputIn]


class SavedBudgetOut(Schema):
    id: int
    title: str
    statement: str
    person: str = Field(validation_alias="person.username")
    updated_at: datetime


class SavedBudgetDetail(SavedBudgetOut):
    toml: str
    result: dict[str, Any] = Field(description="As `labweb budget --json` prints it.")

    @staticmethod
    def resolve_result(saved: SavedBudget) -> dict[str, Any]:
        return calculate_budget(budgets.document_of(saved)).to_json()


@router.post("/budgets/calculate", auth=VIEWER, response=dict[str, Any])
def calculate(request: ApiRequest, wanted: BudgetIn) -> dict[str, Any]:
    """Answers as `labweb budget --json` does, and stores nothing."""
    return calculate_budget(wanted.dict(exclude_none=True)).to_json()


@router.get("/budgets", auth=VIEWER, response=list[SavedBudgetOut])
@paginate
def list_budgets(request: ApiRequest) -> QuerySet[SavedBudget]:
    return SavedBudget.objects.select_related("person").defer("toml")


@router.post("/budgets", auth=OPERATOR, response={201: SavedBudgetDetail})
def save_budget(request: ApiRequest, wanted: BudgetIn) -> Status[Any]:
    return Status(201, budgets.save(wanted.dict(exclude_none=True), request.auth))


@router.post("/budgets/import", auth=OPERATOR, response={201: SavedBudgetDetail})
def import_budget(request: ApiRequest, file: File[UploadedFile]) -> Status[Any]:
    """Save a TOML file."""
    document = budgets.read(uploads.read(file, budgets.MAX_BYTES), file.name or "The file")
    return Status(201, budgets.save(document, request.auth))


@router.get("/budgets/{int:budget_id}", auth=VIEWER, response=SavedBudgetDetail)
def get_budget(request: ApiRequest, budget_id: int) -> SavedBudget:
    return get_object_or_404(SavedBudget, pk=budget_id)


@router.put("/budgets/{int:budget_id}", auth=OPERATOR, response=SavedBudgetDetail)
def replace_budget(request: ApiRequest, budget_id: int, wanted: BudgetIn) -> SavedBudget:
    """For whoever saved it, and for managers."""
    saved = get_object_or_404(SavedBudget, pk=budget_id)
    return budgets.save(wanted.dict(exclude_none=True), request.auth, saved)


@router.delete("/budgets/{int:budget_id}", auth=OPERATOR, response={204: None})
def delete_budget(request: ApiRequest, budget_id: int) -> Status[None]:
    budgets.delete(get_object_or_404(SavedBudget, pk=budget_id), request.auth)
    return Status(204, None)


@router.get("/budgets/{int:budget_id}/toml", auth=VIEWER)
def download_budget(request: ApiRequest, budget_id: int) -> HttpResponse:
    saved = get_object_or_404(SavedBudget, pk=budget_id)
    return downloads.download(saved.toml.encode(), saved.title, "toml")
