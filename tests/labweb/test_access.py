"""Walks every page and API route, with real things behind its ids, as anonymous and as each role."""

import re

import pytest
from django.test import Client
from django.urls import URLPattern, get_resolver

from labweb import access
from labweb.api import auth
from labweb.api.root import api as ninja_api
from measurements.models.people import Role
from tests.security.world import *  # noqa: F403
from tests.security.world import PARAMETER, WEBHOOK_SECRET, operations, pages, rules, undone
from workers import queue

RANKS = ["public", *Role.values]
OPEN_TO_ANYONE = {"/sign-in/", "/healthz", "/calendar/<str:secret>.ics"}
# A viewer reads and watches. All that one may post is their own, or is arithmetic that stores nothing.
VIEWERS_MAY_POST = re.compile(
    r"/sign-out/|/account/.*|/alerts/(\S+/)?read/?|/me/.*|/tools/budgets/work/|/budgets/calculate"
    r"|/runs/.*/bounds|/compare/.*"
)
# Where people, kits and schedules are changed, and the addresses that workers connect to.
ONLY_MANAGERS_CHANGE = re.compile(
    r"/(people|kits|schedules|alerts/destinations|alert-destinations)(/.*)?|/instruments(/\*)?"
    r"|/instruments/(add|new)/.*|/instruments/\*/(edit|module|composition|service|retired)/?"
)
ADDRESS_FIELDS = {"address", "config"}
# What "operator" owns, and what a colleague and a manager get for trying to change it.
OWNED = [
    ("POST", "/jobs/{job_id}/cancel/", 403, 200),
    ("POST", "/jobs/{job_id}/confirm/", 403, 200),
    ("POST", "/api/v1/jobs/{job_id}/cancel", 403, 200),
    ("POST", "/api/v1/jobs/{job_id}/confirm", 403, 200),
    ("POST", "/bookings/{booking_id}/cancel/", 403, 200),
    ("PATCH", "/api/v1/bookings/{booking_id}", 403, 200),
    ("DELETE", "/api/v1/bookings/{booking_id}", 403, 200),
    ("POST", "/setups/{setup_id}/delete/", 403, 200),
    ("DELETE", "/api/v1/setups/{setup_id}", 403, 200),
    ("POST", "/tools/budgets/{budget_id}/delete/", 403, 200),
    ("DELETE", "/api/v1/budgets/{budget_id}", 403, 200),
    ("POST", "/calibrations/upload/{upload_id}/", 403, 200),
    ("POST", "/calibrate/{session_id}/abandon/", 403, 200),
    ("DELETE", "/api/v1/calibration-sessions/{session_id}", 403, 200),
    ("POST", "/api/v1/calibration-sessions/{session_id}/steps/{key}", 403, 403),
    ("POST", "/api/v1/calibration-sessions/{session_id}/measure-remaining", 403, 403),
    ("POST", "/api/v1/instruments/{instrument_id}/measure", 409, 409),
    ("PATCH", "/api/v1/instruments/{instrument_id}/settings", 409, 409),
    ("POST", "/account/tokens/{token_id}/revoke/", 404, 404),
    ("DELETE", "/api/v1/me/tokens/{token_id}", 404, 404),
    ("POST", "/api/v1/alerts/{alert_id}/read", 404, 404),
]


def changes():
    for method, route, role in rules():
        if method != "GET":
            yield PARAMETER.sub("*", route.removeprefix("/api/v1")), role


def tried(client, method, path):
    """The answer to an empty request, whose effects are undone."""
    body = ("{}", "application/json") if path.startswith("/api/") else ()
    cookies = client.cookies.output(header="", attrs=[], sep=";")
    with undone():
        response = client.generic(method, path, *body)
    client.cookies.load(cookies)  # Signing out is undone too.
    return response


def test_every_page_states_its_rule():
    others = [str(one.pattern) for one in get_resolver().url_patterns if not isinstance(one, URLPattern)]
    assert others == ["api/v1/"]
    assert [str(one.pattern) for one in pages() if not getattr(one.callback, "access_rules", None)] == []


def test_every_api_route_states_its_rule():
    known = ([auth.VIEWER], [auth.OPERATOR], [auth.MANAGER])
    assert [path for path, operation in operations() if list(operation.auth_callbacks) not in known] == []


def test_no_path_is_split_over_two_routers_where_the_first_would_hide_the_second():
    paths = [PARAMETER.sub("*", str(pattern.pattern)) for pattern in pages()]
    paths += [PARAMETER.sub("*", path) for _, router in ninja_api._routers for path in router.path_operations]
    assert [path for path in paths if paths.count(path) > 1] == []


def test_little_is_open_to_anyone_and_a_viewer_changes_nothing_shared():
    assert {route for _, route, role in rules() if role == "public"} == OPEN_TO_ANYONE
    assert [
        path for path, role in changes() if role == "viewer" and not VIEWERS_MAY_POST.fullmatch(path)
    ] == []


