from datetime import datetime
from typing import Annotated, Any, Literal

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from calibration.models.corrections import Correction
from calibration.services import corrections, reworking
from calibration.services.steps import Step
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Created, Id, Input
from measurements.models.runs import Run
from workers.services import calibrations

router = Router(tags=["corrections"])

EachPort = Annotated[
    list[float], Field(min_length=1, max_length=128, description="One value, or one for each port.")
]


class DependentRun(Schema):
    id: int
    name: str
    shown_calibration: int | None = Field(description="The calibration of the result that the run shows.")
    binned_at: datetime | None

    @staticmethod
    def resolve_shown_calibration(run: Run) -> int | None:
        return run.result.correction.error_terms_id if hasattr(run.result, "correction") else None


class CorrectionOut(Schema):
    id: int
    sweep: int = Field(validation_alias="corrected_id", description="The result's id among the run's sweeps.")
    calibration: int | None = Field(validation_alias="error_terms_id")
    reversed_run: int | None = Field(validation_alias="reversed_run_id")
    port: int | None
    steps: list[dict[str, Any]]
    interpolated: bool
    shown: bool
    created_at: datetime

    @staticmethod
    def resolve_shown(correction: Correction) -> bool:
        return correction.corrected_id == correction.run.result_id


class Extend(Input):
    kind: Literal["extend"]
    delays_s: EachPort
    loss_db: EachPort = [0.0]
    waveguide_width: float | None = None


class Deembed(Input):
    kind: Literal["deembed"]
    left_run: Id | None = Field(None, description="The run that holds the fixture half on port 1.")
    right_run: Id | None = None


class Renormalise(Input):
    kind: Literal["renormalise"]
    z0: EachPort


class CorrectionIn(Input):
    calibration: Id | None = Field(None, description="Left out for data that arrived corrected.")
    steps: list[Annotated[Extend | Deembed | Renormalise, Field(discriminator="kind")]] = Field(
        [], max_length=20
    )
    reversed_run: Id | None = Field(None, description="For one-path: the run of the device turned round.")
    port: Literal[1, 2] | None = Field(None, description="Where a one-port sweep was taken.")
    data_is: Literal["", "raw", "corrected"] = Field(
        "", description="Required if the run's state is unknown."
    )


class ShownIn(Input):
    sweep: Id


def _step(given: Extend | Deembed | Renormalise) -> Step:
    if not isinstance(given, Deembed):
        return given.dict()
    halves = {"left": given.left_run, "right": given.right_run}
    return {"kind": given.kind} | {
        side: run_id and reworking.fixture_from_run(get_object_or_404(Run, pk=run_id)).pk
        for side, run_id in halves.items()
    }


@router.get("/runs/{int:run_id}/corrections", auth=VIEWER, response=list[CorrectionOut])
@paginate
def list_corrections(request: ApiRequest, run_id: int) -> QuerySet[Correction]:
    return get_object_or_404(Run, pk=run_id).corrections.all()


@router.post("/runs/{int:run_id}/corrections", auth=OPERATOR, response={202: Created})
def correct_run(request: ApiRequest, run_id: int, wanted: CorrectionIn) -> Status[Any]:
    """Queue a new result from the sweep as it was given: the calibration, then the steps in order."""
    steps = [_step(step) for step in wanted.steps]
    order = reworking.Order(wanted.calibration, steps, wanted.reversed_run, wanted.port, wanted.data_is)
    return Status(202, calibrations.correct_again(get_object_or_404(Run, pk=run_id), request.auth, order))


@router.put("/runs/{int:run_id}/result", auth=OPERATOR, response={204: None})
def show_result(request: ApiRequest, run_id: int, wanted: ShownIn) -> Status[None]:
    """Choose the run's result: the sweep that lists, comparisons and downloads use."""
    corrections.show(get_object_or_404(Run, pk=run_id), wanted.sweep)
    return Status(204, None)
