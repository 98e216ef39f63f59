import numpy as np
import pytest
from playwright.sync_api import expect

from measurements import formats
from tests.browser.plots import drag, pixel, plotted
from tests.harness.processes import wait_until
from tests.labweb.analysis.samples import two_echoes

OWN_ANALYSER = """
from workers.demo import analyser
analyser.NAME, analyser.KIT_NAME = "Analyser for analyses", "Kit for analyses"
analyser.set_up(lambda: None)
print(Instrument.objects.get(name=analyser.NAME).pk)
"""
LIMITS = [("min", "-2", "2.3G", "2,6 GHz"), ("max", "-40 dB", "3100 MHz", "4e9")]


def tile(page, key):
    return page.locator(f"[data-figure={key}] .figure-value")


def wait_for_gated_level(page, size):
    def has_it():
        level_db = plotted(page, "#analysis-plot-response", "S11 gated")[1]
        middle = level_db[level_db.size // 5 : -level_db.size // 5]
        return np.abs(10 ** (middle / 20) - size).max() < 0.002

    wait_until(has_it, f"a gated level of {size}")


def test_dragging_a_gate_onto_the_other_echo_changes_the_response_beside_it(sign_in, lab):
    file = {"file": ("echoes.s1p", formats.render(two_echoes(), "touchstone"))}
    run = lab.client("operator").post("/api/v1/runs", files=file).json()["id"]
    page = sign_in("operator")
    page.goto(f"/runs/{run}/")
    plotted(page, "#viewer", "S11")  # Its toolbars move all that is below.
    page.select_option("#analysis-name", label="Gating")
    page.locator("#analysis-plot-response").scroll_into_view_if_needed()
    wait_for_gated_level(page, 0.4)

    drag(page, *(pixel(page, "#analysis-plot-time", time_ns, -30) for time_ns in (5, 2)))
    wait_for_gated_level(page, 0.2)
    expect(page.locator("#analysis-plot-response")).to_contain_text("Not trusted")
    page.select_option("#analysis_action", "remove")
    wait_for_gated_level(page, 0.4)

    start = page.input_value("#analysis_start")
    page.get_by_role("button", name="Save with the run").click()
    expect(page.locator("#analysis")).to_contain_text("As saved by operator")
    expect(page.locator("#analysis_start")).to_have_value(start)
    expect(page.locator("#analysis_action")).to_have_value("remove")
    page.get_by_role("link", name="View the trace").click()
    assert np.median(plotted(page, "#viewer", "S11")[1]) == pytest.approx(20 * np.log10(0.4), abs=0.05)


def test_a_live_filter_is_judged_by_a_new_mask_and_saved_with_its_run(sign_in, lab):
    instrument = int(lab.django(OWN_ANALYSER))
    page = sign_in("operator")
    page.goto("/tools/masks/new/")
    page.get_by_label("Name").fill("Channel 7")
    for kind, *numbers in LIMITS:
        row = page.locator("#mask-rows tr").last
        row.get_by_label("Must be").select_option(kind)
        for name, text in zip(("value", "start_hz", "stop_hz"), numbers, strict=True):
            row.locator(f"[name={name}]").fill(text)
        page.get_by_role("button", name="Add a limit").click()
    whole = [[3.1, 4], [-40, -40]]
    wait_until(lambda: plotted(page, "#mask-preview", "S21 max").tolist() == whole, "the last limit drawn")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("Saved the mask")).to_be_visible()

    page.goto(f"/instruments/{instrument}/")
    page.select_option("#analysis-name", label="Filter")
    page.select_option("#analysis_mask", label="Channel 7")
    verdict = page.locator(".analysis-verdict")
    expect(verdict).to_have_text("pass")
    expect(tile(page, "centre_hz")).to_contain_text("2.459")
    assert plotted(page, "#viewer", "S21 min").tolist() == [[2.3, 2.6], [-2, -2]]
    setup = page.input_value("#analysis-state")

    page.select_option("#analysis_parameter", "S11")
    expect(page.locator("#analysis [role=alert]")).to_contain_text("S11 is a reflection")
    expect(verdict).to_be_hidden()
    expect(page.locator("#analysis .figure-tile")).to_have_count(0)
    page.evaluate(
        """(state) => document.body.dispatchEvent(
            new CustomEvent("setup:recalled", {detail: {analysis: JSON.parse(state)}}))""",
        setup,
    )
    expect(verdict).to_have_text("pass")

    page.click("#save-button")
    page.get_by_role("link", name="Filter: pass").click()
    expect(page.locator("h1")).to_contain_text("pass")
    expect(page.locator("#analysis_mask option:checked")).to_have_text("Channel 7")
    expect(tile(page, "centre_hz")).to_contain_text("2.459")
    lab.client("operator").delete(f"/api/v1/instruments/{instrument}/control")
