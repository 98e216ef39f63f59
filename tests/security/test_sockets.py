"""Who may do what on a websocket, and for how long, through real sockets to a real lab."""

import inspect
import json
import re
from contextlib import contextmanager

import httpx
import pytest
from django.conf import settings
from websockets.exceptions import ConnectionClosed

from labweb.live import consumers, routing
from tests.harness.lab import ROLES
from tests.harness.sockets import PATIENCE_S, close_code, watch
from workers.live import streams

# Each is open to anyone with an account, because none changes anything. A new one needs its rule here.
STREAMS = ("trace", "analysis", "budget", "picture")
MESSAGES = [
    {"type": "ack"},
    {"type": "view", "raw": True},
    *({"type": "subscribe", "stream": stream, "request": {}} for stream in STREAMS),
    *({"type": "unsubscribe", "stream": stream} for stream in STREAMS),
    {"type": "ping"},
]
NEW_PASSWORD = "another password for tests"


def is_answered(socket):
    socket.send(json.dumps({"type": "ping"}))
    while (message := socket.recv(PATIENCE_S)) != '{"type": "pong"}':
        pass
    return message


def posted(client, path, **fields):
    return client.post(path, data=fields, headers={"X-CSRFToken": client.cookies["csrftoken"]})


@contextmanager
def visitor(lab, **headers):
    with httpx.Client(
        base_url=lab.url, headers=headers, timeout=PATIENCE_S, trust_env=False, verify=False
    ) as client:
        client.get("/sign-in/")
        yield client


@contextmanager
def open_page(lab, person):
    """A signed-in browser, and the socket of its live page."""
    with visitor(lab) as client:
        assert posted(
            client, "/sign-in/", username=person["username"], password=person["password"]
        ).is_redirect
        cookie = {"Cookie": f"sessionid={client.cookies['sessionid']}"}
        with watch(lab, origin=lab.url, additional_headers=cookie) as socket:
            assert is_answered(socket)
            yield client, socket


@pytest.fixture
def person(lab, request):
    name = re.sub(r"\W", "-", request.node.name)
    added = lab.client().post("/api/v1/people", json={"username": name}).raise_for_status().json()
    return added["person"] | {"password": added["password"]}


def test_every_socket_message_and_stream_has_a_rule():
    handled = re.findall(r'case \{"type": "([\w-]+)"', inspect.getsource(consumers))
    assert set(handled) == {message["type"] for message in MESSAGES}
    assert set(STREAMS) == streams.NAMES
    served = [route.callback.consumer_class for route in routing.routes]
    assert served == [consumers.InstrumentConsumer, routing.NoSuchSocket]


@pytest.mark.parametrize("role", ROLES)
def test_every_role_may_send_every_message_and_none_changes_the_instrument(lab, role):
    def state():
        found = lab.client().get("/api/v1/instruments/1").json()
        return [found[key] for key in ("control", "settings", "paused", "connected_device", "calibration")]

    before = state()
    with watch(lab, lab.account(role)) as socket:
        for message in MESSAGES:
            socket.send(json.dumps(message))
        assert is_answered(socket)
        assert state() == before


def test_no_message_gets_anything_without_an_account(lab):
    for message in MESSAGES:
        with watch(lab, origin=lab.url) as socket, pytest.raises(ConnectionClosed) as closed:
            socket.send(json.dumps(message))
            socket.recv(PATIENCE_S)
        assert closed.value.rcvd.code == consumers.FORBIDDEN


@pytest.mark.parametrize(("characters", "code"), [(consumers.MAX_MESSAGE_CHARACTERS, 4400), (2**16, 1009)])
def test_a_message_beyond_the_limit_closes_the_socket(lab, characters, code):
    with watch(lab, lab.account("viewer")) as socket:
        socket.send(json.dumps({"type": "ping", "padding": "x" * characters}))
        assert close_code(socket) == code


def test_signing_out_closes_that_browsers_socket_and_no_other(lab, person):
    with open_page(lab, person) as (client, socket), open_page(lab, person) as (_, other):
        posted(client, "/sign-out/")
        assert close_code(socket) == consumers.FORBIDDEN
        assert is_answered(other)


def test_changing_a_password_closes_another_browsers_socket(lab, person):
    with open_page(lab, person) as (client, _), open_page(lab, person) as (other, socket):
        new = {"new_password1": NEW_PASSWORD, "new_password2": NEW_PASSWORD}
        posted(client, "/account/password/", old_password=person["password"], **new)
        assert close_code(socket) == consumers.FORBIDDEN
        assert (client.get("/").status_code, other.get("/").status_code) == (200, 302)


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [("PATCH", "", {"is_active": False}), ("POST", "/password", None)],
    ids=["disable", "reset"],
)
def test_a_manager_ends_a_persons_pages_and_scripts_at_once(lab, person, method, path, body):
    with open_page(lab, person) as (client, socket):
        token = re.search(r"labweb_[\w-]{40,}", posted(client, "/account/tokens/", name="script").text)[0]
        with watch(lab, additional_headers={"Authorization": f"Bearer {token}"}) as script:
            assert is_answered(script)
            lab.client().request(method, f"/api/v1/people/{person['id']}{path}", json=body).raise_for_status()
            assert [close_code(socket), close_code(script)] == [consumers.FORBIDDEN] * 2


@pytest.mark.slow
def test_behind_a_proxy_one_browsers_guesses_do_not_lock_another_out(lab, person):
    def status(browser_address, password):
        # The test plays the proxy, on loopback. The address is only a label in its header.
        with visitor(lab, **{"X-Forwarded-For": browser_address}) as client:
            return posted(client, "/sign-in/", username=person["username"], password=password).status_code

    for _ in range(settings.AXES_FAILURE_LIMIT):
        status("127.0.0.2", "a guess")
    assert [status(address, person["password"]) for address in ("127.0.0.2", "127.0.0.3")] == [429, 302]
