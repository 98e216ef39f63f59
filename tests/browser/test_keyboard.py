"""The main job with no mouse: each control can be reached, shows the focus and does not lose it."""

import re

from playwright.sync_api import expect

MOST_TABS = 150
HAS_FOCUS = "(control) => control === document.activeElement"
IS_OUTLINED = "getComputedStyle(document.activeElement).outlineStyle !== 'none'"


def press(page, control, key="Enter"):
    """Tab on to a control, and work it."""
    expect(control).to_be_enabled()
    for _ in range(MOST_TABS):
        if control.evaluate(HAS_FOCUS):
            assert page.evaluate(IS_OUTLINED)
            return page.keyboard.press(key)
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab does not reach {control}.")


def follow(page, control):
    with page.expect_navigation():
        press(page, control)


def test_an_analyser_is_taken_and_calibrated_and_a_run_saved_and_found_by_keyboard(sign_in, lab):
    added = (
        lab.client().post("/api/v1/instruments", json={"name": "Keyed analyser", "simulation": "ena"}).json()
    )
    lab.wait_for_job(added["job"])
    page = sign_in("operator")
    page.goto(f"/instruments/{added['id']}/")
    control = page.locator("#control-button")
    press(page, control)
    expect(control).to_have_text("Release")
    expect(control).to_be_focused()

    follow(page, page.locator("#calibrate-link"))
    follow(page, page.locator("#start"))
    expect(page.locator("#measure")).to_be_focused()
    follow(page, page.locator("#measure"))
    expect(page.locator("#next")).to_be_focused()
    follow(page, page.locator("#measure-remaining"))
    expect(page.locator("#solve")).to_be_focused()
    follow(page, page.locator("#solve"))
    follow(page, page.locator("#use"))

    expect(page.locator("#viewer")).to_have_attribute("data-kind", "network")
    press(page, page.get_by_role("group", name="Plot 1"), "m")
    press(page, page.get_by_label("Remove marker 1"))
    expect(page.get_by_role("button", name="Add marker")).to_be_focused()
    press(page, page.locator("#run_name"), "End")
    page.keyboard.type("Keystrokes\n")
    follow(page, page.get_by_role("link", name=re.compile("Open run")))
    download = page.get_by_role("button", name="Download", exact=True)
    press(page, download)
    press(page, page.get_by_role("link", name="PDF report"), "Escape")
    expect(download).to_be_focused()
    expect(download).to_have_attribute("aria-expanded", "false")

    page.goto("/runs/")
    press(page, page.get_by_label("Search", exact=True), "End")
    page.keyboard.type("keystrokes")
    expect(page.locator("table.runs tbody tr")).to_have_count(1)
    expect(page.get_by_label("Search", exact=True)).to_be_focused()
    lab.client("operator").delete(f"/api/v1/instruments/{added['id']}/control").raise_for_status()
