"""The periodic check: it fires schedules, sends alerts, and mends what a crash or an outage left behind."""

import logging
from datetime import timedelta

from django.db.models import Max
from django.utils import timezone

from calibration.services import watch
from measurements.models.jobs import Job, Worker
from measurements.services import heartbeats, watchers
from workers import delivery, queue
from workers.services import firings, reflectometers

logger = logging.getLogger(__name__)

RESEND_AFTER = timedelta(seconds=3)
RESEND_AT_MOST = 20  # For each queue and check, so that a long line does not flood Redis.


def run() -> None:
    for chore in CHORES:
        try:
            chore()
        except Exception:
            logger.exception("The periodic check failed to %s", chore.__name__.replace("_", " "))


def fail_abandoned_jobs() -> None:
    """They are never repeated: the device may have been swapped since."""
    running = Job.objects.filter(state=Job.State.RUNNING)
    for job in running.exclude(worker__in=heartbeats.alive().values("name")):
        reason = "Its worker died, and nothing was saved. Check the set-up, then start the job again."
        if queue.end(job, Job.State.FAILED, reason, only_if=Job.State.RUNNING):
            logger.warning("%s failed: its worker died", job)
            reflectometers.make_safe_after(job)
            if job.instrument:
                queue.advance(job.instrument)


def expire_late_jobs() -> None:
    for job in Job.objects.filter(state=Job.State.QUEUED, expires_at__lt=timezone.now()):
        reason = "The instrument stayed busy for too long. Check what is connected, then start the job again."
        if job.instrument and job.queue not in heartbeats.served_queues():
            bench = job.instrument.bench
            reason = (
                f"No worker served bench “{bench}” in time. Run `labweb worker --bench {bench}` on its PC."
            )
        queue.end(job, Job.State.FAILED, f"Expired before it started. {reason}", only_if=Job.State.QUEUED)


def resend_waiting_jobs() -> None:
    """Redis saves nothing, so a restart loses its messages."""
    waiting = Job.objects.filter(state=Job.State.QUEUED, created_at__lt=timezone.now() - RESEND_AFTER)
    for name in heartbeats.served_queues():
        for job in waiting.filter(queue=name, instrument=None)[:RESEND_AT_MOST]:
            queue.send(job)
        for instrument_id in set(waiting.filter(queue=name).values_list("instrument", flat=True)) - {None}:
            if first := queue.waiting_line(instrument_id).first():
                queue.send(first)


def forget_the_past() -> None:
    now = timezone.now()
    watchers.forget_silent()
    Job.objects.filter(kind=Job.LIVE, state__in=ENDED, finished_at__lt=now - timedelta(minutes=10)).delete()
    # Each queue keeps its last heartbeat, to say since when a bench has been silent.
    newest = Worker.objects.values("queue").annotate(newest=Max("pk")).values("newest")
    Worker.objects.filter(seen_at__lt=now - timedelta(hours=1)).exclude(pk__in=newest).delete()


ENDED = (Job.State.DONE, Job.State.FAILED, Job.State.CANCELLED)
CHORES = (
    fail_abandoned_jobs,
    expire_late_jobs,
    resend_waiting_jobs,
    firings.close_lost_firings,
    firings.fire_due_schedules,
    firings.start_waiting_firings,
    watch.announce_health,
    forget_the_past,
    delivery.send_alerts,  # Last, because it may wait for a server.
)
