"""Putting jobs in line, and taking them out."""

import logging
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import Case, QuerySet, When
from kombu.exceptions import OperationalError
from redis import Redis, RedisError

from measurements.errors import NotAllowed, TooMany
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person, Role
from measurements.services import announcements, heartbeats, watchers
from workers.celery import SOLVE_QUEUE, app
from workers.process import this_worker

logger = logging.getLogger(__name__)

RF_OFF = "rf_off"
MAX_WAITING_JOBS = 100  # For each person.
START_WITHIN = timedelta(minutes=10)  # Any later, and something else may be connected to the instrument.
START_WITHIN_IF_ABSENT = timedelta(minutes=2)
LIVE_RETRY = timedelta(seconds=5)  # After it failed.


def submit(
    kind: str,
    title: str,
    *,
    person: Person | None,
    instrument: Instrument | None = None,
    expires_at: datetime | None = None,
    **arguments: Any,
) -> Job:
    """Queue ``workers.jobs.<kind>.run(job, **arguments)`` for the instrument's bench, or any solver."""
    if person and person.jobs.filter(state__in=Job.UNFINISHED).count() >= MAX_WAITING_JOBS:
        raise TooMany(f"You have {MAX_WAITING_JOBS} jobs waiting, which is the limit. Wait, or cancel some.")
    if instrument and not expires_at:
        served = instrument.queue in heartbeats.served_queues()
        expires_at = this_worker.now() + (START_WITHIN if served else START_WITHIN_IF_ABSENT)
    job = Job.objects.create(
        kind=kind,
        title=title[:200],
        arguments=arguments,
        queue=instrument.queue if instrument else SOLVE_QUEUE,
        instrument=instrument,
        requested_by=person,
        created_at=this_worker.now(),
        expires_at=expires_at,
    )
    transaction.on_commit(partial(send, job))
    announce(job)
    return job


def send(job: Job) -> None:
    """Remind the workers of a job. The message may be lost or doubled without harm."""
    try:
        app.send_task("execute", args=[job.pk], queue=job.queue)
    except (OperationalError, RedisError, OSError) as error:
        logger.warning("Redis is away, so %s will be sent again: %s", job, error)


def has_reminders(name: str) -> bool:
    """Whether Redis still holds messages on that queue, which means that its workers are busy."""
    try:
        with Redis.from_url(settings.REDIS_URL) as redis:
            return bool(redis.llen(name))  # Celery keeps each queue as a list of that name.
    except (RedisError, OSError):
        return False


def announce(job: Job) -> None:
    if job.instrument_id:
        announcements.instrument_changed(job.instrument_id)


def waiting_line(instrument_id: int) -> QuerySet[Job]:
    """An instrument's queued jobs, in the order in which they will run."""
    queued = Job.objects.filter(instrument_id=instrument_id, state=Job.State.QUEUED)
    return queued.order_by(Case(When(kind=Job.LIVE, then=1), default=0), "id")


def advance(instrument: Instrument) -> None:
    """Start whatever comes next on an instrument that has just come free."""
    if following := waiting_line(instrument.pk).first():
        send(following)
    else:
        ensure_live(instrument.pk)


def ensure_live(instrument_id: int) -> None:
    """Queue live sweeping, if someone watches and nothing stands against it."""
    if Job.objects.filter(instrument_id=instrument_id, kind=Job.LIVE, state__in=Job.UNFINISHED).exists():
        return
    instrument = Instrument.objects.filter(pk=instrument_id).first()
    if not instrument or not may_sweep_live(instrument) or not watchers.present(instrument_id).exists():
        return
    failed = instrument.jobs.filter(kind=Job.LIVE, state=Job.State.FAILED)
    if failed.filter(finished_at__gt=this_worker.now() - LIVE_RETRY).exists():
        return
    try:
        with transaction.atomic():
            submit(Job.LIVE, "Live sweeping", person=None, instrument=instrument)
    except IntegrityError:
        pass  # Another process has just queued it.


def may_sweep_live(instrument: Instrument) -> bool:
    halted = instrument.paused or instrument.out_of_service or instrument.retired
    return not halted and bool(instrument.settings) and not instrument.needs_a_person


def cancel(job: Job, person: Person) -> None:
    if job.requested_by != person and not person.has_role(Role.MANAGER):
        raise NotAllowed("Only the person who started a job, or a manager, can cancel it.")
    stop(job, f"Cancelled by {person}.")


def stop(job: Job, reason: str) -> None:
    """Cancel a queued job now, or ask a running one to stop at its next check."""
    if not end(job, Job.State.CANCELLED, reason, only_if=Job.State.QUEUED):
        Job.objects.filter(pk=job.pk, state=Job.State.RUNNING).update(stop_reason=reason[:200])
    job.refresh_from_db()


def stop_all(jobs: QuerySet[Job], reason: str) -> None:
    """All but switching RF off, which is needed most when somebody steps in."""
    for job in jobs.filter(state__in=Job.UNFINISHED).exclude(kind=RF_OFF):
        stop(job, reason)


def end(job: Job, state: str, error: str = "", *, only_if: str, **fields: Any) -> bool:
    """Move a job to its last state, unless somebody else has moved it first."""
    unchanged = Job.objects.filter(pk=job.pk, state=only_if)
    ended = unchanged.update(
        state=state, error=storable(error), prompt="", finished_at=this_worker.now(), **fields
    )
    if ended:
        announce(job)
    return bool(ended)


def storable(reason: str) -> str:
    """A reason may quote an instrument or a file, and a database refuses NULs and half characters."""
    return reason.replace("\0", "?").encode(errors="replace").decode()


def confirm(job: Job, person: Person, prompt: str | None = None) -> None:
    """Tell a job that what it asked for has been done. With ``prompt``, only if it still asks that."""
    if job.requested_by != person and not person.has_role(Role.MANAGER):
        raise NotAllowed("Only the person who started a job, or a manager, can answer it.")
    if prompt is None or prompt.split() == job.prompt.split():  # A browser rewrites line breaks.
        Job.objects.filter(pk=job.pk, prompt=job.prompt).update(prompt="")
    announce(job)
    job.refresh_from_db()
