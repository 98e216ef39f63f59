from datetime import datetime
from typing import Annotated, Any, Literal

import pydantic
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpResponse
from ninja import Field, File, Form, Query, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from calibration.models.terms import ErrorTermSet
from calibration.recipes import METHODS
from calibration.services import catalogue, corrections, current, uploads, withdrawals
from labweb.api.auth import MANAGER, OPERATOR, VIEWER, ApiRequest
from labweb.api.corrections import DependentRun
from labweb.api.limits import read_json
from labweb.api.schemas import Created, Id, Input
from labweb.pages.calibrating.calibrations import calibration_or_404, exported
from measurements.errors import LabError
from measurements.models.runs import Run
from workers.services import calibrations

router = Router(tags=["calibrations"])

Name = Annotated[str, Field(max_length=500)]


class MethodOut(Schema):
    name: str
    title: str
    summary: str
    hardware: str
    roles: list[str]
    options: list[str]


class CalibrationOut(Schema):
    id: int
    name: str
    method: str
    instrument: int | None = Field(validation_alias="instrument_id")
    kit: int | None = Field(validation_alias="kit_id")
    start_hz: float
    stop_hz: float
    points: int
    in_use: bool
    health: dict[str, str]
    simulated: bool
    person: int | None = Field(validation_alias="person_id")
    measured_at: datetime | None
    created_at: datetime

    @staticmethod
    def resolve_health(calibration: ErrorTermSet) -> dict[str, str]:
        return vars(current.health(calibration))


class CalibrationDetail(CalibrationOut):
    options: dict[str, Any]
    settings: dict[str, Any]
    quality: dict[str, Any] = Field(description="Figures, warnings, and flags with their spans in hertz.")
    standards: list[dict[str, Any]]
    solver_version: int
    software_version: str

    @staticmethod
    def resolve_standards(calibration: ErrorTermSet) -> list[dict[str, Any]]:
        return [reading.entry for reading in calibration.readings.all()]


class Filters(Schema):
    q: Name = ""
    method: Name = ""
    instrument: Id | None = None
    kit: Id | None = None
    state: Literal["", "in-use", "usable", "withdrawn"] = ""


class EntryIn(Input):
    role: Name
    measured: Name
    definition: Name | None = None
    name: Name | None = None
    port: Literal[1, 2] | None = None
    uncertainty: float | list[list[float]] | None = None
    length: float | None = None
    offset: float | None = None
    delay: float | None = None
    estimate: float | list[float] | None = None


class RecipeIn(Input):
    method: Name
    standards: list[EntryIn]
    switch_terms: list[Name] | Name | None = None
    options: dict[Name, pydantic.StrictBool | float | list[float]] = {}


class PlanIn(Input):
    name: str = Field("", max_length=200)
    instrument: Id | None = None
    kit: Id | None = Field(
        None, description="For a NanoVNA-Saver file, or for the standards that `recipe` names."
    )
    recipe: str = Field("", description="For files that hold no recipe: the keys of a recipe file, as JSON.")
    device: Name = Field("", description="The name of a file to correct, and to save as a run.")
    device_reversed: Name = ""
    device_port: int | None = Field(None, ge=1, le=2)
    power_unit: Literal["linear", "dBm"] | None = Field(None, description="Of readings that state none.")

    def plan(self) -> uploads.Plan:
        return uploads.Plan(**self.dict() | {"recipe": _document(self.recipe) if self.recipe else {}})


class WithdrawalIn(Input):
    reason: str = Field(max_length=200)


class ReplacementIn(Input):
    calibration: Id


def _document(text: str) -> dict[str, Any]:
    try:
        document = RecipeIn.model_validate(read_json(text, "The recipe")).dict(exclude_none=True)
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        raise LabError(
            f"In recipe, at {'.'.join(map(str, fault['loc'])) or 'the top'}: {fault['msg']}."
        ) from None
    if isinstance(document.get("switch_terms"), str):
        document["switch_terms"] = [document["switch_terms"]]
    return document


@router.get("/calibrations/methods", auth=VIEWER, response=list[MethodOut])
@paginate
def list_methods(request: ApiRequest) -> list[dict[str, Any]]:
    return [
        vars(one) | {"roles": sorted(one.roles), "options": sorted(one.options)} for one in METHODS.values()
    ]


@router.get("/calibrations", auth=VIEWER, response=list[CalibrationOut])
@paginate
def list_calibrations(request: ApiRequest, filters: Query[Filters]) -> QuerySet[ErrorTermSet]:
    """Newest first."""
    return catalogue.find(**filters.dict())


@router.post("/calibrations", auth=OPERATOR, response={202: Created})
def upload_calibration(
    request: ApiRequest, files: File[list[UploadedFile]], wanted: Form[PlanIn]
) -> Status[Any]:
    """Solve a recipe, a NanoVNA-Saver file or raw sweeps. The job's result names the calibration."""
    plan, given = wanted.plan(), uploads.read_all(files)
    with transaction.atomic():
        return Status(202, calibrations.solve_upload(uploads.start(given, request.auth), request.auth, plan))


@router.get("/calibrations/{int:calibration_id}", auth=VIEWER, response=CalibrationDetail)
def get_calibration(request: ApiRequest, calibration_id: int) -> ErrorTermSet:
    return calibration_or_404(calibration_id)


@router.get("/calibrations/{int:calibration_id}/terms", auth=VIEWER)
def download_terms(request: ApiRequest, calibration_id: int) -> HttpResponse:
    """The error terms and the method's curves, as CSV."""
    return exported(calibration_or_404(calibration_id), "terms")


@router.get("/calibrations/{int:calibration_id}/recipe", auth=VIEWER)
def download_recipe(request: ApiRequest, calibration_id: int) -> HttpResponse:
    """A zip that reproduces the calibration."""
    return exported(calibration_or_404(calibration_id), "recipe")


@router.get("/calibrations/{int:calibration_id}/originals", auth=VIEWER)
def download_originals(request: ApiRequest, calibration_id: int) -> HttpResponse:
    """A zip of the files that were uploaded, byte for byte."""
    return exported(calibration_or_404(calibration_id), "originals")


@router.get("/calibrations/{int:calibration_id}/runs", auth=VIEWER, response=list[DependentRun])
@paginate
def list_runs_of_calibration(request: ApiRequest, calibration_id: int) -> QuerySet[Run]:
    """Every run that it has corrected."""
    return corrections.runs_of(calibration_or_404(calibration_id))


@router.post("/calibrations/{int:calibration_id}/withdraw", auth=MANAGER, response=CalibrationDetail)
def withdraw_calibration(request: ApiRequest, calibration_id: int, wanted: WithdrawalIn) -> ErrorTermSet:
    """Stop its use for good, and mark its results."""
    withdrawals.withdraw(calibration_or_404(calibration_id), request.auth, wanted.reason)
    return calibration_or_404(calibration_id)


@router.post("/calibrations/{int:calibration_id}/correct-again", auth=MANAGER, response={202: Created})
def correct_all_again(request: ApiRequest, calibration_id: int, wanted: ReplacementIn) -> Status[Any]:
    """Queue correcting, with another calibration, every run that shows a result of this one."""
    replaced = calibration_or_404(calibration_id)
    return Status(202, calibrations.correct_all_again(replaced, wanted.calibration, request.auth))
