"""A job as the code that does it sees it."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from django.db import connection, transaction

from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.runs import Run
from measurements.services import control
from measurements.services.outages import DATABASE_OUTAGE
from workers import queue
from workers.drivers.protocols import Cancelled
from workers.process import OUTAGE_SECONDS, RETRY_SECONDS, Result, this_worker

POLL_SECONDS = 0.25
RENEW_SECONDS = 60
ANSWER_WITHIN_SECONDS = 600


class Outcome:
    """What a job made. In ``result``, "message" is for people, and "url" is the page that shows it."""

    def __init__(self, run: Run | None = None, **result: Any) -> None:
        self.run = run
        self.result = ({"url": run.get_absolute_url()} if run else {}) | result


class RunningJob:
    """Reports progress, asks the operator, and notices cancellation. It is the drivers' Attendant."""

    def __init__(self, record: Job) -> None:
        self.record = record
        self.person = record.requested_by
        self.also_check: Callable[[], None] = lambda: None  # At each poll. It may raise Cancelled.
        self._row = Job.objects.filter(pk=record.pk, state=Job.State.RUNNING)
        self._renewed_at = time.monotonic()
        self._poll_at = self._renewed_at + POLL_SECONDS
        self._away_since: float | None = None
        self._stage = (0.0, 1.0)

    @property
    def instrument(self) -> Instrument:
        assert self.record.instrument, "This kind of job must be submitted with an instrument."
        return self.record.instrument

    def stage(self, status: str, start: float = 0.0, end: float = 1.0) -> None:
        """Say what happens now. Progress given to ``check`` then runs from ``start`` to ``end``."""
        self._stage = (start, end)
        this_worker.patiently(partial(self._row.update, status=status[:200], progress=start))
        self.check()

    def check(self, progress: float | None = None) -> None:
        if this_worker.stopping.is_set():
            raise Cancelled("The worker was shut down. Start the job again.")
        now = time.monotonic()
        if now < self._poll_at:
            return
        try:
            self._poll(progress)
        except DATABASE_OUTAGE:
            # The work goes on through a short outage: to wait here would run out a driver's timeout.
            self._away_since = self._away_since or now
            if connection.in_atomic_block or now - self._away_since > OUTAGE_SECONDS:
                raise
            connection.close()
            self._poll_at = time.monotonic() + RETRY_SECONDS
        else:
            self._away_since, self._poll_at = None, now + POLL_SECONDS

    def sleep(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            time.sleep(min(left, POLL_SECONDS))
            self.check()

    def ask(self, instruction: str) -> None:
        if self.person is None:
            raise LabError(f"This needs a person at the bench (“{instruction}”), so it cannot run by itself.")
        this_worker.patiently(partial(self._row.update, prompt=instruction))
        queue.announce(self.record)
        deadline = time.monotonic() + ANSWER_WITHIN_SECONDS
        while this_worker.patiently(self._row.exclude(prompt="").exists):
            if time.monotonic() > deadline:
                raise LabError(f"Nobody confirmed “{instruction}” within ten minutes. Start again.")
            self.sleep(POLL_SECONDS)
        self._require_wanted()

    def keep(self, store: Callable[[], Result]) -> Result:
        """Write in one transaction. If the database is away or full, wait, and call ``store`` again."""
        self.record.get_absolute_url()  # The first link imports every page, too slowly for a transaction.
        return this_worker.patiently(transaction.atomic(store))

    def finish(self, store: Callable[[], Outcome]) -> None:
        """Keep the results and mark the job done: both happen, or neither."""
        self.keep(partial(self._finish, store))

    def _finish(self, store: Callable[[], Outcome]) -> None:
        if Job.objects.filter(pk=self.record.pk, state=Job.State.DONE).exists():
            return  # The last try was committed, and only its answer was lost.
        outcome = store()
        self._require_wanted()
        done: dict[str, Any] = {"run": outcome.run, "result": outcome.result, "progress": 1.0, "status": ""}
        if not queue.end(self.record, Job.State.DONE, only_if=Job.State.RUNNING, **done):
            raise Cancelled("The job had already been ended.")

    def _poll(self, progress: float | None) -> None:
        self._require_wanted()
        self.also_check()
        if progress is not None and self.record.kind != Job.LIVE:
            start, end = self._stage
            self._row.update(progress=start + (end - start) * min(max(progress, 0.0), 1.0))
        if time.monotonic() - self._renewed_at > RENEW_SECONDS and self.person and self.record.instrument:
            control.renew(self.instrument, self.person)
            self._renewed_at = time.monotonic()

    def _require_wanted(self) -> None:
        reason = self._row.values_list("stop_reason", flat=True).first()
        if reason != "":
            raise Cancelled(reason or "The job had already been ended.")
