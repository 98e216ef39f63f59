from datetime import datetime
from typing import Annotated, Any, Literal

from django.db import transaction
from django.db.models import QuerySet
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from calibration.models.schedules import Firing, Schedule
from calibration.services import schedules
from labweb.api.auth import MANAGER, VIEWER, ApiRequest
from labweb.api.schemas import Id, Input
from labweb.pages.timetable.schedule_form import ScheduleForm, TimetableForm, values_of
from labweb.pages.timetable.schedules import schedule_or_404
from labweb.validation import validated
from measurements.errors import LabError
from measurements.models.people import Person
from workers.services import firings

router = Router(tags=["schedules"])

Kind = Literal["calibrate", "verify", "monitor", "remind"]
Seconds = Annotated[float, Field(ge=0, le=4e8)]
Short = Annotated[str, Field(max_length=100)]


class TimetableIn(Input):
    interval_s: Seconds | None = Field(None, description="Give this, or else `times`.")
    days: list[int] | None = Field(None, max_length=7, description="0 is Monday. Left out: every day.")
    times: list[Short] | None = Field(None, max_length=100, examples=[["02:30"]])
    time_zone: Short | None = Field(None, examples=["Europe/London"])

    def form_data(self) -> dict[str, Any]:
        """What was given, as the page's form takes it."""
        data = self.dict(exclude_unset=True)
        if data.get("times") is not None:
            data |= {"times": ", ".join(data["times"]), "repeat": "days"}
        if data.get("interval_s") is not None:
            if data.get("times"):
                raise LabError("Give either interval_s or times, not both.")
            data["repeat"] = "interval"
        for name in ("interval", "window"):
            if (seconds := data.pop(f"{name}_s", None)) is not None:
                data[name] = f"{seconds / 3600:.12f} h"
        return data

    def require_used(self, form: TimetableForm) -> None:
        """The page hides what a schedule has no use for. A script must be told."""
        validated(form)
        if unused := sorted(name for name in form.unused() if self.form_data().get(name)):
            raise LabError(f"A schedule of this kind and timetable has no use for {unused[0]}. Leave it out.")


class ScheduleChanges(TimetableIn):
    name: Short = ""
    module: Id | None = Field(None, description="Left out: the instrument's own, if it has just one.")
    reference: Id | None = Field(None, description="The run that a check standard or device should match.")
    device: Short = ""
    serial: Short = ""
    window_s: Seconds | None = Field(None, description="How long a firing may wait for the instrument.")
    check_limit: float | None = None
    drift_limit: float | None = None
    jump_limit: float | None = None
    told: list[Id] = Field([], max_length=500, description="People. With none, the managers are told.")
    paused: bool | None = None


class ScheduleIn(ScheduleChanges):
    instrument: Id
    kind: Kind


class ScheduleOut(Schema):
    id: int
    name: str
    kind: Kind
    instrument: int = Field(validation_alias="instrument_id")
    module: int | None = Field(validation_alias="module_id")
    reference: int | None = Field(validation_alias="reference_id")
    device: str
    serial: str
    interval_s: float | None
    days: list[int]
    times: list[str]
    time_zone: str
    window_s: float
    check_limit: float
    drift_limit: float
    jump_limit: float
    told: list[int]
    paused: bool
    next_firings: list[datetime]

    @staticmethod
    def resolve_interval_s(schedule: Schedule) -> float | None:
        return schedule.interval.total_seconds() if schedule.interval else None

    @staticmethod
    def resolve_window_s(schedule: Schedule) -> float:
        return schedule.window.total_seconds()

    @staticmethod
    def resolve_told(schedule: Schedule) -> list[int]:
        return [person.pk for person in schedule.told.all()]

    @staticmethod
    def resolve_next_firings(schedule: Schedule) -> list[datetime]:
        return [] if schedule.paused else schedules.upcoming(schedule.timetable, schedule)


class PreviewOut(Schema):
    next_firings: list[datetime]


class FiringOut(Schema):
    id: int
    state: Literal["waiting", "running", "done", "drifted", "failed", "skipped"]
    outcome: str
    due_at: datetime
    wait_until: datetime
    finished_at: datetime | None
    caught_up: bool
    job: int | None = Field(validation_alias="job_id")
    calibration: int | None = Field(validation_alias="calibration_id")
    run: int | None = Field(validation_alias="run_id")
    difference: float | None = Field(description="The largest |ΔS| from the reference.")


@router.get("/schedules", auth=VIEWER, response=list[ScheduleOut])
@paginate
def list_schedules(request: ApiRequest, instrument: Id | None = None) -> QuerySet[Schedule]:
    found = Schedule.objects.prefetch_related("told")
    return found.filter(instrument=instrument) if instrument else found


@router.post("/schedules", auth=MANAGER, response={201: ScheduleOut})
def add_schedule(request: ApiRequest, body: ScheduleIn) -> Status[Schedule]:
    return Status(201, _save(None, _defaults(request.auth), body, request.auth))


@router.post("/schedules/preview", auth=MANAGER, response=PreviewOut)
def preview_schedule(request: ApiRequest, body: TimetableIn) -> dict[str, Any]:
    """When a timetable would fire. Nothing is stored."""
    form = TimetableForm(_defaults(request.auth) | body.form_data())
    body.require_used(form)
    return {"next_firings": schedules.upcoming(form.timetable())}


@router.get("/schedules/{int:schedule_id}", auth=VIEWER, response=ScheduleOut)
def get_schedule(request: ApiRequest, schedule_id: int) -> Schedule:
    return schedule_or_404(schedule_id)


@router.patch("/schedules/{int:schedule_id}", auth=MANAGER, response=ScheduleOut)
def change_schedule(request: ApiRequest, schedule_id: int, body: ScheduleChanges) -> Schedule:
    """Only what is given changes. `paused` pauses and resumes."""
    schedule = schedule_or_404(schedule_id)
    return _save(schedule, values_of(schedule), body, request.auth)


@router.delete("/schedules/{int:schedule_id}", auth=MANAGER, response={204: None})
def delete_schedule(request: ApiRequest, schedule_id: int) -> Status[None]:
    """Its runs and calibrations stay."""
    schedules.delete(schedule_or_404(schedule_id), request.auth)
    return Status(204, None)


@router.post("/schedules/{int:schedule_id}/run", auth=MANAGER, response={202: FiringOut})
def run_schedule(request: ApiRequest, schedule_id: int) -> Status[Firing]:
    """Fire it now, or as soon as nobody else has the instrument."""
    return Status(202, firings.run_now(schedule_or_404(schedule_id), request.auth))


@router.get("/schedules/{int:schedule_id}/firings", auth=VIEWER, response=list[FiringOut])
@paginate
def list_firings(request: ApiRequest, schedule_id: int) -> QuerySet[Firing]:
    """Newest first."""
    return schedule_or_404(schedule_id).firings.all()


def _defaults(person: Person) -> dict[str, Any]:
    return values_of(Schedule(time_zone=person.time_zone or "UTC")) | {"told": [person.pk]}


@transaction.atomic
def _save(
    schedule: Schedule | None, values: dict[str, Any], body: ScheduleChanges, manager: Person
) -> Schedule:
    form = ScheduleForm(values | body.form_data())
    body.require_used(form)
    saved = form.save(manager, schedule)
    validated(form)
    assert saved
    return saved if body.paused is None else schedules.set_paused(saved, manager, body.paused)
