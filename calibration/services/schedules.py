"""Making and changing schedules."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from calibration.models.schedules import Firing, Limits, Schedule
from calibration.timetable import Timetable
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services import logbook
from measurements.services.people import require_role

Kind = Schedule.Kind

INTERVALS = (timedelta(minutes=1), timedelta(days=366))
LONGEST_WINDOW = timedelta(days=7)
PREVIEWED = 5


class InvalidSchedule(LabError):
    def __init__(self, faults: dict[str, str]) -> None:
        super().__init__(" ".join(faults.values()))
        self.faults = faults  # By field.


@transaction.atomic
def save(schedule: Schedule | None, manager: Person, *, told: Iterable[Person], **fields: Any) -> Schedule:
    """Add a schedule, or change one. Its next firing moves only if its timetable does."""
    require_role(manager, Role.MANAGER, "edit a schedule")
    saved = _locked(schedule) if schedule else Schedule()
    timetable, purpose = saved.timetable, (saved.instrument_id, saved.kind)
    for name, value in fields.items():
        setattr(saved, name, value)
    faults = dict(_faults_of_work(saved)) | faults_of_timetable(saved.timetable)
    if schedule and purpose != (saved.instrument_id, saved.kind):
        faults["kind"] = (
            "A schedule keeps its instrument and its kind, which its history is about. Add another."
        )
    if saved.window > LONGEST_WINDOW:
        faults["window"] = "A firing can wait for at most 7 days."
    if faults:
        raise InvalidSchedule(faults)
    saved.name = " ".join(saved.name.split()) or _default_name(saved)
    if schedule is None or (saved.timetable != timetable and not saved.paused):
        saved.next_at = saved.timetable.following(timezone.now())
    saved.save()
    saved.told.set(told)
    logbook.record(saved.instrument, manager, f"{'changed' if schedule else 'added'} the schedule “{saved}”")
    return saved


@transaction.atomic
def set_paused(schedule: Schedule, manager: Person, paused: bool) -> Schedule:
    """What falls due during a pause is not caught up."""
    require_role(manager, Role.MANAGER, "pause a schedule")
    schedule, now = _locked(schedule), timezone.now()
    if paused != schedule.paused:
        schedule.next_at = None if paused else schedule.timetable.following(now)
        schedule.save(update_fields=["next_at"])
        if paused:
            waiting = schedule.firings.filter(state=Firing.State.WAITING)
            waiting.update(
                state=Firing.State.SKIPPED, outcome=f"{manager} paused the schedule.", finished_at=now
            )
        logbook.record(
            schedule.instrument, manager, f"{'paused' if paused else 'resumed'} the schedule “{schedule}”"
        )
    return schedule


@transaction.atomic
def delete(schedule: Schedule, manager: Person) -> None:
    """Its runs and calibrations stay."""
    require_role(manager, Role.MANAGER, "delete a schedule")
    logbook.record(schedule.instrument, manager, f"deleted the schedule “{schedule}”")
    _locked(schedule).delete()


def upcoming(timetable: Timetable, schedule: Schedule | None = None) -> list[datetime]:
    """The next firings, of a schedule as it stands or as it would be with this timetable."""
    unchanged = schedule and schedule.timetable == timetable and schedule.next_at
    return timetable.starting(unchanged or timetable.following(timezone.now()), PREVIEWED)


def limits_of(instrument: Instrument) -> Limits:
    """Those of the schedule that calibrates it, or else of the one that verifies it."""
    first = instrument.schedules.filter(kind__in=(Kind.CALIBRATE, Kind.VERIFY)).order_by("kind", "id").first()
    return first.limits if first else Limits()


def faults_of_timetable(timetable: Timetable) -> dict[str, str]:
    if timetable.interval is not None:
        within = INTERVALS[0] <= timetable.interval <= INTERVALS[1]
        return {} if within else {"interval": "The interval must be from a minute to a year."}
    needs = {"days": "Choose at least one day.", "times": "Give at least one time of day, such as 02:30."}
    return {name: fault for name, fault in needs.items() if not getattr(timetable, name)}


def _locked(schedule: Schedule) -> Schedule:
    found = Schedule.objects.select_for_update().filter(pk=schedule.pk).first()
    if found is None:
        raise LabError(f"The schedule “{schedule}” has just been deleted. Add it again if it is wanted.")
    return found


def _faults_of_work(schedule: Schedule) -> Iterator[tuple[str, str]]:
    instrument, module, reference = schedule.instrument, schedule.module, schedule.reference
    if instrument.kind not in (Instrument.Kind.ANALYSER, Instrument.Kind.REFLECTOMETER) or instrument.retired:
        yield "instrument", "Choose an analyser or a reflectometer that has not been retired."
    if instrument.needs_a_person and schedule.kind != Kind.REMIND:
        yield "kind", f"{instrument} needs a person for every sweep, so a schedule can only remind."
    if module and module.attached_to_id != instrument.pk:
        yield "module", f"{module} is not cabled to {instrument}. Choose one that is."
    if schedule.kind == Kind.CALIBRATE and module is None:
        yield (
            "module",
            "Calibrating unattended takes an electronic module. Choose one, or schedule a reminder.",
        )
    if schedule.kind == Kind.VERIFY and (module is None) == (reference is None):
        yield (
            "module",
            "Choose either a module, or the reference data of a check standard that stays connected.",
        )
    if reference and (
        reference.result.kind != Sweep.Kind.NETWORK or reference.result_state == Run.DataState.RAW
    ):
        yield "reference", f"Run {reference.pk} does not hold corrected S-parameters. Choose one that does."


def _default_name(schedule: Schedule) -> str:
    names = {
        Kind.CALIBRATE: f"Calibrate {schedule.instrument}",
        Kind.VERIFY: f"Verify {schedule.instrument}",
        Kind.MONITOR: f"Monitor {schedule.device or 'a device'} on {schedule.instrument}",
        Kind.REMIND: f"Remind to calibrate {schedule.instrument}",
    }
    return names[Kind(schedule.kind)][:100]
