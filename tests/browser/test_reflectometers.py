"""The demo's reflectometers, as people use them."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from measurements import formats
from tests.browser.plots import plotted, set_markers
from tests.workers.simulated import simulate
from workers.demo.reflectometers import MULTISTATE, THREE_PROBE
from workers.simulator.reflectometers.junctions import ProbeLine


@pytest.fixture
def benches(lab):
    client = lab.client("operator")
    ids = {one["name"]: one["id"] for one in client.get("/api/v1/instruments").json()["items"]}
    yield ids
    for name in (THREE_PROBE, MULTISTATE):
        client.delete(f"/api/v1/instruments/{ids[name]}/control")


@pytest.mark.parametrize(
    ("name", "simulation", "marker", "rms_limit"),
    [(THREE_PROBE, "three-probe", 11, 0.004), (MULTISTATE, "multistate", 34, 0.025)],
)
def test_a_demo_bench_is_calibrated_in_the_wizard_and_its_run_is_the_hidden_device(
    sign_in, benches, name, simulation, marker, rms_limit
):
    page = sign_in("operator")
    page.goto(f"/instruments/{benches[name]}/")
    for button in ("#calibrate-link", "#start", "#measure-remaining", "#solve", "#use"):
        page.click(button)

    place = page.locator("#picture [data-part=place]")
    expect(place).to_contain_text("GHz")
    set_markers(page, marker * 1e9)
    expect(place).to_have_text(f"{marker} GHz")

    page.click("#save-button")
    page.get_by_role("link", name=re.compile("Open run")).click()
    page.wait_for_url(re.compile(r"/runs/\d+/$"))
    expect(page.locator("#picture [data-part=gamma]")).to_contain_text("∠")
    found = formats.parse(page.request.get(f"{page.url}download/touchstone/").body(), "run.s1p")
    with simulate(simulation) as running:
        error = np.abs(found.s - running.bench.truth(found.frequency_hz))
    assert np.sqrt(np.mean(error**2)) < rms_limit


def test_a_time_series_shows_the_target_move(lab, sign_in, benches):
    page = sign_in("operator")
    page.goto(f"/instruments/{benches[THREE_PROBE]}/")
    try:
        page.select_option("#device", "moving-target")
        expect(page.locator("#control-panel")).to_contain_text("You have control")
        page.click("#reflectometer-jobs summary")
        page.fill("#series-frequency", "10 GHz")
        page.fill("#series-readings", "50")
        page.click("#record-series")
        page.get_by_role("link", name=re.compile("Open run")).click()
    finally:
        lab.client("operator").put(
            f"/api/v1/instruments/{benches[THREE_PROBE]}/device", json={"device": "cavity"}
        )
    times, places = plotted(page, "#displacement-chart", "Displacement")
    assert len(times) == 50
    assert np.ptp(places) > 1  # Millimetres. Its swing is eight.
    assert len(plotted(page, "#viewer", "Γ")[0]) == 50


def test_standards_and_a_device_are_typed_into_grids(sign_in):
    def type_in(label, gamma):
        for title, value in zip(
            ("Frequency (GHz)", "p1", "p2", "p3"), (10, *line.powers(10e9, gamma)), strict=True
        ):
            page.get_by_label(f"{label}, row 1, {title}").fill(f"{value:.9g}")

    line, page = ProbeLine(), sign_in("operator")
    page.goto("/tools/readings/standards/")
    page.fill("#id_waveguide_width", "22.86 mm")
    page.fill("#id_probe_distance", "50 mm")
    page.fill("#id_spacings", "4.1 mm; 3.2 mm")
    type_in("Matched load", 0)
    page.click("#solve-typed")
    page.get_by_role("link", name="Type in a device's readings").click()
    type_in("Readings", 0.5j)
    page.click("#show-gamma")
    expect(page.locator("#gamma tbody td")).to_have_text(["0.5000", "90.00°", "0.0000", "0.5000"])
    expect(page.locator("#picture [data-part=gamma]")).to_have_text("0.5000 ∠ 90.00°")
    page.click("#save-typed")
    page.wait_for_url(re.compile(r"/runs/\d+/$"))
