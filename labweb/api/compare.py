from datetime import datetime
from typing import Any, Literal

from ninja import Field, Query, Router, Schema, Status

from calibration.services import comparing
from labweb.api.auth import VIEWER, ApiRequest
from labweb.api.schemas import Created, Id, Input
from measurements import traces
from measurements.services import trends
from measurements.services.annotations import runs_numbered
from workers.services import differences

router = Router(tags=["compare"])

Values = list[float | None]


class Runs(Schema):
    run: list[Id] = Field(min_length=1, max_length=comparing.MAX_RUNS)


class Traces(Runs):
    parameter: str = Field("S21", max_length=20)
    quantity: Literal["db", "phase", "linear", "vswr", "delay"] = "db"


class DifferencesIn(Input):
    runs: list[Id] = Field(min_length=1, max_length=comparing.MAX_RUNS)
    reference: Id
    parameter: str = Field("S21", max_length=20)
    quantity: Literal["db", "phase", "linear"] = "db"


class LineOut(Schema):
    run: int
    x: list[float]
    y: Values
    flagged: list[tuple[float, float, str]]


class LeftOut(Schema):
    run: int
    reason: str


class Notes(Schema):
    x_axis: tuple[str, str] | None = Field(description="Title and unit.")
    y_axis: tuple[str, str] | None
    left_out: list[LeftOut]
    warnings: list[str]


class OverlayOut(Notes):
    lines: list[LineOut]


class SpreadOut(Notes):
    x: list[float]
    mean: Values
    deviation: Values
    least: Values
    most: Values


class PointOut(Schema):
    run: int
    serial: str
    created_at: datetime
    value: float
    unit: str
    uncertainty: float | None = Field(description="Standard, k = 1.")
    lower_bound: bool


class TrendOut(Schema):
    items: list[PointOut]
    count: int


@router.get("/compare/overlay", auth=VIEWER, response=OverlayOut)
def overlay(request: ApiRequest, wanted: Query[Traces]) -> dict[str, Any]:
    """Each run on its own grid, thinned for drawing without losing a notch."""
    return comparing.overlay(runs_numbered(wanted.run), wanted.parameter, wanted.quantity).as_json()


@router.get("/compare/spread", auth=VIEWER, response=SpreadOut)
def spread(request: ApiRequest, wanted: Query[Traces]) -> dict[str, Any]:
    """Mean and sample standard deviation, over the span that all the runs cover."""
    found = comparing.overlay(runs_numbered(wanted.run), wanted.parameter, wanted.quantity)
    batch = traces.spread([line.trace for line in found.lines])
    return found.as_json() | {name: comparing.listed(values) for name, values in vars(batch).items()}


@router.post("/compare/differences", auth=VIEWER, response={202: Created})
def difference(request: ApiRequest, wanted: DifferencesIn) -> Status[Any]:
    """Answers with a job, whose `result.comparison` has each run less the reference, and its ± U (k = 2)."""
    (reference,) = runs_numbered([wanted.reference])
    runs = runs_numbered(wanted.runs)
    return Status(202, differences.request(runs, reference, wanted.parameter, wanted.quantity, request.auth))


@router.get("/compare/trend", auth=VIEWER, response=TrendOut)
def trend(
    request: ApiRequest, wanted: Query[Runs], figure: str, by: Literal["time", "serial"] = "time"
) -> dict[str, Any]:
    """A saved figure, such as `insertion_loss_db`, of each run that has it."""
    items = [
        {"run": run.pk, "serial": run.serial, "created_at": run.created_at}
        | {name: getattr(found, name) for name in ("value", "unit", "uncertainty", "lower_bound")}
        for run, found in trends.trend(runs_numbered(wanted.run), figure, by)
    ]
    return {"items": items, "count": len(items)}
