"""A lab in use, for things to go wrong in: an analyser on a socket, its live page, and what was saved."""

import signal
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.harness.browser import Visitors
from tests.harness.lab import PATIENCE_S
from tests.harness.processes import is_alive, wait_until
from tests.system.main_job import numbers_in
from workers import simulator

NAME = "Faulty bench analyser"
POINTS = 51
# What a browser logs by itself while the server is away or refuses.
EXPECTED_IN_CONSOLE = (
    r"net::ERR_(CONNECTION|EMPTY|INCOMPLETE|SOCKET)|WebSocket connection to|status of 503"
    r"|Console: (htmx:(sendError|afterRequest)|Response Status Error Code 503)"
)
# A solve is over too soon to be hit from outside, so this worker sends itself the signal.
DOOMED_SOLVER = """
import os, pkgutil, signal
from django.core.management import call_command
owner = pkgutil.resolve_name({owner!r})
work = getattr(owner, {name!r})
setattr(owner, {name!r}, lambda *given: (work(*given), os.kill(os.getpid(), signal.SIGKILL)))
call_command("worker", "--solve")
"""


@contextmanager
def scene_in(lab, browser):
    visitors = Visitors(browser)
    visitors.allow(EXPECTED_IN_CONSOLE)
    with simulator.simulate("pna", time_scale=0) as analyser, lab:
        try:
            yield Scene(lab, analyser, visitors)
        finally:
            visitors.close()


class Scene:
    def __init__(self, lab, analyser, visitors):
        self.lab, self.analyser, self.visitors = lab, analyser, visitors
        self.saved = {}  # Each acknowledged run, and the numbers that it had then.
        self.uploads = 0
        self.instrument = self.add_instrument(
            NAME, driver="pna", address=analyser.address, timeout_s=PATIENCE_S
        )
        self.page = visitors.open(lab.url, lab.admin)
        self.page.goto(f"/instruments/{self.instrument}/")
        self.page.evaluate("window.neverReloaded = true")
        self.indicator = self.page.locator("[data-live]")
        self.expect_live()
        self.measure()

    def get(self, path, **query):
        return self.lab.client().get(f"/api/v1/{path}", params=query).raise_for_status().json()

    def send(self, method, path, /, **body):
        answer = self.lab.client().request(method, f"/api/v1/{path}", json=body)
        assert answer.is_success, answer.text
        return answer.json()

    def add_instrument(self, name, **details):
        added = self.send("POST", "instruments", name=name, **details)
        self.done(added["job"])
        self.send("PATCH", f"instruments/{added['id']}/settings", points=POINTS, if_bandwidth_hz=1000)
        return added["id"]

    def done(self, job_id):
        job = self.lab.wait_for_job(job_id)
        assert job["state"] == "done", job
        if job["kind"] == "measure":
            self.remember(job["run"])
        return job

    def remember(self, run):
        self.saved[run] = self._numbers(run)

    def queue_measurement(self, instrument=None, **settings):
        return self.send("POST", f"instruments/{instrument or self.instrument}/measure", **settings)["id"]

    def measure(self, instrument=None):
        return self.done(self.queue_measurement(instrument))

    def new_file(self, points=2):
        self.uploads += 1
        rows = "".join(f"{1 + n} 0.{self.uploads} {(n * 7919 % 10007) / 20014}\n" for n in range(points))
        return {"file": ("device.s1p", f"# kHz S RI R 50\n{rows}".encode())}

    def upload(self, points=2):
        answer = self.lab.client().post("/api/v1/runs", files=self.new_file(points))
        if answer.status_code == 201:
            self.remember(answer.json()["id"])
        return answer

    @contextmanager
    def in_mid_sweep(self):
        """A measurement that is under way, and would take minutes. It ends soon after the block does."""
        # The driver waits at least half of the sweep time that it was first told, so that must be short.
        self.analyser.bench.time_scale = 0.3
        try:
            job = self.queue_measurement(averages=300)
            self.wait_for_progress(job)
            self.analyser.bench.time_scale = 8
            yield job
        finally:
            self.analyser.bench.time_scale = 0

    def wait_for_progress(self, job):
        wait_until(lambda: self.lab.job(job)["progress"] > 0, f"job {job} to get under way")
        assert self.lab.job(job)["state"] == "running"

    def expect_logged(self, text):
        wait_until(lambda: text in self.lab.log, f"the log to say “{text}”")

    def kill(self, name):
        child = self.lab.children()[name]
        child.kill()
        wait_until(lambda: not is_alive(child), f"{name} to die")

    @contextmanager
    def without(self, name):
        """SIGKILL a child, and keep the supervisor from starting another until the block ends."""
        with self.lab.supervisor_paused():
            self.kill(name)
            yield

    @contextmanager
    def solver_killed_after(self, function):
        """The job that the block queues goes to a worker that is killed as that function returns."""
        owner, _, name = function.rpartition(".")
        with self.without("solve"):
            yield
            doomed = self.lab.run("shell", "--command", DOOMED_SOLVER.format(owner=owner, name=name))
        assert doomed.returncode == -signal.SIGKILL, doomed.stderr

    @contextmanager
    def short_timeout(self):
        """Only where a timeout is the point: elsewhere, a stall of the machine must not pass for one."""
        self._set_timeout(5)
        yield
        self._set_timeout(PATIENCE_S)

    def _set_timeout(self, seconds):
        self.send("PATCH", f"instruments/{self.instrument}", timeout_s=seconds)

    def control(self):
        return self.get(f"instruments/{self.instrument}")["control"]

    def expect_live(self):
        expect(self.indicator).to_have_attribute("data-state", "live")
        expect(self.page.locator("#viewer.stale")).to_have_count(0)

    def expect_stale(self):
        expect(self.indicator).not_to_have_attribute("data-state", "live")
        expect(self.page.locator("#viewer.stale")).to_contain_text("the last sweep came")

    def check_recovery(self):
        """What must hold after every fault."""
        self.lab.wait_until_ready()
        wait_until(
            lambda: not any(self.get("jobs", state=state)["count"] for state in ("queued", "running")),
            "every job to end",
        )
        jobs, runs = (self.get(what, limit=500)["items"] for what in ("jobs", "runs"))
        assert all(job["error"] for job in jobs if job["state"] != "done")
        measured = {job["run"] for job in jobs if job["state"] == "done"} - {None}
        assert {run["id"] for run in runs} == {*self.saved, *measured}
        assert {run: self._numbers(run) for run in self.saved} == self.saved
        self.measure()
        self.expect_live()
        expect(self.page.locator("#toasts > *")).to_have_count(0)
        assert self.page.evaluate("window.neverReloaded")
        assert not self.visitors.faults
        assert "crashed" not in self.lab.log

    def _numbers(self, run):
        touchstone = self.lab.client().get(f"/api/v1/runs/{run}/touchstone").raise_for_status()
        return numbers_in(touchstone.text).tolist()
