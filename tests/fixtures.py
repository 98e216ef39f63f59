"""Fixtures for in-process tests of the site: people, their clients, an analyser, and a worker's part."""

import math
from itertools import count

import pytest
from django.core.cache import cache
from django.test import Client

from calibration.services import preparation
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.services import people
from workers import execution, simulator
from workers.demo import analyser as demo_analyser
from workers.simulator import simulate

__all__ = [
    "analyser",
    "api",
    "browse",
    "colleague",
    "manager",
    "operator",
    "run_jobs",
    "same_at_any_speed",
    "seeded_noise",
    "seeded_noise_for_modules",
    "viewer",
]

PASSWORD = "a password for tests"


def _seeding():
    """Each emulator that is started has noise of its own, and the same on every run."""
    seeds = count()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            simulator, "simulate", lambda name, **rest: simulate(name, **{"noise_seed": next(seeds)} | rest)
        )
        yield


@pytest.fixture(scope="module", autouse=True)
def seeded_noise_for_modules():
    """For the fixtures that tests share. Their seeds must not depend on which tests came first."""
    yield from _seeding()


@pytest.fixture(autouse=True)
def seeded_noise():
    yield from _seeding()


@pytest.fixture(autouse=True)
def same_at_any_speed(monkeypatch):
    monkeypatch.setattr(
        preparation, "PATIENCE_SECONDS", math.inf
    )  # The first live frame has its uncertainty.
    cache.clear()  # It counts a minute's requests for each person's id, and tests use the same ids.


@pytest.fixture
def viewer(db):
    return people.add_person("viewer", "viewer", PASSWORD)


@pytest.fixture
def operator(db):
    return people.add_person("operator", "operator", PASSWORD)


@pytest.fixture
def colleague(db):
    return people.add_person("colleague", "operator", PASSWORD)


@pytest.fixture
def manager(db):
    return people.add_person("manager", "manager", PASSWORD)


@pytest.fixture
def browse():
    """``browse(person)`` is a signed-in client that asks for pages as a browser does."""

    def client_for(person):
        client = Client(headers={"Accept": "text/html"}, SERVER_NAME="localhost")
        if person:
            client.force_login(person, backend="django.contrib.auth.backends.ModelBackend")
        return client

    return client_for


class ApiClient(Client):
    """Paths are below /api/v1, and ``send`` takes a JSON body."""

    def generic(self, method, path, *args, **kwargs):
        return super().generic(method, f"/api/v1{path}", *args, **kwargs)

    def send(self, method, path, json=None):
        return getattr(self, method)(path, {} if json is None else json, content_type="application/json")


@pytest.fixture
def api():
    """``api(person).get("/runs")``, ``.send("post", "/instruments/1/measure", {...})``."""

    def client_for(person):
        headers = {"Authorization": f"Bearer {people.issue_token(person, 'tests')}"} if person else {}
        return ApiClient(headers=headers, SERVER_NAME="localhost")

    return client_for


@pytest.fixture
def analyser(db):
    """The demo's calibrated analyser, with its kit. Its sweeps take no time."""
    demo_analyser.set_up(lambda: None)
    Instrument.objects.update(simulation_options={"time_scale": 0})
    return Instrument.objects.get(name=demo_analyser.NAME)


@pytest.fixture
def run_jobs(db):
    """Do what a worker would with each queued job, and return the last one as it ended."""

    def run():
        last = None
        while (
            job := Job.objects.filter(state="queued", pk__gt=last.pk if last else 0)
            .exclude(kind="live")
            .first()
        ):
            execution.execute(job.pk)
            last = Job.objects.get(pk=job.pk)
        return last

    return run
