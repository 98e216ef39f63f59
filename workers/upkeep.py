"""The periodic check: it fires schedules, sends alerts, and mends what a crash or an outage left behind."""

import logging
from datetime import timedelta

from django.db import connection
from django.db.models import Max
from django.utils import timezone

from calibration.services import watch
from measurements.models.jobs import Job, Worker
from measurements.services import watchers
from measurements.services.outages import DATABASE_OUTAGE
from measurements.text import one_line
from workers import delivery, recovery
from workers.services import firings

logger = logging.getLogger(__name__)


def run() -> None:
    for chore in CHORES:
        what = chore.__name__.replace("_", " ")
        try:
            chore()
        except DATABASE_OUTAGE as error:
            logger.warning("The periodic check could not %s: %s", what, one_line(error))
            if not _database_answers():
                return  # Each chore would wait for it in turn, while later checks took up every thread.
        except Exception:
            logger.exception("The periodic check failed to %s", what)


def _database_answers() -> bool:
    return connection.connection is not None and connection.is_usable()


def forget_the_past() -> None:
    now = timezone.now()
    watchers.forget_silent()
    Job.objects.filter(kind=Job.LIVE, finished_at__lt=now - timedelta(minutes=10)).delete()
    # Each queue keeps its last heartbeat, to say since when a bench has been silent.
    newest = Worker.objects.values("queue").annotate(newest=Max("pk")).values("newest")
    Worker.objects.filter(seen_at__lt=now - timedelta(hours=1)).exclude(pk__in=newest).delete()


CHORES = (
    recovery.fail_abandoned_jobs,
    recovery.expire_late_jobs,
    recovery.resend_waiting_jobs,
    firings.close_lost_firings,
    firings.fire_due_schedules,
    firings.start_waiting_firings,
    watch.announce_health,
    forget_the_past,
    delivery.send_alerts,  # Last, because it may wait for a server.
)
