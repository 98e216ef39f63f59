"""Which workers are alive. Times come from the database's clock, since hosts' clocks differ."""

from datetime import datetime

from django.db.models import Max, QuerySet
from django.db.models.functions import Now

from measurements.models.jobs import Worker


def alive() -> QuerySet[Worker]:
    return Worker.objects.filter(stopped=False, seen_at__gt=Now() - Worker.SILENCE)


def not_known_dead() -> QuerySet[Worker]:
    return Worker.objects.filter(stopped=False)


def served_queues() -> set[str]:
    return set(alive().values_list("queue", flat=True))


def last_seen(queue: str) -> datetime | None:
    return Worker.objects.filter(queue=queue).aggregate(last=Max("seen_at"))["last"]
