"""What every page has: the theme, htmx's failures, and the behaviours that attributes ask for."""

import math

import pytest
from playwright.sync_api import expect

from measurements.errors import LabError
from measurements.uncertainty import format_value
from measurements.units import format_quantity, parse_quantity


def test_the_theme_follows_the_system_until_it_is_toggled(page, stage):
    stage.put_page("No plots here.")
    page.emulate_media(color_scheme="dark")
    page.goto("/")
    root = page.locator("html")
    expect(root).to_have_attribute("data-bs-theme", "dark")
    page.get_by_label("Switch between light and dark").click()
    page.reload()
    expect(root).to_have_attribute("data-bs-theme", "light")
    page.get_by_label("Switch between light and dark").click()
    page.emulate_media(color_scheme="light")
    expect(root).to_have_attribute("data-bs-theme", "light")
    assert page.locator("script[src*=plotly]").count() == 0


def test_a_failed_request_is_explained_and_a_refused_form_is_shown(page, stage):
    stage.put("/busy", "The <analyser> is in use.", "text/plain", status=409)
    stage.put("/broken", "<h1>Oops</h1>", "text/html", status=500)
    stage.put("/invalid", "Start is too low.", "text/html", status=422)
    names = ("busy", "broken", "invalid")
    stage.put_page("".join(f'<button id="{name}" hx-get="/{name}">{name}</button>' for name in names))
    page.goto("/")
    page.click("#busy")
    expect(page.get_by_role("alert")).to_have_text("The <analyser> is in use.")
    assert stage.requests[-1].headers["X-CSRFToken"] == "the-token"
    page.get_by_label("Dismiss").click()
    page.click("#broken")
    expect(page.get_by_role("alert")).to_contain_text("error 500")
    page.click("#invalid")
    expect(page.locator("#invalid")).to_have_text("Start is too low.")
    expect(page.locator("#broken")).to_have_text("broken")


def test_a_refused_form_opens_at_its_first_fault(page, stage):
    stage.put_page('<input><input id="wrong" aria-invalid="true"><input aria-invalid="true">')
    page.goto("/")
    expect(page.locator("#wrong")).to_be_focused()


def test_forms_confirm_and_submit_by_themselves_when_asked_to(page, stage):
    stage.put("/done", "Done", "text/html")
    stage.put_page(
        """<form id="bin" hx-get="/done" data-confirm="Delete it?"><button>Delete</button></form>
        <form id="find" hx-get="/done" data-autosubmit><input type="search" name="q"></form>"""
    )
    page.goto("/")
    page.once("dialog", lambda dialog: dialog.dismiss())
    page.click("#bin button")
    page.fill("#find input", "filter")
    expect(page.locator("#find")).to_have_text("Done")
    assert [request.path for request in stage.requests[1:]] == ["/done?q=filter"]
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#bin button")
    expect(page.locator("#bin")).to_have_text("Done")


PANEL = """<div id="panel" hx-get="/panel" hx-trigger="again from:body" hx-swap="outerHTML" hx-disinherit="*">
<p>STATE</p><a href="/">Elsewhere</a> <button hx-get="/done" hx-target="#outcome">Press</button></div>"""


@pytest.fixture
def refresh(page, stage):
    """A page with a panel. The function has it replaced, and returns when the answer has come."""
    stage.put("/done", "Done", "text/html")
    stage.put_page(PANEL + '<p id="outcome"></p>')
    page.goto("/")

    def replace(html):
        stage.put("/panel", html, "text/html")
        page.evaluate("""() => new Promise((answered) => {
            const wait = ({ detail }) => detail.xhr.addEventListener("loadend", () => answered());
            addEventListener("htmx:beforeSend", wait, { once: true });
            document.body.dispatchEvent(new Event("again"));
        })""")

    return replace


def test_a_panel_that_refreshes_between_a_press_and_its_release_does_not_lose_the_click(page, refresh):
    page.get_by_role("button", name="Press").hover()
    page.mouse.down()
    refresh(PANEL.replace("STATE", "Refreshed"))
    page.mouse.up()
    expect(page.locator("#outcome")).to_have_text("Done")
    expect(page.locator("#panel")).to_contain_text("Refreshed")


def test_the_keyboard_keeps_its_place_in_a_panel_that_refreshes(page, refresh):
    page.get_by_role("button", name="Press").focus()
    refresh(PANEL)
    expect(page.get_by_role("button", name="Press")).to_be_focused()
    refresh(PANEL.replace("Press", "Another"))
    expect(page.locator("#panel")).to_be_focused()
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Elsewhere")).to_be_focused()


def test_the_browser_reads_and_writes_numbers_as_the_server_does(page, stage):
    stage.put_page("")
    page.goto("/")

    def in_browser(function, *arguments):
        script = 'async ([name, args]) => (await import("/static/labweb/format.js"))[name](...args)'
        return page.evaluate(script, [function, arguments])

    for text in ("2.4G", "2400 MHz", "2,4 ghz", "2.4e9", " 100m ", "−.5k", "1e3 kHz"):
        assert in_browser("parseQuantity", text, "Hz") == parse_quantity(text, "Hz")
    for text in ("", "2,400", "2.4 parsecs", "1.2.3"):
        with pytest.raises(LabError):
            parse_quantity(text, "Hz")
        assert math.isnan(in_browser("parseQuantity", text, "Hz"))
    for value in (0, 2.4e9, 999.9999e6, 1e3, -80e-12, 1e-3):
        assert in_browser("formatQuantity", value, "s").replace("−", "-") == format_quantity(value, "s")
    for pair in ((-20.1349, 0.3478), (1.23456, 0.0996), (1234.5, 120), (-0.0001, 0.05)):
        assert in_browser("formatUncertain", *pair).replace("−", "-") == format_value(*pair)
