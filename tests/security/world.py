"""A furnished lab in this process, and the real paths in it. No worker runs, so nothing is connected to."""

import re
from contextlib import contextmanager
from itertools import product

import httpx
import pytest
from django.apps import apps
from django.core.cache import cache
from django.db import transaction
from django.test import Client
from django.urls import URLPattern, get_resolver

from calibration.models.sessions import CalibrationSession
from calibration.services import exports, uploads
from labweb.api.root import api as ninja_api
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.services import alerts, feeds, people
from tests.fixtures import PASSWORD
from tests.security.furnishing import FILE_STEM, HOSTILE, TRL, Furnisher
from workers import execution
from workers.drivers.wire import Wire

__all__ = ["furnished", "world"]

CAST = {"viewer": "viewer", "operator": "operator", "colleague": "operator", "manager": "manager"}
WEBHOOK_SECRET = "the-webhook-secret"
PARAMETER = re.compile(r"[<{](?:\w+:)?(\w+)[>}]")
MODEL_OF_PARAMETER = {
    "alert_id": "Alert",
    "attachment_id": "Attachment",
    "booking_id": "Booking",
    "budget_id": "SavedBudget",
    "calibration_id": "ErrorTermSet",
    "destination_id": "Destination",
    "instrument_id": "Instrument",
    "job_id": "Job",
    "kit_id": "CalKit",
    "mask_id": "SavedMask",
    "person_id": "Person",
    "reading_id": "StandardReading",
    "run_id": "Run",
    "saved_id": "SavedAnalysis",
    "schedule_id": "Schedule",
    "session_id": "CalibrationSession",
    "setup_id": "Setup",
    "sweep_id": "Sweep",
    "token_id": "ApiToken",
    "upload_id": "Upload",
    "verification_id": "Verification",
}


def pages():
    return [pattern for pattern in get_resolver().url_patterns if isinstance(pattern, URLPattern)]


def operations():
    get_resolver().url_patterns  # noqa: B018  Loading the URLs adds the routers.
    for _, router in ninja_api._routers:
        for path, view in router.path_operations.items():
            for operation in view.operations:
                yield path, operation


def rules():
    """The method, route and least role of every page and API operation."""
    for pattern in pages():
        for method, role in getattr(pattern.callback, "access_rules", {}).items():
            if method != "HEAD":
                yield method, f"/{pattern.pattern}", role
    for path, operation in operations():
        for method in operation.methods:
            yield method, f"/api/v1{path}", operation.auth_callbacks[0].role


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


class World:
    """All that an operator can own is "operator"'s."""

    def __init__(self):
        self.people = {name: people.add_person(name, role, PASSWORD) for name, role in CAST.items()}
        self.tokens = {name: people.issue_token(person, HOSTILE) for name, person in self.people.items()}
        manager, operator = self.people["manager"], self.people["operator"]
        self.email = alerts.add_destination(manager, "lab@example.org")
        alerts.add_destination(manager, f"http://127.0.0.1/{WEBHOOK_SECRET}")  # Nothing here delivers to it.
        self.said_to_instruments = bytearray()
        with self.listening():
            self.made = Furnisher(self.script("manager"), self.script("operator"), self.finish).furnish()
        uploads.start([(f"{FILE_STEM}.s2p", TRL["thru.s2p"]), ("line.s2p", TRL["line.s2p"])], operator)
        self.feed_secret = feeds.issue(operator)
        self.values = self._values()

    def client(self, name):
        """Signed in for pages and with a token for the API. None is anonymous."""
        headers = {"Accept": "text/html"} | ({"Authorization": f"Bearer {self.tokens[name]}"} if name else {})
        client = Client(headers=headers, SERVER_NAME="localhost")
        if name:
            client.force_login(self.people[name], backend="django.contrib.auth.backends.ModelBackend")
        return client

    def script(self, name):
        client = self.client(name)

        def answer(request):
            kind = request.headers.get("Content-Type", "application/json")
            response = client.generic(request.method, request.url.raw_path.decode(), request.read(), kind)
            return httpx.Response(response.status_code, content=response.getvalue())

        return httpx.Client(
            transport=httpx.MockTransport(answer), base_url="http://localhost", trust_env=False
        )

    def finish(self, job_id):
        execution.execute(job_id)
        Instrument.objects.update(simulation_options={"time_scale": 0})
        return Job.objects.values("state", "error", "run", "result").get(pk=job_id)

    @contextmanager
    def listening(self):
        send = Wire.send

        def overheard(wire, data):
            self.said_to_instruments += data
            send(wire, data)

        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Wire, "send", overheard)
            yield

    def paths(self, route):
        """The route with each combination of real values. A parameter that is new here raises KeyError."""
        names = PARAMETER.findall(route)
        values = self.values | ({"key": self.values["chart"]} if "/charts/" in route else {})
        for chosen in product(*(values[name] for name in names)):
            yield PARAMETER.sub("{}", route).format(*chosen)

    def path(self, route):
        return next(self.paths(route))

    def _values(self):
        models = {model.__name__: model for model in apps.get_models()}
        ids = {
            parameter: list(models[name].objects.order_by("pk").values_list("pk", flat=True))
            for parameter, name in MODEL_OF_PARAMETER.items()
        }
        assert all(ids.values()), ids
        session = CalibrationSession.objects.get(state="open")
        return ids | {
            "session_id": [session.pk, *(pk for pk in ids["session_id"] if pk != session.pk)],
            "upload_id": ids["upload_id"][::-1],
            "token_id": [self.people["operator"].tokens.get().pk],
            "sweep_id": [models["Run"].objects.get(pk=self.made.run).sweep_id],
            "reading_id": ids["reading_id"][::3],
            "job_id": list({job.kind: job.pk for job in Job.objects.exclude(kind="live")}.values()),
            "module_id": [Instrument.objects.get(kind="module").pk],
            "key": [session.plan.steps[0].key],
            "chart": ["terms-0"],
            "format": list(exports.FORMATS),
            "name": ["passivity", "tdr"],
            "number": [1],
            "secret": [self.feed_secret],
        }


@pytest.fixture(scope="module")
def furnished(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock(), undone():
        yield World()
    cache.clear()  # These tests use much of a person's allowance of requests.


@pytest.fixture
def world(furnished, db):
    cache.clear()
    return furnished
