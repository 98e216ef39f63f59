"""A firing's life: due, waiting for its turn, running as a job, and ended with an outcome.

Any number of processes may do these chores at once. Each step is claimed by a conditional UPDATE.
"""

import logging
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from calibration.models.schedules import Firing, Schedule
from calibration.services import current
from measurements.errors import Conflict
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person, Role
from measurements.services import alerts, announcements, control, heartbeats
from measurements.services.outages import DATABASE_OUTAGE
from measurements.services.people import require_role
from workers import queue

logger = logging.getLogger(__name__)

State = Firing.State

LATE = timedelta(minutes=2)  # Any later, and labweb must have been down.
CLEAR_AHEAD = timedelta(minutes=10)  # At least, before another's booking.
ALERT_AGAIN_AFTER = timedelta(hours=24)  # While one kind of trouble goes on.
GRACE = timedelta(seconds=30)  # So that even a firing with no window gets its one look.
NEWS = {State.DRIFTED: "found drift", State.FAILED: "failed", State.SKIPPED: "was skipped"}


def fire_due_schedules() -> None:
    now = timezone.now()
    for schedule in Schedule.objects.filter(next_at__lte=now, instrument__retired=False):
        fire(schedule, now)


@transaction.atomic
def fire(schedule: Schedule, now: datetime) -> None:
    """The next firing is reckoned from now, so however many were missed, one is made."""
    due_at = schedule.next_at
    assert due_at
    following = schedule.timetable.following(now, due_at)
    if not Schedule.objects.filter(pk=schedule.pk, next_at=due_at).update(next_at=following):
        return
    busy = schedule.firings.filter(state__in=Firing.UNFINISHED).exists()
    firing, new = schedule.firings.get_or_create(
        due_at=due_at, defaults={"wait_until": now + schedule.window, "caught_up": now - due_at > LATE}
    )
    if new and busy:
        end(firing, State.SKIPPED, "The firing before it had not ended.", quietly=True)


@transaction.atomic
def run_now(schedule: Schedule, manager: Person) -> Firing:
    """It waits its turn like any other, but not for the person who asked."""
    require_role(manager, Role.MANAGER, "run a schedule")
    control.lock(schedule.instrument)
    control.require_in_service(schedule.instrument)
    if schedule.firings.filter(state__in=Firing.UNFINISHED).exists():
        raise Conflict(f"“{schedule}” is waiting or running already. Let that end first.")
    now = timezone.now()
    firing = schedule.firings.create(due_at=now, wait_until=now + schedule.window, requested_by=manager)
    _advance(firing)
    firing.refresh_from_db()
    return firing


def start_waiting_firings() -> None:
    for firing in (
        Firing.objects.filter(state=State.WAITING).select_related("schedule__instrument").order_by("id")
    ):
        try:
            _advance(firing)
        except DATABASE_OUTAGE:
            raise
        except Exception:  # It must not hold up the other schedules.
            logger.exception("%s could not be started", firing)


def close_lost_firings() -> None:
    """A job that does its work ends its firing itself. These failed, expired or were cancelled."""
    running = Firing.objects.filter(state=State.RUNNING).exclude(job__state__in=Job.UNFINISHED)
    for firing in running.select_related("job", "schedule__instrument"):
        job = firing.job
        cancelled = job and job.state == Job.State.CANCELLED
        end(firing, State.SKIPPED if cancelled else State.FAILED, job.error if job else "Its job was lost.")


def obstacle(firing: Firing, *, running: bool = False) -> str:
    """Why the firing may not have its instrument now, or nothing. Once it runs, only people stop it."""
    schedule, now = firing.schedule, timezone.now()
    instrument = Instrument.objects.select_related("holder").get(pk=schedule.instrument_id)
    holder = control.current(instrument)
    if holder and holder.person != firing.requested_by:
        return f"{instrument} is {holder}."
    if running:
        return ""
    for one in filter(None, (instrument, schedule.module)):
        if one.retired or one.out_of_service:
            return (
                f"{one} has been retired."
                if one.retired
                else f"{one} is out of service ({one.out_of_service})."
            )
    coming = Booking.objects.filter(
        instrument=instrument, starts_at__range=(now, now + _time_needed(schedule))
    )
    if booking := coming.exclude(person=firing.requested_by).first():
        start = timezone.localtime(booking.starts_at)
        return f"{booking.person} has booked {instrument} from {start:%H:%M %Z}, which is too soon."
    return ""


