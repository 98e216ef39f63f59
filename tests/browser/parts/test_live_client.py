"""live.js against a scripted websocket server. The page's clock is ours, so nothing waits for a time."""

import json

import pytest
from playwright.sync_api import expect

from tests.browser.parts.stage import band_pass
from tests.browser.plots import plotted
from workers.frames import encode

PAGE = """{% live_status "/ws" %}{% viewer %}<input type="checkbox" data-live-raw>
<div id="panel" hx-get="/panel" hx-trigger="live:changed from:body"></div>"""


@pytest.fixture
def socket(page, stage):
    stage.put_page(PAGE)
    stage.put("/panel", "Refreshed", "text/html")
    page.clock.install()
    page.goto("/")
    socket = stage.next_socket()
    expect(page.locator(".live-status")).to_have_text("Waiting for a sweep")
    return socket


def live(page, expression):
    page.evaluate(f'import("/static/labweb/live.js").then((live) => {{ {expression} }})')


def test_every_frame_is_acknowledged_and_each_message_reaches_the_page(page, stage, socket):
    page.evaluate(
        "document.body.addEventListener('live:frame', (e) => (document.title = e.detail.frame.header.stream))"
    )
    socket.send(encode(band_pass(11), stream="trace", corrected=False))
    socket.send(encode(band_pass(21), stream="trace", corrected=True))
    socket.send(encode(band_pass(31), stream="gated"))
    assert [stage.next_message() for _ in range(3)] == [{"type": "ack"}] * 3
    assert plotted(page, ".pane", "S21").shape == (2, 21)
    expect(page.locator("#viewer .badge")).to_have_text("corrected")
    expect(page).to_have_title("gated")
    socket.send(json.dumps({"type": "changed"}))
    expect(page.locator("#panel")).to_have_text("Refreshed")
    socket.send(b"LWF\x09 from a later version")
    assert stage.next_message() == {"type": "ack"}
    expect(page.get_by_role("alert")).to_contain_text("Reload the page")


def test_a_trace_goes_stale_later_when_its_sweep_is_slow(page, stage, socket):
    socket.send(encode(band_pass(11), stream="trace", sweep_s=1000))
    stage.next_message()
    assert page.locator(".live-status").get_attribute("data-state") == "live"
    page.clock.fast_forward(4000)
    assert page.locator(".live-status").get_attribute("data-state") == "live"
    socket.send(encode(band_pass(11), stream="trace", sweep_s=0.05))
    stage.next_message()
    page.clock.fast_forward(4000)
    expect(page.locator("#viewer.stale .viewer-stale")).to_contain_text("the last sweep came")


def test_a_paused_trace_says_so_with_its_age_and_stays_readable(page, stage, socket):
    stage.put("/panel", '<p data-live-halt="paused">Held</p>', "text/html")
    socket.send(json.dumps({"type": "changed"}))
    expect(page.locator("#panel")).to_have_text("Held")
    expect(page.locator(".viewer-message")).to_contain_text("when sweeping is resumed")
    socket.send(encode(band_pass(11), stream="trace"))
    stage.next_message()
    page.clock.fast_forward(4000)
    expect(page.locator(".live-status")).to_have_text("Paused")
    expect(page.locator("#viewer:not(.stale) .viewer-stale")).to_contain_text("Paused: the last sweep came")


def test_it_reconnects_and_repeats_its_choices_until_it_is_signed_out(page, stage, socket):
    page.check("[data-live-raw]")
    live(page, 'live.subscribe("time", {a: 1}); live.subscribe("gated"); live.unsubscribe("gated")')
    standing = [{"type": "view", "raw": True}, {"type": "subscribe", "stream": "time", "request": {"a": 1}}]
    assert [stage.next_message() for _ in range(4)][:2] == standing
    socket.close(1012)
    socket = stage.next_socket()
    expect(page.locator("#panel")).to_have_text("Refreshed")
    live(page, 'live.send({type: "last"})')
    assert [stage.next_message() for _ in range(3)] == [*standing, {"type": "last"}]

    socket.close(4403)
    expect(page.get_by_role("alert")).to_contain_text("You are signed out")
    page.clock.fast_forward(60_000)
    expect(page.locator(".live-status")).to_have_text("Signed out")
    assert stage.sockets.empty()


def test_a_server_that_stops_answering_pings_is_replaced(page, stage, socket):
    stage.answers_pings = False
    page.clock.fast_forward(10_000)
    assert stage.next_message() == {"type": "ping"}
    page.clock.fast_forward(10_000)
    assert stage.next_socket() is not socket
