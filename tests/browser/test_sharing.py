"""Bookings, setups, and a NanoVNA on a second bench, as people use them."""

import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

from calibration import kits
from measurements import formats
from tests.browser.plots import call, set_markers
from tests.system.benches import bench_workers
from tests.workers.simulated import simulate
from workers.simulator.bench import STANDARD_IMPERFECTION

NAME = "Pocket analyser"
STANDARDS = ("short", "open", "load")


@pytest.fixture
def nanovna(lab):
    with simulate("nanovna") as emulator:
        yield emulator
    for one in lab.client().get("/api/v1/instruments").json()["items"]:
        if one["name"] == NAME:
            lab.client().put(f"/api/v1/instruments/{one['id']}/retired", json={"retired": True})


def point_at(page, day, hour):
    box = page.locator(".week-day").nth(day).bounding_box()
    hours = int(page.locator(".week-day").nth(day).get_attribute("data-minutes")) / 60
    return box["x"] + box["width"] / 2, box["y"] + box["height"] * hour / hours


def drag(page, start, end):
    page.mouse.move(*point_at(page, *start))
    page.mouse.down()
    page.mouse.move(*point_at(page, *end), steps=3)
    page.mouse.up()


def add_the_instrument(page, address):
    page.click("#add-instrument")
    page.fill("#id_name", NAME)
    page.fill("#id_bench", "annexe")
    page.select_option("#id_driver", "nanovna")
    expect(page.locator("#id_power_cap_dbm")).to_be_disabled()
    expect(page.locator("#id_power_cap_dbm_helptext")).to_contain_text("no cap can apply")
    page.fill("#id_address", address)
    page.click("#save-instrument")
    expect(page.locator("#test")).to_contain_text("No worker is running for bench “annexe”")
    return int(re.search(r"/instruments/(\d+)/", page.url)[1])


def book_move_and_cancel_next_week(page, instrument):
    page.goto(f"/bookings/?instrument={instrument}")
    page.click("#later")
    page.wait_for_url("**week=*")
    drag(page, (1, 9.2), (1, 10.7))
    expect(page.locator("#id_ends_at")).to_have_value(re.compile("T11:00"))
    expect(page.locator("#id_purpose")).to_be_focused()
    page.keyboard.type("Antenna match")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    expect(page.locator(".booking.mine")).to_contain_text("09:00–11:00 Antenna match")
    with page.expect_navigation():
        drag(page, (1, 9.5), (3, 11.75))
    expect(page.locator(".week-day").nth(3)).to_contain_text("11:15–13:15")
    with page.expect_navigation():
        drag(page, (3, 13.13), (3, 14))
    expect(page.locator(".booking.mine")).to_contain_text("11:15–14:00")
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#cancel-booking")
    expect(page.locator("main")).to_contain_text("The booking is cancelled")
    expect(page.locator(".booking")).to_have_count(0)


def book_from_now(page):
    now = datetime.now(UTC)
    zone = page.locator("#week").get_attribute("data-zone")
    for field, moment in (("#id_starts_at", now), ("#id_ends_at", now + timedelta(hours=2))):
        page.fill(field, f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%dT%H:%M}")
    page.click("#save-booking")
    expect(page.locator("#cancel-booking")).to_have_text("End now")


def create_a_schedule(page):
    page.goto("/schedules/")
    page.click("#add-schedule")
    page.select_option("#id_instrument", label=NAME)
    page.check("input[name=kind][value=remind]")
    page.fill("#id_name", "Morning reminder")
    page.check("input[name=repeat][value=days]")
    page.fill("#id_times", "08:00")
    expect(page.locator("#preview li")).to_have_count(5)
    page.click("#save-schedule")
    expect(page.locator("h1")).to_contain_text("Morning reminder")


def calibrate(page, bench):
    page.click("#calibrate-link")
    page.select_option("#id_kit", label=kits.BUILT_IN["ideal"].name)  # Built in, or by now the lab's copy.
    page.check("#method-one-port")
    page.click("#start")
    for number in range(1, len(STANDARDS) + 1):
        expect(page.locator("#step h2")).to_contain_text(f"Step {number} of")
        title = page.locator("#step h2").inner_text().lower()
        bench.connect(next(standard for standard in STANDARDS if standard in title))
        page.click("#measure")
        page.click("#next" if number < len(STANDARDS) else "#solve")
    page.click("#use")
    expect(page.locator("#calibration-panel")).to_contain_text("valid")


def save_and_recall_a_setup(page):
    set_markers(page, 435e6)
    analysis = page.locator("#analysis-name")
    analysis.select_option(index=1)
    chosen = analysis.input_value()
    expect(page.locator("#analysis-state")).to_have_value(re.compile(chosen))
    page.click("#setups summary")
    expect(page.locator("#setup-list")).to_contain_text("None yet")
    page.fill("#setup-name", "Antenna test")
    page.click("#save-setup button")
    expect(page.locator("[data-setup]")).to_contain_text("Antenna test")
    points = page.input_value("#id_points")
    page.fill("#id_points", "51")
    page.click("#apply-sweep")
    expect(page.locator("#calibration-panel")).to_contain_text("interpolated")
    set_markers(page)
    analysis.select_option(index=0)
    page.click("[data-recall=all]")
    expect(page.locator("#toasts")).to_contain_text("Recalled “Antenna test”")
    expect(page.locator("#id_points")).to_have_value(points)
    expect(analysis).to_have_value(chosen)
    (marker,) = call(page, "viewer.getState().markers")
    assert marker["x"] == 435e6


def test_a_nanovna_on_another_bench_is_added_booked_scheduled_and_calibrated(sign_in, lab, nanovna):
    assert nanovna.address.startswith("ASRL/dev/")
    page = sign_in("manager")
    instrument = add_the_instrument(page, nanovna.address)
    with bench_workers(lab, "annexe"):
        page.click("#test-connection")
        expect(page.locator("#test")).to_contain_text("Connected to")
        expect(page.locator("#details")).to_contain_text("forward only")
        book_move_and_cancel_next_week(page, instrument)
        book_from_now(page)
        measure = f"/api/v1/instruments/{instrument}/measure"
        assert "booked by manager" in lab.client("operator").post(measure, json={}).json()["detail"]
        create_a_schedule(page)

        page.goto(f"/instruments/{instrument}/")
        calibrate(page, nanovna.bench)
        nanovna.bench.connect("antenna")
        save_and_recall_a_setup(page)
        job = lab.wait_for_job(lab.client("manager").post(measure, json={}).json()["id"])
        page.goto("/")
        expect(page.locator("[data-bench=annexe]")).to_contain_text("Worker online")
    page.reload()
    expect(page.locator("[data-bench=annexe]")).to_contain_text("Worker silent since")

    file = lab.client().get(f"/api/v1/runs/{job['run']}/touchstone")
    measured = formats.parse(file.content, "antenna.s1p")
    error = np.abs(measured.s[:, 0, 0] - nanovna.bench.truth(measured.frequency_hz)[:, 0, 0])
    # Three standards and the device each bring their noise.
    assert error.max() < 14 * nanovna.bench.noise(None, None) + 4 * STANDARD_IMPERFECTION
