"""This worker process: its name, its heartbeat, its clock, and whether it has been told to stop."""

import logging
import math
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import psutil
from django.db import connection
from django.db.models.functions import Now
from django.utils import timezone

from measurements.models.jobs import Worker
from measurements.services.outages import DATABASE_OUTAGE
from measurements.text import one_line

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 3
RETRY_SECONDS = 1
OUTAGE_SECONDS = 60  # How long a running job waits for the database.
BREAK = Worker.SILENCE / 2  # A gap between two heartbeats that counts as an outage.

Result = TypeVar("Result")


class WorkerProcess:
    def __init__(self) -> None:
        self.host = socket.gethostname()
        self.name = f"{self.host}-{uuid.uuid4().hex[:8]}"
        self.stopping = threading.Event()
        self.clock_error = timedelta()  # How far this machine's clock is ahead of the database's.
        self._stopped = threading.Event()
        self._beating = threading.Lock()
        # By the wall clock, because the monotonic one stands still while the machine sleeps.
        self._beat_at = self._unbroken_since = datetime.min.replace(tzinfo=UTC)

    def start(self, queues: list[str]) -> None:
        self.patiently(self._bury_predecessors, math.inf)
        self.patiently(lambda: self.beat(queues), math.inf)  # Or its first job would look abandoned.
        connection.close()
        threading.Thread(target=self._keep_beating, args=[queues], name="heartbeat", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        try:
            with self._beating:
                Worker.objects.filter(name=self.name).update(stopped=True)
        except DATABASE_OUTAGE as error:
            logger.warning("Could not record that this worker stopped: %s", one_line(error))

    def now(self) -> datetime:
        """The time by the database's clock."""
        return timezone.now() - self.clock_error

    def can_judge_silence(self) -> bool:
        """After an outage every worker has been silent, and the living need time to be heard again."""
        now = timezone.now()
        return now - self._beat_at < BREAK and now - self._unbroken_since > Worker.SILENCE

    def patiently(self, action: Callable[[], Result], seconds: float = OUTAGE_SECONDS) -> Result:
        """Do something that is safe to repeat, waiting out a restart of the database or a full disk."""
        deadline, reported = time.monotonic() + seconds, False
        while True:
            try:
                return action()
            except DATABASE_OUTAGE as error:
                if connection.in_atomic_block or self.stopping.is_set() or time.monotonic() > deadline:
                    raise
                if not reported:
                    logger.warning("Waiting for the database: %s", one_line(error))
                reported = True
                connection.close()
                self.stopping.wait(RETRY_SECONDS)

    def beat(self, queues: list[str]) -> None:
        mine, before = Worker.objects.filter(name=self.name), timezone.now()
        if mine.update(seen_at=Now(), stopped=False) < len(queues):
            rows = [
                Worker(name=self.name, queue=q, host=self.host, pid=os.getpid(), seen_at=Now())
                for q in queues
            ]
            Worker.objects.bulk_create(rows, ignore_conflicts=True)
        seen_at, after = mine.latest("seen_at").seen_at, timezone.now()
        self.clock_error = min(max(seen_at, before), after) - seen_at  # However long the queries took.
        if abs(after - self._beat_at) > BREAK:
            self._unbroken_since = after
        self._beat_at = after

    def _bury_predecessors(self) -> None:
        """Spare the jobs of a killed worker on this host the wait for its silence to be noticed."""
        for worker in Worker.objects.filter(host=self.host, stopped=False):
            if worker.pid == os.getpid() or not psutil.pid_exists(worker.pid):
                Worker.objects.filter(pk=worker.pk).update(stopped=True)

    def _keep_beating(self, queues: list[str]) -> None:
        away = False
        while not self._stopped.wait(HEARTBEAT_SECONDS):
            try:
                with self._beating:
                    if not self._stopped.is_set():
                        self.beat(queues)
            except Exception as error:  # Without this thread, all of the worker's jobs would be given up.
                if not away:
                    logger.warning("The heartbeat cannot be recorded: %s", one_line(error))
                away = True
                connection.close()
            else:
                if away:
                    logger.info("The heartbeat is recorded again.")
                away = False


this_worker = WorkerProcess()
