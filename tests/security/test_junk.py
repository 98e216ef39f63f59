"""Junk in each field of each form, query string and JSON body must be refused or taken, and never crash.

No worker runs and every request is undone, so no junk is ever connected to, measured or sent.
"""

import copy
import json
import os
import random
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import resolve

from labweb.api.root import api as ninja_api
from measurements.analysis import ANALYSES
from measurements.models.jobs import Job
from measurements.models.people import Person
from tests.security.crashes import place_of
from tests.security.furnishing import HOSTILE, TRL
from tests.security.markup import Form, crawl
from tests.security.world import *  # noqa: F403
from tests.security.world import rules, undone

TEXTS = [
    "",
    "nan",
    "-inf",
    "1e308",
    "-1",
    "0",
    "1e-320",
    str(10**30),
    "9" * 5000,
    "²",
    "[]",
    "9999-12-31",
    "0001-01-01",
    HOSTILE,
]
VALUES = [
    None,
    True,
    -1,
    0,
    2**62,
    10**30,
    1e308,
    -1e308,
    1e-320,
    "",
    "nan",
    "x" * 5000,
    HOSTILE,
    [],
    [[]],
    {},
    {"a": 1},
]
# Read by views, though no link or form of this lab need show them.
QUERY_KEYS = (
    "analyser analysis calibration days format instrument job kind medium page part port run saved schedule "
    "shown standard sweep tab x"
)
ADDRESS_BODIES = [
    (
        "POST",
        "/instruments",
        {
            "name": "A",
            "driver": "pna",
            "address": "TCPIP::127.0.0.1::5025::SOCKET",
            "bench": "b",
            "config": {},
            "timeout_s": 5,
        },
    ),
    (
        "POST",
        "/instruments",
        {"name": "A", "driver": "reflectometer", "address": "ASRL1::INSTR", "config": {}},
    ),
    ("POST", "/alert-destinations", {"address": "http://127.0.0.1/hook", "instrument": None}),
]
TRIES = int(os.environ.get("JUNK_TRIES", "1"))  # For each field. 20 tries everything.


class Junk:
    """Sends requests, and notes each distinct crash."""

    def __init__(self, client):
        self.client, self.crashes, self.count = client, {}, 0
        self.tried = set()

    def pick(self, values, *place):
        """Some of the values, the first time that a place is asked for. Every run chooses the same."""
        if place in self.tried:
            return []
        self.tried.add(place)
        return random.Random(repr(place)).sample(values, min(TRIES, len(values)))

    def send(self, method, path, data, **more):
        self.count += 1
        cache.clear()  # The allowance of requests.
        try:
            with undone():
                response = getattr(self.client, method.lower())(path, data, **more)
                response.getvalue()
            assert response.status_code < 500, response.content[:200]
            if response.headers.get("Content-Type", "").startswith("application/json"):
                json.loads(response.getvalue() or "0", parse_constant=refuse_constant)
        except Exception as error:
            shown = repr(
                {key: repr(value)[:40] for key, value in data.items()} if isinstance(data, dict) else data
            )
            self.crashes.setdefault(
                (place_of(error), resolve(urlsplit(path).path).route),
                f"{str(error)[:150]}: {method} {path} {shown[:900]}",
            )

    def fields(self, form):
        path, _, query = form.url.partition("?")
        route, values = resolve(path).route, form.values
        if form.method == "GET":
            values = dict(parse_qsl(query)) | values
        else:
            path = form.url
        for button in form.buttons or [{}]:
            for name in (*values, *form.others, *button):
                for text in self.pick(TEXTS, form.method, route, name):
                    files = {one: SimpleUploadedFile("a.s2p", TRL["device.s2p"]) for one in form.files}
                    self.send(form.method, path, values | files | button | {name: text})

    def report(self):
        return "\n".join(f"{where}: {how}" for where, how in self.crashes.items())


def refuse_constant(name):
    raise ValueError(f"{name} is not JSON")


def with_junk(body, pick, place=()):
    """The body with one part replaced. Of a list, the first item stands for all."""
    keys = list(body) if isinstance(body, dict) else [0] if isinstance(body, list) and body else []
    for key in keys:
        for part in (*pick((*place, key)), *with_junk(body[key], pick, (*place, key))):
            changed = copy.copy(body)
            changed[key] = part
            yield changed


