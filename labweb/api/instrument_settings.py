"""Adding, changing and retiring instruments; their benches, lines and logs."""

from datetime import datetime, timedelta
from typing import Annotated, Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from labweb.api.auth import MANAGER, OPERATOR, VIEWER, ApiRequest
from labweb.api.instruments import InstrumentOut, describe
from labweb.api.instruments import router as instruments_router
from labweb.api.schemas import Created, Id, Input
from measurements.models.instruments import LOCAL_BENCH, Instrument, LogEntry
from measurements.models.jobs import Job
from workers.services import instruments, overview
from workers.services.instrument_rules import CALIBRATION_AGES

router = Router(tags=["instruments"])

AGES = ("calibration_due_after", "calibration_expires_after")
Age = Annotated[float, Field(gt=0, le=CALIBRATION_AGES[1].total_seconds())]


class DetailsIn(Input):
    """A real instrument has `driver` and `address`; a simulated one has `simulation`."""

    name: str = ""
    driver: str = ""
    address: str = ""
    simulation: str = ""
    seed: int = 0
    bench: str = LOCAL_BENCH
    config: dict[str, Any] = Field({}, description="The driver's own settings.")
    timeout_s: float | None = None
    power_cap_dbm: float | None = None
    calibration_due_after_s: Age = 86_400
    calibration_expires_after_s: Age = 604_800
    attached_to: Id | None = Field(None, description="For a module: the analyser that it is cabled to.")
    needs_a_person: bool = Field(False, description="For every sweep, so that it cannot sweep live.")

    def details(self) -> dict[str, Any]:
        given = {name: getattr(self, name) for name in self.model_fields_set}
        for name in AGES:
            if f"{name}_s" in given:
                given[name] = timedelta(seconds=given.pop(f"{name}_s"))
        if self.attached_to:
            given["attached_to"] = get_object_or_404(Instrument, pk=self.attached_to)
        return given


class DetailsOut(Schema):
    name: str
    driver: str
    address: str
    simulation: str
    seed: int
    bench: str
    config: dict[str, Any]
    timeout_s: float | None
    power_cap_dbm: float | None
    calibration_due_after_s: float
    calibration_expires_after_s: float
    attached_to: int | None
    needs_a_person: bool


class AddedOut(Created):
    job: int = Field(description="The connection test, which fills in its model and limits.")


class ServiceIn(Input):
    out_of_service: str = Field(description="The reason. Empty puts it back in service.")


class RetiredIn(Input):
    retired: bool


class LogEntryOut(Schema):
    id: int
    person: str | None = Field(None, alias="person.username", description="null: labweb itself.")
    text: str
    created_at: datetime


class PlaceInLineOut(Schema):
    id: int
    title: str
    state: str
    person: str | None = Field(None, alias="requested_by.username")
    created_at: datetime
    expires_at: datetime | None


class BenchOut(Schema):
    name: str
    online: bool
    hosts: list[str]
    last_seen: datetime | None


# This and the PATCH join the router that has the GET: only one router can answer a path.
@instruments_router.post("/instruments", auth=MANAGER, response={201: AddedOut})
def add_instrument(request: ApiRequest, wanted: DetailsIn) -> Status[Any]:
    instrument = instruments.add(request.auth, **wanted.details())
    test = instruments.latest_test(instrument)
    return Status(201, {"id": instrument.pk, "job": test and test.pk})


@router.get("/instruments/{int:instrument_id}/details", auth=MANAGER, response=DetailsOut)
def get_details(request: ApiRequest, instrument_id: int) -> dict[str, Any]:
    return _details(get_object_or_404(Instrument, pk=instrument_id))


@instruments_router.patch("/instruments/{int:instrument_id}", auth=MANAGER, response=DetailsOut)
def change_instrument(request: ApiRequest, instrument_id: int, wanted: DetailsIn) -> dict[str, Any]:
    """What is left out stays as it is. A new address or driver stops its jobs and identifies it afresh."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    instruments.change(instrument, request.auth, **wanted.details())
    return _details(instrument)


@router.post("/instruments/{int:instrument_id}/test", auth=OPERATOR, response={202: Created})
def test_connection(request: ApiRequest, instrument_id: int) -> Status[Any]:
    """Queue a job that identifies the instrument. It changes nothing there, and needs no control."""
    return Status(
        202, instruments.test_connection(get_object_or_404(Instrument, pk=instrument_id), request.auth)
    )


@router.put("/instruments/{int:instrument_id}/service", auth=MANAGER, response=InstrumentOut)
def set_out_of_service(request: ApiRequest, instrument_id: int, wanted: ServiceIn) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    instruments.set_out_of_service(instrument, request.auth, wanted.out_of_service)
    return describe(instrument)


@router.put("/instruments/{int:instrument_id}/retired", auth=MANAGER, response=InstrumentOut)
def set_retired(request: ApiRequest, instrument_id: int, wanted: RetiredIn) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    instruments.set_retired(instrument, request.auth, wanted.retired)
    return describe(instrument)


@router.get("/instruments/{int:instrument_id}/log", auth=VIEWER, response=list[LogEntryOut])
@paginate
def list_log(request: ApiRequest, instrument_id: int) -> QuerySet[LogEntry]:
    """Who did what, newest first."""
    return get_object_or_404(Instrument, pk=instrument_id).log.select_related("person")


@router.get("/instruments/{int:instrument_id}/queue", auth=VIEWER, response=list[PlaceInLineOut])
@paginate
def list_queue(request: ApiRequest, instrument_id: int) -> list[Job]:
    """The job that has the instrument, then those that wait, in order."""
    return overview.line(get_object_or_404(Instrument, pk=instrument_id))


@router.get("/benches", auth=VIEWER, response=list[BenchOut])
@paginate
def list_benches(request: ApiRequest) -> list[overview.Bench]:
    return overview.benches()


def _details(instrument: Instrument) -> dict[str, Any]:
    details = instruments.details_of(instrument) | {"attached_to": instrument.attached_to_id}
    ages = {f"{name}_s": details.pop(name).total_seconds() for name in AGES}
    return details | ages
