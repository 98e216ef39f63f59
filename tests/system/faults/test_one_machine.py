"""Kills, a full disk and a faulty instrument, one after another, in one lab on SQLite."""

import http.client
from contextlib import closing
from datetime import datetime

import psutil
import pytest
from playwright.sync_api import expect

from tests.harness.lab import LABWEB, Lab
from tests.harness.processes import is_alive, wait_until
from tests.harness.small_disk import SmallDisk
from tests.harness.sockets import close_code, next_frame, watch
from tests.system.faults.scene import NAME, scene_in

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def disk(tmp_path_factory):
    with SmallDisk(tmp_path_factory.mktemp("faults") / "data") as small:
        yield small


@pytest.fixture(scope="module")
def shared_scene(disk, browser):
    lab = Lab(disk.folder.parent, demo=False, env={"TMPDIR": str(disk.folder)}, labweb=disk.prefix + LABWEB)
    with scene_in(lab, browser) as scene:
        yield scene


@pytest.fixture
def scene(shared_scene):
    yield shared_scene
    shared_scene.check_recovery()


def test_a_worker_killed_in_mid_sweep_fails_that_job_and_the_next_one_runs(scene):
    with scene.in_mid_sweep() as job:
        behind = scene.queue_measurement()
        scene.kill("bench")
    assert "worker died" in scene.lab.wait_for_job(job)["error"]
    scene.expect_logged(f"job {job} (measure on {NAME}) failed: its worker died")
    assert scene.control() is None
    scene.done(behind)


def test_the_live_page_says_that_it_is_stale_while_its_worker_is_dead(scene):
    with scene.without("bench"):
        scene.expect_stale()


def test_a_worker_that_is_told_to_stop_cancels_its_job_and_lets_go_of_the_instrument(scene):
    with scene.in_mid_sweep() as job:
        worker = scene.lab.children()["bench"]
        worker.terminate()
        ended = scene.lab.wait_for_job(job)
    assert (ended["state"], ended["error"]) == ("cancelled", "The worker was shut down. Start the job again.")
    scene.expect_logged("bench stopped with exit code 0")


def test_a_worker_killed_in_mid_solve_leaves_standards_and_runs_as_they_were(scene):
    instrument = scene.add_instrument("Calibrated analyser", simulation="pna")
    scene.send("PUT", f"instruments/{instrument}/influences", influences={"noise_floor": 1e-4})
    started = scene.send("POST", f"instruments/{instrument}/calibration-sessions", method="solt", kit="ideal")
    session = f"calibration-sessions/{started['id']}"
    scene.done(scene.send("POST", f"{session}/measure-remaining")["id"])
    steps, calibrations = scene.get(session)["steps"], scene.get("calibrations")

    # The worst moment: all of the calibration has been written, and none of it committed.
    with scene.solver_killed_after("calibration.services.sessions.store"):
        job = scene.send("POST", f"{session}/solve", accept_warnings=True)["id"]
    assert "worker died" in scene.lab.wait_for_job(job)["error"]
    left = scene.get(session)
    assert (left["steps"], left["calibration"], scene.get("calibrations")) == (steps, None, calibrations)
    scene.done(scene.send("POST", f"{session}/solve", accept_warnings=True)["id"])
    scene.send("POST", f"{session}/use")
    assert scene.get("calibrations")["count"] == calibrations["count"] + 1

    run = scene.measure(instrument)["run"]
    before = scene.get(f"runs/{run}")
    with scene.solver_killed_after("calibration.services.replay.Replay.keep"):
        job = scene.send("POST", f"runs/{run}/monte-carlo", trials=100)["id"]
    assert "worker died" in scene.lab.wait_for_job(job)["error"]
    assert scene.get(f"runs/{run}") == before
    scene.done(scene.send("POST", f"runs/{run}/monte-carlo", trials=100)["id"])
    assert scene.get(f"runs/{run}") != before


def test_a_web_server_killed_in_mid_upload_keeps_nothing_of_it_and_pages_come_back(scene):
    assert scene.upload().status_code == 201
    request = scene.lab.client().build_request("POST", "/api/v1/runs", files=scene.new_file(250_000))
    body = request.read()
    with closing(http.client.HTTPConnection("127.0.0.1", scene.lab.port, timeout=120)) as connection:
        with scene.in_mid_sweep() as job:
            panel = scene.page.context.new_page()
            panel.goto(f"/jobs/{job}/")
            # It ends at the end of a line, so what has arrived would pass for a whole file.
            connection.request(
                "POST", "/api/v1/runs", body[: body.rindex(b"\n", 0, -1000) + 1], request.headers
            )
            with scene.without("web"):
                expect(panel.get_by_role("alert")).to_contain_text("cannot be reached")
                scene.expect_stale()
        with pytest.raises(ConnectionError):
            connection.getresponse()
    scene.lab.wait_until_ready()
    panel.wait_for_url(f"**/runs/{scene.done(job)['run']}/")
    panel.close()