@pytest.fixture
def junk(world):
    """The operator is made a manager, so that neither roles nor leases stop junk at the door."""
    Person.objects.filter(username="operator").update(role="manager")
    return Junk(world.client("operator"))


def test_an_id_too_large_for_the_database_matches_nothing(db):
    for lookup, value in {"pk__in": [10**30], "run__in": [-(10**30)], "instrument": 10**30}.items():
        assert not Job.objects.filter(**{lookup: value}).exists()
    job = Job.objects.create(kind="measure")
    assert Job.objects.get(pk__in=[str(10**30), job.pk]) == job


@pytest.mark.slow
def test_a_module_has_no_live_page_and_no_sweep(world):
    client, module = world.client("operator"), world.values["module_id"][0]
    assert client.get(f"/instruments/{module}/").url == f"/instruments/{module}/settings/"
    refusal = client.post(f"/api/v1/instruments/{module}/measure", {}, content_type="application/json")
    assert refusal.status_code == 400
    assert "module" in refusal.json()["detail"]


@pytest.mark.slow
@pytest.mark.parametrize("path", ["/account/", "/api/v1/runs"])
def test_a_nul_in_a_form_is_refused(world, path):
    file = SimpleUploadedFile("a.s2p", TRL["device.s2p"])
    response = world.client("operator").post(path, {"name": "a\0b", "file": file})
    assert response.status_code == 400
    assert "NUL" in response.text


@pytest.mark.slow
def test_no_route_crashes_on_a_thing_of_another_kind(world, junk):
    """Such as a reflectometer's run where an analyser's is expected. Pages' GETs are crawled elsewhere."""
    good = {(method, resolve(f"/api/v1{path}").route): body for method, path, body in world.made.sent}
    for method, route, _ in rules():
        for path in world.paths(route):
            if route.startswith("/api/") and method != "GET":
                body = json.dumps(good.get((method, resolve(path).route), {}))
                junk.send(method, path, body, content_type="application/json")
            elif route.startswith("/api/") or (method == "POST" and route != "/sign-out/"):
                junk.send(method, path, {})
    assert not junk.crashes, junk.report()


@pytest.mark.slow
@pytest.mark.timeout(900 * TRIES)
def test_no_junk_in_a_pages_form_or_query_crashes(world, junk):
    for url, response, page in list(crawl(world, junk.client, thorough=False)):
        for form in (*page.forms, Form("GET", url)):
            if not form.url.startswith(("/sign-out/", "/api/")):
                junk.fields(form)
        path = urlsplit(url).path
        if response.status_code >= 500:
            junk.send("GET", url, None)
        for text in junk.pick(TEXTS, resolve(path).route) if response.status_code == 200 else ():
            junk.send("GET", path, dict.fromkeys(QUERY_KEYS.split(), text))
    assert not junk.crashes, junk.report()
    assert junk.count > 300  # Fewer would mean that fields are no longer found.


@pytest.mark.slow
@pytest.mark.timeout(900 * TRIES)
def test_no_junk_in_a_good_api_request_crashes(world, junk):
    for method, path, body in (*world.made.sent, *ADDRESS_BODIES):
        route = resolve(f"/api/v1{path}").route
        for changed in with_junk(body, lambda place, route=route: junk.pick(VALUES, route, *place)):
            junk.send(method, f"/api/v1{path}", json.dumps(changed), content_type="application/json")
    for name, analysis in ANALYSES.items():
        needed = {
            "gate": {"start": 0, "stop": 1e-9},
            "permittivity": {"length": 0.01},
            "mask": {"mask": world.made.mask},
        }.get(name, {})
        for setting in analysis.describe()["settings"]:
            for text in junk.pick(TEXTS, name, setting["name"]):
                junk.send(
                    "GET",
                    f"/api/v1/runs/{world.made.run}/analyses/{name}",
                    needed | {setting["name"]: text, "plots": True},
                )
    for route, methods in ninja_api.get_openapi_schema()["paths"].items():
        names = [one["name"] for one in methods.get("get", {}).get("parameters", ()) if one["in"] == "query"]
        if names:
            junk.fields(Form("GET", world.path(route), others=dict.fromkeys(names)))
    assert not junk.crashes, junk.report()
    assert junk.count > 300  # Fewer would mean that fields are no longer found.