def give_way(firing: Firing, reason: str) -> None:
    """Go back to waiting, for what is left of the window."""
    running = Firing.objects.filter(pk=firing.pk, state=State.RUNNING, job=firing.job)
    running.update(state=State.WAITING, job=None, outcome=reason)


@transaction.atomic
def end(firing: Firing, state: str, outcome: str, *, quietly: bool = False, **fields: Any) -> bool:
    """Record the outcome and tell people of trouble, unless another process has moved the firing on."""
    schedule, now = firing.schedule, timezone.now()
    row = Firing.objects.filter(pk=firing.pk)
    if not row.filter(state=firing.state, job=firing.job_id).update(
        state=state, outcome=outcome, finished_at=now, **fields
    ):
        return False
    announcements.instrument_changed(schedule.instrument_id)
    if state in NEWS and not quietly and not _already_told(schedule, state, now):
        row.update(alerted=True)
        if schedule.kind == Schedule.Kind.CALIBRATE and state != State.DRIFTED:
            outcome = f"{outcome} The calibration in use was left as it was."
        subject = f"“{schedule}” {NEWS[State(state)]} on {schedule.instrument}"
        alerts.announce(
            schedule.told.all(), subject, outcome, schedule.get_absolute_url(), schedule.instrument
        )
    return True


def _advance(firing: Firing) -> None:
    schedule, now = firing.schedule, timezone.now()
    if schedule.kind == Schedule.Kind.REMIND:
        _remind(firing)
        return
    waiting = Firing.objects.filter(pk=firing.pk, state=State.WAITING)
    with timezone.override(schedule.time_zone):
        reason = obstacle(firing)
    if not reason and schedule.instrument.queue not in heartbeats.served_queues():
        reason = f"No worker serves bench “{schedule.instrument.bench}”."
    if now > firing.wait_until + (timedelta(0) if reason else GRACE):
        last = reason or firing.outcome or "labweb was not running."
        end(firing, State.SKIPPED, f"It could not start within its window. {last}")
    elif reason:
        if reason != firing.outcome:
            waiting.update(outcome=reason)
    else:
        with transaction.atomic():
            if waiting.update(state=State.RUNNING, outcome=""):
                job = queue.submit(
                    "firing", str(schedule), person=None, instrument=schedule.instrument, firing=firing.pk
                )
                Firing.objects.filter(pk=firing.pk).update(job=job)


@transaction.atomic
def _remind(firing: Firing) -> None:
    """Nobody is told of a calibration that will still be valid at the next reminder."""
    schedule, instrument = firing.schedule, firing.schedule.instrument
    calibration = current.calibration_of(instrument)
    if calibration is None:
        news = "It has no calibration in use."
    elif (health := current.health(calibration)).state != "valid":
        news = health.reason
    elif current.health(calibration, schedule.next_at).state != "valid":
        news = "Its calibration falls due before the next reminder."
    else:
        end(firing, State.DONE, "The calibration is valid until the next reminder, so nobody was told.")
        return
    if end(firing, State.DONE, f"A reminder was sent. {news}", alerted=True):
        subject = f"{instrument} is due for calibration"
        alerts.announce(schedule.told.all(), subject, news, instrument.get_absolute_url(), instrument)


def _time_needed(schedule: Schedule) -> timedelta:
    last = (
        schedule.firings.filter(job__state=Job.State.DONE)
        .values_list("job__started_at", "job__finished_at")
        .first()
    )
    return max(CLEAR_AHEAD, 2 * (last[1] - last[0])) if last and last[0] and last[1] else CLEAR_AHEAD


def _already_told(schedule: Schedule, state: str, now: datetime) -> bool:
    told = schedule.firings.filter(state=state, alerted=True, finished_at__gt=now - ALERT_AGAIN_AFTER).first()
    return bool(told and not schedule.firings.filter(state=State.DONE, pk__gt=told.pk).exists())