def test_only_managers_change_people_kits_schedules_and_addresses():
    guarded = {path: role for path, role in changes() if ONLY_MANAGERS_CHANGE.fullmatch(path)}
    assert len(guarded) > 25
    assert [path for path, role in changes() if path in guarded and role != "manager"] == []
    taking_addresses = {
        operation.auth_callbacks[0].role
        for _, operation in operations()
        for model in operation.models
        for field in model.model_fields.values()
        if ADDRESS_FIELDS & set(getattr(field.annotation, "model_fields", ()))
    }
    assert taking_addresses == {"manager"}


@pytest.mark.parametrize("name", [None, *Role.values])
def test_each_route_admits_its_role_and_no_lower(world, name):
    client, wrong = world.client(name), []
    for method, route, role in rules():
        if route.endswith(("/report", "/report/")) and name in ("operator", "manager"):
            continue  # Slow to draw, and a viewer's shows that it is open to all.
        response = tried(client, method, world.path(route))
        status = response.status_code
        sent_to_sign_in = response.headers.get("Location", "").startswith("/sign-in/?next=")
        refused = b"role to do that" in response.getvalue() if name else status == 401 or sent_to_sign_in
        is_below = RANKS.index(name or "public") < RANKS.index(role)
        if (
            refused != is_below
            or (refused and name and status != 403)
            or (status >= 500 and route != "/healthz")
        ):
            wrong.append((method, route, status))
        if (
            WEBHOOK_SECRET.encode() in response.getvalue()
            or world.feed_secret.encode() in response.getvalue()
        ):
            wrong.append((method, route, "shows a secret"))
    assert wrong == []


def test_what_is_one_persons_is_not_a_colleagues_to_change(world):
    job = queue.submit("measure", "Waiting", person=world.people["operator"])
    alert = world.people["operator"].alerts.first()
    clients, found = [world.client(name) for name in ("colleague", "manager", "operator")], []
    for method, route, *_ in OWNED:
        path = world.path(route.replace("{job_id}", str(job.pk)).replace("{alert_id}", str(alert.pk)))
        statuses = [tried(client, method, path).status_code for client in clients]
        found.append((method, route, *(200 if status < 400 else status for status in statuses)))
    assert found == [(*rule, 200) for rule in OWNED]


def test_only_a_manager_takes_an_instrument_over(world):
    path = world.path("/api/v1/instruments/{instrument_id}/control")
    answers = [world.script(name).put(path, json={"take_over": True}) for name in ("colleague", "manager")]
    assert [answer.status_code for answer in answers] == [403, 200]


def test_a_managers_reset_ends_sessions_tokens_and_the_feed(world):
    client, feed = world.client("operator"), world.path("/calendar/{secret}.ics")

    def statuses():
        return [client.get(path).status_code for path in ("/", "/api/v1/me", feed)]

    assert statuses() == [200, 200, 200]
    with undone():
        world.script("manager").patch(
            f"/api/v1/people/{world.people['operator'].pk}", json={"is_active": False}
        )
        assert statuses() == [302, 401, 404]
    assert statuses() == [200, 200, 200]
    world.script("manager").post(f"/api/v1/people/{world.people['operator'].pk}/password")
    assert statuses() == [302, 401, 404]


@pytest.mark.parametrize("path", ["/api/v1/docs", "/api/v1/openapi.json"])
def test_the_api_docs_need_an_account(world, path):
    assert [world.client(name).get(path).status_code for name in (None, "viewer")] == [302, 200]
    assert world.script("viewer").get(path).status_code == 200
    assert Client(SERVER_NAME="localhost").get(path, headers={"Authorization": "Bearer x"}).status_code == 302


def test_a_session_cookie_does_not_open_the_api(world, browse):
    assert browse(world.people["manager"]).get("/api/v1/instruments").status_code == 401


def test_no_page_takes_a_post_without_its_csrf_token(world):
    client = Client(enforce_csrf_checks=True, SERVER_NAME="localhost")
    client.force_login(world.people["manager"], backend="django.contrib.auth.backends.ModelBackend")
    posts = [route for method, route, _ in rules() if method == "POST" and not route.startswith("/api/")]
    assert [route for route in posts if client.post(world.path(route)).status_code != 403] == []


def test_the_policy_allows_no_inline_script_and_no_other_host(world):
    policy = world.client("viewer").get("/").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'self';")
    assert not re.search(r"script-src|unsafe-eval|https?:|\*", policy)


@pytest.mark.parametrize("path", ["/api/v1/me", "/tools/"])
def test_a_runaway_script_is_told_the_limit(world, monkeypatch, path):
    monkeypatch.setattr(access, "REQUESTS_A_MINUTE", 0)
    response = world.client("viewer").get(path)
    assert response.status_code == 429
    assert "requests a minute" in response.text


def test_a_person_has_only_so_many_unfinished_jobs(world, monkeypatch):
    monkeypatch.setattr(queue, "MAX_WAITING_JOBS", 1)
    path = world.path("/api/v1/instruments/{instrument_id}/measure")
    assert [world.script("operator").post(path, json={}).status_code for _ in "12"] == [202, 429]
