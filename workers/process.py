"""This worker process: its name, its heartbeat, and whether it has been told to stop."""

import logging
import os
import socket
import threading
import uuid

import psutil
from django.db import DatabaseError, InterfaceError, connection
from django.db.models.functions import Now

from measurements.models.jobs import Worker

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 3


class WorkerProcess:
    def __init__(self) -> None:
        self.host = socket.gethostname()
        self.name = f"{self.host}-{uuid.uuid4().hex[:8]}"
        self.stopping = threading.Event()
        self._stopped = threading.Event()

    def start(self, queues: list[str]) -> None:
        self._bury_predecessors()
        self._beat(queues)  # Before any job is claimed, or it would look abandoned.
        connection.close()
        threading.Thread(target=self._keep_beating, args=[queues], name="heartbeat", daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
        try:
            Worker.objects.filter(name=self.name).update(stopped=True)
        except (DatabaseError, InterfaceError) as error:
            logger.warning("Could not record that this worker stopped: %s", error)

    def _bury_predecessors(self) -> None:
        """Spare the jobs of a killed worker on this host the wait for its silence to be noticed."""
        for worker in Worker.objects.filter(host=self.host, stopped=False):
            if worker.pid == os.getpid() or not psutil.pid_exists(worker.pid):
                Worker.objects.filter(pk=worker.pk).update(stopped=True)

    def _keep_beating(self, queues: list[str]) -> None:
        while not self._stopped.wait(HEARTBEAT_SECONDS):
            try:
                self._beat(queues)
            except (DatabaseError, InterfaceError) as error:
                logger.warning("The database is away: %s", error)
                connection.close()

    def _beat(self, queues: list[str]) -> None:
        if Worker.objects.filter(name=self.name).update(seen_at=Now(), stopped=False) < len(queues):
            rows = [
                Worker(name=self.name, queue=q, host=self.host, pid=os.getpid(), seen_at=Now())
                for q in queues
            ]
            Worker.objects.bulk_create(rows, ignore_conflicts=True)


this_worker = WorkerProcess()
