"""Outages and wrong clocks, at the exact moments that a system test would only hit by luck."""

import errno
import sqlite3
from contextlib import closing
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.conf import settings
from django.db import OperationalError, connection
from django.db.models.functions import Now
from django.db.utils import DatabaseErrorWrapper
from django.utils import timezone
from redis import Redis

from labweb import refusals
from measurements.errors import LabError
from measurements.models.jobs import Job, Worker
from measurements.models.runs import Run
from measurements.services.runs import Labels
from workers import execution, measuring, process, queue, recovery
from workers.process import WorkerProcess, this_worker
from workers.services import sweeps


@pytest.fixture
def job(analyser, operator):
    return sweeps.measure(analyser, operator, Labels())


@pytest.fixture
def move_clock(monkeypatch):
    """Stops this machine's clock, and not the database's, at some time from the test's start."""
    start = timezone.now()
    return lambda **by: monkeypatch.setattr(timezone, "now", lambda: start + timedelta(**by))


def ended(job):
    job.refresh_from_db()
    return job.state, job.error


def test_after_an_outage_a_silent_worker_is_given_time_to_be_heard(job, move_clock, monkeypatch):
    judge = WorkerProcess()
    monkeypatch.setattr(recovery, "this_worker", judge)
    Worker.objects.create(name="annex", queue="bench.local", pid=1, seen_at=Now() - timedelta(minutes=5))
    Job.objects.update(state="running", worker="annex")

    def state_after_beats(*seconds):
        for moment in seconds:
            move_clock(seconds=moment)
            judge.beat(["upkeep"])
        recovery.fail_abandoned_jobs()
        return ended(job)[0]

    assert state_after_beats(0, 6, 12, 18) == "running"
    move_clock(seconds=100)
    assert state_after_beats() == "running", "the judge's own heartbeat has not come back yet"
    assert state_after_beats(100, 106, 112, 118) == "running"
    assert state_after_beats(124) == "failed"


@pytest.mark.parametrize(("hours", "side"), [(2, "120 min ahead of"), (-2, "120 min behind")])
def test_a_bench_pc_with_a_wrong_clock_says_so_and_stores_nothing(job, move_clock, monkeypatch, hours, side):
    move_clock(hours=hours)
    bench_pc = WorkerProcess()
    bench_pc.beat(["bench.local"])
    monkeypatch.setattr(this_worker, "clock_error", bench_pc.clock_error)
    execution.execute(job.pk)
    state, error = ended(job)
    assert (state, Run.objects.count()) == ("failed", 0)
    assert side in error
    assert abs(job.finished_at - job.created_at) < timedelta(minutes=5)


def test_reminders_do_not_pile_up_while_the_solvers_are_busy(db):
    Worker.objects.create(name="busy", queue="busy", pid=1, seen_at=Now())
    long_ago = timezone.now() - timedelta(minutes=1)
    Job.objects.bulk_create(Job(kind="noise", queue="busy", created_at=long_ago) for _ in range(5))
    with Redis.from_url(settings.REDIS_URL) as redis:
        for _ in range(2):
            redis.delete("busy")  # As a restart does.
            for _ in range(3):
                recovery.resend_waiting_jobs()
            assert redis.llen("busy") == 5


@pytest.mark.parametrize("state", ["running", "done"])
def test_a_commit_whose_answer_is_lost_measures_and_saves_once(
    transactional_db, job, monkeypatch, caplog, state
):
    commit, failures = connection.commit, [OperationalError("server closed the connection")]

    def commit_unheard():
        is_lost = failures and ended(job)[0] == state
        commit()
        if is_lost:
            raise failures.pop()

    caplog.set_level("INFO", execution.logger.name)
    monkeypatch.setattr(process, "RETRY_SECONDS", 0)
    monkeypatch.setattr(connection, "commit", commit_unheard)
    execution.execute(job.pk)
    assert (ended(job), Run.objects.count(), failures) == (("done", ""), 1, [])
    assert f"{job} done" in caplog.text


def test_a_reason_that_no_database_would_take_still_ends_the_job(job, monkeypatch):
    def fail(*arguments, **options):
        raise LabError("It said \0\udcff.")

    monkeypatch.setattr(measuring, "take", fail)
    execution.execute(job.pk)
    assert ended(job) == ("failed", "It said ??.")


def test_the_panel_of_a_running_job_says_when_its_worker_is_silent(job, operator, browse):
    Job.objects.update(state="running", worker="annex")
    client, panel = browse(operator), f"/jobs/{job.pk}/panel/"
    assert "gone silent" in client.get(panel).text
    Worker.objects.create(name="annex", queue=job.queue, pid=1, seen_at=Now())
    assert "gone silent" not in client.get(panel).text


def test_a_job_that_expires_is_logged_with_its_instrument(job, analyser, caplog):
    Job.objects.update(expires_at=timezone.now() - queue.START_WITHIN)
    recovery.expire_late_jobs()
    assert f"job {job.pk} (measure on {analyser}) failed: Expired" in caplog.text


def test_sqlite_flushes_each_commit_to_the_disk_before_it_answers(db):
    if connection.vendor != "sqlite":
        pytest.skip("PostgreSQL does so unless its own settings say otherwise.")
    with connection.cursor() as cursor:
        pragmas = ("journal_mode", "synchronous", "fullfsync")
        values = [cursor.execute(f"PRAGMA {name}").fetchone()[0] for name in pragmas]
    assert values == ["wal", 2, 1]  # 2 is FULL. With NORMAL, a power cut may undo the last commits.


def test_only_a_full_disk_is_called_one():
    with closing(sqlite3.connect(":memory:")) as small, pytest.raises(OperationalError) as full:
        small.executescript("PRAGMA max_page_count=2; CREATE TABLE t (x)")
        with DatabaseErrorWrapper(SimpleNamespace(Database=sqlite3)):
            small.execute("INSERT INTO t VALUES (zeroblob(100000))")
    errors = [
        full.value,
        OSError(errno.ENOSPC, "No space left on device"),
        PermissionError(errno.EACCES, "Permission denied", "full-band.s2p"),
        OperationalError('connection to database "fullwave" failed'),
    ]
    assert [refusals.explain(error)[1].partition(",")[0] for error in errors] == [
        "The disk is full",
        "The disk is full",
        "The server could not use a file",
        "The database is away",
    ]