def test_jobs_queued_in_a_redis_that_is_killed_all_run_once_and_in_order(scene):
    lab = scene.lab
    with watch(lab, lab.admin, scene.instrument) as open_before:
        next_frame(open_before)
        with scene.without("bench"):  # So that the messages are still in Redis.
            jobs = [scene.queue_measurement() for _ in range(3)]
            scene.kill("redis")
            jobs.append(scene.queue_measurement())
            scene.expect_stale()
            assert lab.client().get("/healthz").json()["redis"] is False
            with watch(lab, lab.admin, scene.instrument) as newcomer:
                assert close_code(newcomer) == 1013
            assert scene.upload().status_code == 201
        ended = [scene.done(job) for job in jobs]
        assert [job["run"] for job in ended] == sorted({job["run"] for job in ended})
        last = datetime.fromisoformat(ended[-1]["finished_at"]).timestamp()
        next_frame(open_before, lambda frame: frame.header["taken_at"] > last)


def test_without_redis_a_job_says_why_it_waits_and_a_dropped_viewer_is_checked_out(scene):
    lab = scene.lab
    with watch(lab, lab.account("viewer"), scene.instrument) as socket:
        next_frame(socket)
        with scene.without("redis"):
            scene.expect_stale()
            socket.send('{"type": "view", "raw": true}')
            assert close_code(socket) == 1013
            job = scene.queue_measurement()
            panel = f"/jobs/{job}/panel/"
            wait_until(lambda: "Redis server is away" in scene.page.request.get(panel).text(), "the reason")
    scene.done(job)
    watching = "print(Watcher.objects.filter(person__username='viewer').count())"
    wait_until(lambda: lab.django(watching) == "0", "the viewer to be checked out")


def test_jobs_leave_no_connections_open(scene):
    worker = scene.lab.children()["bench"]

    def sockets():
        return len(worker.net_connections("all"))

    before = max(sockets() for _ in range(20))
    for _ in range(12):  # Live sweeping ends and starts again round each.
        scene.measure()
    wait_until(lambda: sockets() <= before + 4, "the worker's sockets to be closed")


def test_a_killed_supervisor_leaves_no_orphan_and_its_job_is_failed_at_the_next_start(scene):
    lab = scene.lab
    family = psutil.Process(lab.pid).children(recursive=True)
    with scene.in_mid_sweep() as job:
        behind = scene.queue_measurement()
        assert scene.upload().status_code == 201
        lab.process.kill()
        lab.process.wait()
        wait_until(lambda: not any(map(is_alive, family)), "the orphans to end")
    scene.expect_stale()
    lab.start()
    assert "worker died" in lab.wait_for_job(job)["error"]
    assert scene.control() is None
    scene.done(behind)


@pytest.mark.parametrize("fault", ["hang", "garbage", "short", "drop"])
def test_an_instrument_that_misbehaves_fails_the_job_with_a_reason_and_is_freed(scene, fault):
    with scene.short_timeout(), scene.in_mid_sweep() as job:
        scene.analyser.server.inject(fault, on="DATA?")
        ended = scene.lab.wait_for_job(job)
    assert (ended["state"], ended["run"]) == ("failed", None)
    assert scene.analyser.address in ended["error"]
    assert scene.control() is None
    scene.expect_logged(f"job {job} (measure on {NAME}) failed: {ended['error']}")


def test_the_live_page_says_why_an_instrument_gives_no_sweeps(scene):
    fault = scene.analyser.server.inject("garbage", on="DATA?", times=10**6)
    notices = scene.page.locator("#instrument-notices")
    try:
        scene.expect_stale()
        expect(notices).to_contain_text("Offline")
    finally:
        fault.times = 0
    expect(notices).to_be_hidden()


def test_the_live_page_says_why_sweeping_fails_when_the_instrument_is_not_to_blame(scene):
    change = f"Instrument.objects.filter(pk={scene.instrument}).update(settings=%r)"
    settings = scene.get(f"instruments/{scene.instrument}")["settings"]
    scene.lab.django(change % {"points": 11})
    alert = scene.page.get_by_role("alert").filter(has_text="Live sweeping failed")
    try:
        expect(alert).to_contain_text("has no sweep yet")
        scene.expect_stale()
    finally:
        scene.lab.django(change % settings)
    expect(alert).to_have_count(0)


def test_a_full_disk_refuses_saves_by_name_and_a_finished_sweep_waits_for_room(scene, disk):
    if disk.why_not:
        pytest.skip(disk.why_not)
    lab = scene.lab
    with scene.in_mid_sweep() as job, disk.full():
        # SQLite's log may have room for a few more. Those must be kept like any other.
        refused = wait_until(
            lambda: (answer := scene.upload(30_000)).status_code != 201 and answer, "a refusal"
        )
        too_large_for_memory = scene.upload(250_000)
        for answer in (refused, too_large_for_memory):
            assert answer.status_code == 503, answer.text
            assert answer.json()["detail"].startswith("The disk is full")
        scene.analyser.bench.time_scale = 0
        wait_until(
            lambda: "Waiting for the database" in lab.log or lab.job(job)["state"] != "running", "its save"
        )
    scene.done(job)
    verified = lab.run("verify")
    assert verified.returncode == 0, verified.stderr
