"""Mends what a crash or an outage left in the job queue. The periodic check calls these."""

import logging
from datetime import timedelta

from django.db import transaction

from measurements.models.jobs import Job
from measurements.services import control, heartbeats
from workers import queue
from workers.process import this_worker
from workers.services import reflectometers

logger = logging.getLogger(__name__)

RESEND_AFTER = timedelta(seconds=3)
RESEND_AT_MOST = 20  # For each queue and check.


def fail_abandoned_jobs() -> None:
    """They are never repeated: the device may have been swapped since."""
    living = heartbeats.alive() if this_worker.can_judge_silence() else heartbeats.not_known_dead()
    for job in Job.objects.filter(state=Job.State.RUNNING).exclude(worker__in=living.values("name")):
        check = "Check the set-up, then start" if job.instrument else "Start"
        reason = f"Its worker died before the job could finish. {check} the job again."
        with transaction.atomic():
            if not queue.end(job, Job.State.FAILED, reason, only_if=Job.State.RUNNING):
                continue
            if job.instrument and job.requested_by:
                control.free(job.instrument, job.requested_by)
            reflectometers.make_safe_after(job)
        logger.warning("%s failed: its worker died", job)
        if job.instrument:
            queue.advance(job.instrument)


def expire_late_jobs() -> None:
    for job in Job.objects.filter(state=Job.State.QUEUED, expires_at__lt=this_worker.now()):
        reason = f"Expired before it started. {_why_late(job)}"
        if queue.end(job, Job.State.FAILED, reason, only_if=Job.State.QUEUED) and job.kind != Job.LIVE:
            logger.warning("%s failed: %s", job, reason)


def resend_waiting_jobs() -> None:
    """Redis saves nothing, so a restart loses its messages."""
    waiting = Job.objects.filter(state=Job.State.QUEUED, created_at__lt=this_worker.now() - RESEND_AFTER)
    for name in heartbeats.served_queues() & set(waiting.values_list("queue", flat=True)):
        if queue.has_reminders(name):
            continue  # More would only pile up. Anything lost is sent once the workers have caught up.
        for job in waiting.filter(queue=name, instrument=None)[:RESEND_AT_MOST]:
            queue.send(job)
        for instrument_id in set(waiting.filter(queue=name).values_list("instrument", flat=True)) - {None}:
            if first := queue.waiting_line(instrument_id).first():
                queue.send(first)


def _why_late(job: Job) -> str:
    if job.instrument and job.queue not in heartbeats.served_queues():
        bench = job.instrument.bench
        return f"No worker served bench “{bench}” in time. Run `labweb worker --bench {bench}` on its PC."
    return (
        "The instrument stayed busy, or the lab was down, for too long. "
        "Check what is connected, then start the job again."
    )
