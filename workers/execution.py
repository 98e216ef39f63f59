"""Runs one job at most once, and records how it ended."""

import logging
import math
import threading
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import timedelta
from functools import partial
from importlib import import_module

from django.db import IntegrityError, transaction

from measurements.errors import Conflict, LabError
from measurements.models.jobs import Job
from measurements.services import announcements, control, outages
from measurements.services.outages import DATABASE_OUTAGE
from measurements.text import one_line
from workers import queue
from workers.drivers.protocols import Cancelled, InstrumentError
from workers.process import this_worker
from workers.running import RunningJob

logger = logging.getLogger(__name__)

CLOCK_TOLERANCE = timedelta(minutes=1)

_in_hand: dict[int, threading.RLock] = {}  # By instrument.


def execute(job_id: int) -> None:
    try:
        job = Job.objects.select_related("instrument", "requested_by").filter(pk=job_id).first()
        if job is None or not _claim(job):
            return
    except DATABASE_OUTAGE as error:
        logger.warning("job %s cannot start yet, and will be sent again: %s", job_id, one_line(error))
        return
    logger.log(_routine_level(job), "%s started", job)
    with _sole_use_of_instrument(job):
        failure = _attempt(job)
    this_worker.patiently(partial(_record_end, job, failure), math.inf)
    if job.instrument and not this_worker.stopping.is_set():
        with suppress(*DATABASE_OUTAGE):  # The periodic check does the same.
            queue.advance(job.instrument)


def _claim(job: Job) -> bool:
    now = this_worker.now()
    if job.state != Job.State.QUEUED or this_worker.stopping.is_set():
        return False
    if job.expires_at and job.expires_at < now:
        return False  # The periodic check records why.
    if job.instrument_id and queue.waiting_line(job.instrument_id).first() != job:
        return False  # It is sent again when its turn comes.
    claim = {"state": Job.State.RUNNING, "started_at": now, "worker": this_worker.name}
    try:
        with transaction.atomic():
            claimed = bool(Job.objects.filter(pk=job.pk, state=Job.State.QUEUED).update(**claim))
    except IntegrityError:
        return False  # Another job holds the instrument, and sends this one when it ends.
    except DATABASE_OUTAGE:
        # The commit may have been made and only its answer lost. Nobody else would ever end that job.
        claimed = this_worker.patiently(Job.objects.filter(pk=job.pk, **claim).exists, math.inf)
    if claimed:
        this_worker.patiently(partial(queue.announce, job), math.inf)
    return claimed


def _sole_use_of_instrument(job: Job) -> AbstractContextManager[object]:
    """A job that has been marked as ended may still be putting the instrument back as it found it."""
    return _in_hand.setdefault(job.instrument_id, threading.RLock()) if job.instrument_id else nullcontext()


def _attempt(job: Job) -> Exception | None:
    try:
        _require_right_clock(job)
        _require_control(job)
        import_module(f"workers.jobs.{job.kind}").run(RunningJob(job), **job.arguments)
    except (Cancelled, LabError) as error:
        return error
    except DATABASE_OUTAGE as error:
        logger.warning("%s lost the database: %s", job, one_line(error))
        remedy = "It starts again by itself." if job.kind == Job.LIVE else "Start it again."
        return LabError(f"{outages.cause(error)}, so the job could not finish. {remedy}")
    except Exception as error:
        logger.exception("%s crashed", job)
        return LabError(f"A fault in labweb ({type(error).__name__}). The worker's log has the details.")
    return None


def _record_end(job: Job, failure: Exception | None) -> None:
    if isinstance(failure, InstrumentError) and job.instrument and job.requested_by:
        control.free(job.instrument, job.requested_by)
    if failure is None:
        queue.end(job, Job.State.DONE, only_if=Job.State.RUNNING)
        logger.log(_routine_level(job), "%s done", job)
    elif isinstance(failure, Cancelled):
        queue.end(job, Job.State.CANCELLED, str(failure), only_if=Job.State.RUNNING)
        logger.log(_routine_level(job), "%s cancelled: %s", job, failure)
    else:
        _record_failure(job, failure)


def _record_failure(job: Job, failure: Exception) -> None:
    reason, is_news = queue.storable(str(failure)), True
    if job.kind == Job.LIVE and job.instrument:
        # It is tried again every few seconds for as long as someone watches.
        earlier = job.instrument.jobs.filter(kind=Job.LIVE, pk__lt=job.pk).last()
        is_news = earlier is None or earlier.error != reason
        if not isinstance(failure, InstrumentError):  # Which pages already show, as the instrument's fault.
            announcements.sweeping_failed(job.instrument.pk, reason)
    queue.end(job, Job.State.FAILED, reason, only_if=Job.State.RUNNING)
    logger.log(logging.WARNING if is_news else logging.DEBUG, "%s failed: %s", job, reason)


def _routine_level(job: Job) -> int:
    return logging.DEBUG if job.kind == Job.LIVE else logging.INFO


def _require_right_clock(job: Job) -> None:
    """The time of a sweep decides a calibration's age, and with it the uncertainty of a result."""
    error = this_worker.clock_error
    if abs(error) > CLOCK_TOLERANCE and job.kind != queue.RF_OFF:
        side = "ahead of" if error > timedelta() else "behind"
        raise LabError(
            f"The clock of {this_worker.host} is {abs(error) / timedelta(minutes=1):.0f} min {side} the "
            "database server's, so results would carry the wrong time. Set the one that is wrong."
        )


def _require_control(job: Job) -> None:
    """Control may have changed hands while the job waited."""
    if job.instrument is None or job.requested_by is None or job.kind == "identify":
        return
    job.instrument.refresh_from_db()
    holder = control.current(job.instrument)
    if holder and holder.person != job.requested_by:
        raise Conflict(f"{job.instrument} is now {holder}, so the job was not started.")
