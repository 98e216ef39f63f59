"""The main job, as people do it: calibrate in the wizard, watch together, save a run and download it."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from measurements import formats
from tests.browser.plots import call
from tests.harness.processes import wait_until
from tests.workers.simulated import simulate
from workers.simulator.bench import STANDARD_IMPERFECTION

ADD_ANALYSER = """
from dataclasses import asdict
from workers.simulator import SIMULATIONS
demo = Instrument.objects.order_by("id").first()
print(Instrument.objects.create(
    name=f"To calibrate, {Instrument.objects.count()}",
    driver="pna", simulation="pna", connected_device="filter",
    identity=demo.identity, influences=demo.influences, settings=asdict(SIMULATIONS["pna"].settings),
).pk)
"""
FRAME = """viewer.frame?.traces.filter(({ label }) => label === "S21").map(({ re, im }) => (
  { corrected: viewer.frame.header.corrected, hz: [...viewer.frame.axis], re: [...re], im: [...im] }
))[0]"""
STEPS = ["short-1", "open-1", "load-1", "short-2", "open-2", "load-2", "thru"]


@pytest.fixture
def instrument(lab):
    number = int(lab.django(ADD_ANALYSER))
    yield number
    lab.client("operator").delete(f"/api/v1/instruments/{number}/control")


def hidden_filter(frequency_hz):
    """Its S-parameters, and how far noise and the standards' flaws may take a measurement from them."""
    with simulate("pna") as running:
        running.bench.connect("filter")
        # The cables' loss doubles the noise, and the calibration's sweeps add as much as the device's.
        noise = 2 * np.sqrt(2) * running.bench.noise(10e3, -5.0)
        return running.bench.truth(np.asarray(frequency_hz)), 7 * noise + 4 * STANDARD_IMPERFECTION


def corrected_frame(page, unlike=None):
    def arrived():
        frame = call(page, FRAME)
        return frame if frame and frame["corrected"] and frame != unlike else None

    return wait_until(arrived, "a fresh corrected frame")


def test_an_operator_calibrates_while_a_colleague_watches_and_the_saved_file_is_the_device(
    sign_in, instrument
):
    page, watching = sign_in("operator"), sign_in("viewer")
    watching.goto(f"/instruments/{instrument}/")
    page.goto(f"/instruments/{instrument}/")
    expect(watching.locator("#calibration-panel")).to_contain_text("Traces are raw")

    page.click("#calibrate-link")
    expect(page.locator("#method-solt")).to_be_checked()
    page.fill("#id_start_hz", "2 GHz")
    page.fill("#id_stop_hz", "2,9G")
    page.fill("#id_points", "91")
    page.click("#start")
    for key in STEPS:
        expect(page.locator("#step")).to_have_attribute("data-step", key)
        if key == "short-2":
            page.reload()
            expect(page.locator("#steps .step-done")).to_have_count(3)
        page.click("#measure")
        expect(page.locator("#measured")).to_be_visible()
        if key == STEPS[0]:
            assert wait_until(lambda: call(page, FRAME), "the raw trace")["corrected"] is False
        page.click("#solve" if key == STEPS[-1] else "#next")
    expect(page.locator("#quality")).to_contain_text("0 of 91")
    page.click("#to-check")
    page.fill("#id_limit", "0.002")
    page.click("#check")
    expect(page.locator("#verdict")).to_have_attribute("data-passed", "yes")
    page.click("#use")

    for browser in (page, watching):
        frame = corrected_frame(browser, unlike=corrected_frame(browser))
        truth, allowed = hidden_filter(frame["hz"])
        assert np.abs(np.array(frame["re"]) + 1j * np.array(frame["im"]) - truth[:, 1, 0]).max() < allowed
        expect(browser.locator("#calibration-panel")).to_contain_text("SOLT")

    page.fill("#run_name", "Filter after SOLT")
    page.click("#save-button")
    page.locator("#save-progress").get_by_role("link", name=re.compile("Open run")).click()
    page.get_by_role("button", name="Download", exact=True).first.click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Touchstone").first.click()
    saved = formats.parse(download.value.path().read_bytes(), download.value.suggested_filename)
    assert np.allclose(saved.frequency_hz, np.linspace(2e9, 2.9e9, 91))
    truth, allowed = hidden_filter(saved.frequency_hz)
    assert np.abs(saved.s - truth).max() < allowed


def test_the_start_page_follows_the_choices_and_a_wrong_standard_is_pointed_out(sign_in, instrument):
    page = sign_in("operator")
    page.goto(f"/calibrate/instrument/{instrument}/")
    page.select_option("#id_kit", label="Demo precision kit")
    page.check("#method-lrm")
    expect(page.locator("#wizard-steps")).to_contain_text("Choose the thru")
    page.check("#method-one-port")
    expect(page.locator("#wizard-fields")).to_contain_text("One-port")
    page.select_option("#id_port", "2")
    expect(page.locator("#wizard-steps")).to_contain_text("Load, port 2")
    page.click("#start")
    page.click("#measure")
    page.click("#next")
    page.select_option("#connect", label="Short, port 2")
    page.click("#measure")
    expect(page.locator("#step")).to_contain_text("read alike")
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#abandon")
    expect(page.locator("#control-panel")).to_contain_text("Nobody has control")
