"""PostgreSQL stops without warning under a lab in use."""

import time

import httpx
import psycopg
import pytest

from measurements.models.jobs import Worker
from tests.harness.lab import Lab
from tests.harness.postgres import Postgres
from tests.harness.processes import wait_until
from tests.harness.sockets import close_code, watch
from tests.system.faults.scene import scene_in

pytestmark = pytest.mark.slow


def test_an_outage_longer_than_a_workers_silence_costs_neither_a_sweep_nor_a_process(tmp_path, browser):
    with Postgres() as postgres:
        url = postgres.new_database()
        with scene_in(Lab(tmp_path, demo=False, env={"DATABASE_URL": url}), browser) as scene:
            lab, children = scene.lab, scene.lab.children()
            cookies = {cookie["name"]: cookie["value"] for cookie in scene.page.context.cookies()}
            with scene.in_mid_sweep() as job:
                behind = scene.queue_measurement()
                assert scene.upload().status_code == 201
                postgres.stop()
                stopped_at = time.monotonic()
                check_that_everything_says_so(scene, cookies)
            time.sleep(max(stopped_at + Worker.SILENCE.total_seconds() + 2 - time.monotonic(), 0))
            postgres.start()

            scene.done(job)
            scene.done(behind)
            scene.check_recovery()
            assert lab.children() == children
            assert "Traceback" not in lab.log

            postgres.stop()  # This time under live sweeping.
            scene.expect_stale()
            postgres.start()
            scene.check_recovery()
            # Two heartbeats, the live job and this question. The rest are opened for each piece of work.
            wait_until(lambda: connections(url) <= 4, "idle connections to be closed")


def check_that_everything_says_so(scene, cookies):
    lab = scene.lab
    page = httpx.get(f"{lab.url}/runs/", cookies=cookies, trust_env=False, timeout=60)
    for answer in (scene.upload(), page):
        assert answer.status_code == 503
        assert "The database is away" in answer.text
    assert httpx.get(f"{lab.url}/healthz", trust_env=False, timeout=60).json()["database"] is False
    with watch(lab, lab.admin, scene.instrument) as newcomer:
        assert close_code(newcomer) == 1013
    scene.expect_stale()


def connections(url):
    with psycopg.connect(url) as connection:
        question = (
            "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND usename IS NOT NULL"
        )
        return connection.execute(question).fetchone()[0]
