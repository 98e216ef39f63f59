"""Walks every page and API route as anonymous, viewer, operator and manager."""

import re

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLPattern, get_resolver

from labweb.api import auth
from labweb.api.root import api as ninja_api
from measurements.models.people import Role

RANKS = ["public", *Role.values]
OPEN_TO_ANYONE = {"sign-in/", "healthz", "calendar/<str:secret>.ics"}
# A viewer reads and watches. All that one may post is their own, or is arithmetic that stores nothing.
VIEWERS_MAY_POST = re.compile(
    r"sign-out/|account/.*|/?alerts/.*|/me/.*|tools/budgets/work/|/budgets/calculate|/runs/.*/bounds|/?compare/.*"
)


def pages():
    return [pattern for pattern in get_resolver().url_patterns if isinstance(pattern, URLPattern)]


def page_rules():
    for pattern in pages():
        for method, role in getattr(pattern.callback, "access_rules", {}).items():
            yield method, str(pattern.pattern), role


def operations():
    get_resolver().url_patterns  # noqa: B018  Loading the URLs adds the routers.
    for _, router in ninja_api._routers:
        for path, view in router.path_operations.items():
            for operation in view.operations:
                yield path, operation


def api_rules():
    for path, operation in operations():
        for method in operation.methods:
            yield method, path, operation.auth_callbacks[0].role


def filled(route):
    return re.sub(r"[<{](\w+:)?\w+[>}]", lambda part: "0" * 32 if part[1] == "uuid:" else "1", route)


def test_every_page_states_its_rule():
    others = [str(one.pattern) for one in get_resolver().url_patterns if not isinstance(one, URLPattern)]
    assert others == ["api/v1/"]
    assert [str(one.pattern) for one in pages() if not getattr(one.callback, "access_rules", None)] == []


def test_every_api_route_states_its_rule():
    known = ([auth.VIEWER], [auth.OPERATOR], [auth.MANAGER])
    assert [path for path, operation in operations() if list(operation.auth_callbacks) not in known] == []


def test_little_is_open_to_anyone_and_a_viewer_changes_nothing_shared():
    rules = [*page_rules(), *api_rules()]
    assert {route for _, route, role in rules if role == "public"} == OPEN_TO_ANYONE
    changes = [route for method, route, role in rules if role == "viewer" and method not in ("GET", "HEAD")]
    assert [route for route in changes if not VIEWERS_MAY_POST.fullmatch(route)] == []


@pytest.fixture(params=["anonymous", *Role.values])
def person(request, analyser):
    return None if request.param == "anonymous" else request.getfixturevalue(request.param)


def undone(send, *arguments):
    with transaction.atomic():
        response = send(*arguments)
        transaction.set_rollback(True)
    return response


def is_below(person, role):
    return RANKS.index(person.role if person else "public") < RANKS.index(role)


def test_each_page_admits_its_role_and_no_lower(person, browse):
    wrong = []
    for method, route, role in page_rules():
        if method == "HEAD":
            continue
        response = undone(browse(person).generic, method, f"/{filled(route)}")
        sent_to_sign_in = response.headers.get("Location", "").startswith("/sign-in/?next=")
        refused = response.status_code == 403 if person else sent_to_sign_in
        if refused != is_below(person, role) or (response.status_code >= 500 and route != "healthz"):
            wrong.append((method, route, response.status_code))
    assert wrong == []


def test_each_api_route_admits_its_role_and_no_lower(person, api):
    client, wrong = api(person), []
    for method, route, role in api_rules():
        status = undone(client.generic, method, filled(route), "{}", "application/json").status_code
        if (status == (403 if person else 401)) != is_below(person, role) or status >= 500:
            wrong.append((method, route, status))
    assert wrong == []


@pytest.mark.parametrize("path", ["/api/v1/docs", "/api/v1/openapi.json"])
def test_the_api_docs_need_an_account(browse, viewer, path):
    assert (browse(None).get(path).status_code, browse(viewer).get(path).status_code) == (302, 200)


def test_a_session_cookie_does_not_open_the_api(browse, manager):
    assert browse(manager).get("/api/v1/instruments").status_code == 401


def test_no_page_takes_a_post_without_its_csrf_token(manager):
    client = Client(enforce_csrf_checks=True, SERVER_NAME="localhost")
    client.force_login(manager, backend="django.contrib.auth.backends.ModelBackend")
    posts = [route for method, route, _ in page_rules() if method == "POST"]
    assert [route for route in posts if client.post(f"/{filled(route)}").status_code != 403] == []


def test_the_policy_allows_no_inline_script_and_no_other_host(browse, viewer):
    policy = browse(viewer).get("/").headers["Content-Security-Policy"]
    assert policy.startswith("default-src 'self';")
    assert not re.search(r"script-src|unsafe-eval|https?:|\*", policy)


def test_a_runaway_script_is_told_the_limit(api, viewer, monkeypatch):
    monkeypatch.setattr(auth, "REQUESTS_A_MINUTE", 0)
    response = api(viewer).get("/me")
    assert response.status_code == 429
    assert "requests a minute" in response.json()["detail"]


def test_no_path_is_split_over_two_routers_where_the_first_would_hide_the_second():
    get_resolver().url_patterns  # noqa: B018
    paths = [filled(path) for _, router in ninja_api._routers for path in router.path_operations]
    routes = [filled(str(pattern.pattern)) for pattern in pages()]
    assert [path for path in paths if paths.count(path) > 1] == []
    assert [route for route in routes if routes.count(route) > 1] == []
