"""How the installation itself stands: Redis, workers, queues and failed jobs."""

from dataclasses import dataclass
from datetime import datetime

from django.conf import settings
from django.db import connection
from django.db.models import Count
from redis import Redis, RedisError

from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.services import heartbeats
from workers.celery import SOLVE_QUEUE, UPKEEP_QUEUE

FAILURES_SHOWN = 25
UNFINISHED_SHOWN = 50


@dataclass(frozen=True)
class Queue:
    name: str
    workers: list[str]  # Host and process of each that is alive.
    last_seen: datetime | None
    queued: int
    running: int


@dataclass(frozen=True)
class Status:
    database: str
    redis: bool
    queues: list[Queue]
    unfinished: list[Job]
    failed: list[Job]


def read() -> Status:
    jobs = Job.objects.exclude(kind=Job.LIVE).select_related("instrument", "requested_by")
    unfinished = jobs.filter(state__in=Job.UNFINISHED)
    tally = unfinished.order_by().values_list("queue", "state").annotate(count=Count("pk"))
    counts = {(queue, state): count for queue, state, count in tally}
    alive = list(heartbeats.alive())
    names = {SOLVE_QUEUE, UPKEEP_QUEUE, *(worker.queue for worker in alive)}
    names |= {instrument.queue for instrument in Instrument.objects.filter(retired=False)}
    queues = [
        Queue(
            name,
            [f"{worker.host}, process {worker.pid}" for worker in alive if worker.queue == name],
            heartbeats.last_seen(name),
            counts.get((name, Job.State.QUEUED), 0),
            counts.get((name, Job.State.RUNNING), 0),
        )
        for name in sorted(names)
    ]
    failed = jobs.filter(state=Job.State.FAILED).order_by("-id")[:FAILURES_SHOWN]
    return Status(
        connection.display_name, redis_answers(), queues, list(unfinished[:UNFINISHED_SHOWN]), list(failed)
    )


def redis_answers() -> bool:
    try:
        with Redis.from_url(
            settings.REDIS_URL, socket_timeout=2, socket_connect_timeout=2, retry=None
        ) as redis:
            return bool(redis.ping())
    except (RedisError, OSError):
        return False
