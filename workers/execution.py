"""Runs one job at most once, and records how it ended."""

import logging
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module

from django.db import DatabaseError, IntegrityError, InterfaceError, connection, transaction
from django.utils import timezone

from measurements.errors import Conflict, LabError
from measurements.models.jobs import Job
from measurements.services import control
from workers import queue
from workers.drivers.protocols import Cancelled, InstrumentError
from workers.process import this_worker
from workers.running import RunningJob

logger = logging.getLogger(__name__)


def execute(job_id: int) -> None:
    job = Job.objects.select_related("instrument", "requested_by").filter(pk=job_id).first()
    if job is None or not _claim(job):
        return
    level = logging.DEBUG if job.kind == Job.LIVE else logging.INFO
    logger.log(level, "%s started", job)
    state, error = _attempt(job)
    _persistently(lambda: queue.end(job, state, error, only_if=Job.State.RUNNING))
    logger.log(level, "%s %s", job, f"{state}: {error}" if error else state)
    if job.instrument and not this_worker.stopping.is_set():
        queue.advance(job.instrument)


def _claim(job: Job) -> bool:
    now = timezone.now()
    if job.state != Job.State.QUEUED or this_worker.stopping.is_set():
        return False
    if job.expires_at and job.expires_at < now:
        return False  # The periodic check records why.
    if job.instrument_id and queue.waiting_line(job.instrument_id).first() != job:
        return False  # It is sent again when its turn comes.
    try:
        with transaction.atomic():
            queued = Job.objects.filter(pk=job.pk, state=Job.State.QUEUED)
            claimed = queued.update(state=Job.State.RUNNING, started_at=now, worker=this_worker.name)
    except IntegrityError:
        return False  # Another job holds the instrument, and sends this one when it ends.
    if claimed:
        queue.announce(job)
    return bool(claimed)


def _attempt(job: Job) -> tuple[str, str]:
    try:
        _require_control(job)
        import_module(f"workers.jobs.{job.kind}").run(RunningJob(job), **job.arguments)
    except Cancelled as reason:
        return Job.State.CANCELLED, str(reason)
    except InstrumentError as error:
        if job.instrument and job.requested_by:
            _persistently(partial(control.free, job.instrument, job.requested_by))
        return Job.State.FAILED, str(error)
    except LabError as error:
        return Job.State.FAILED, str(error)
    except (DatabaseError, InterfaceError) as error:
        logger.exception("%s lost the database", job)
        return Job.State.FAILED, f"The database failed ({error}), so nothing was saved. Start the job again."
    except Exception as error:
        logger.exception("%s crashed", job)
        return (
            Job.State.FAILED,
            f"A fault in labweb ({type(error).__name__}). The worker's log has the details.",
        )
    return Job.State.DONE, ""


def _require_control(job: Job) -> None:
    """Control may have changed hands while the job waited."""
    if job.instrument is None or job.requested_by is None or job.kind == "identify":
        return
    job.instrument.refresh_from_db()
    holder = control.current(job.instrument)
    if holder and holder.person != job.requested_by:
        raise Conflict(f"{job.instrument} is now {holder}, so the job was not started.")


def _persistently(write: Callable[[], object]) -> None:
    """A job's end must be recorded even if that means waiting out a restart or a full disk."""
    while True:
        try:
            write()
            return
        except (DatabaseError, InterfaceError) as error:
            if this_worker.stopping.is_set():
                raise
            logger.warning("Cannot record a job's end yet: %s", error)
            connection.close()
            time.sleep(2)
