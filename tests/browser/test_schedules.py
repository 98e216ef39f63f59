from datetime import datetime
from zoneinfo import ZoneInfo

from playwright.sync_api import expect


def test_a_manager_adds_a_module_calibrates_with_it_and_schedules_that(sign_in, visitors, lab):
    visitors.allow("status of 400")
    added = (
        lab.client()
        .post("/api/v1/instruments", json={"name": "Scheduled analyser", "simulation": "ena"})
        .json()
    )
    lab.wait_for_job(added["job"])
    page = sign_in("manager")
    page.goto(f"/instruments/{added['id']}/")
    page.get_by_role("link", name="Add a calibration module").click()
    expect(page.locator("#id_address")).to_be_hidden()
    page.fill("#id_name", "Scheduled analyser")
    page.select_option("#id_driver", "librecal")
    page.click("#save-module")
    expect(page.locator("#module-faults")).to_contain_text("already an instrument named")
    page.fill("#id_name", "Its LibreCAL")
    page.click("#save-module")
    expect(page.locator("h1")).to_contain_text("Its LibreCAL")

    page.goto(f"/instruments/{added['id']}/")
    page.get_by_role("button", name="Calibrate with Its LibreCAL").click()
    expect(page.locator("#module-progress")).to_contain_text("Calibrated. Passed")
    expect(page.locator("#calibration-panel")).to_contain_text("SOLT by Its LibreCAL")

    page.get_by_role("link", name="Add a schedule").click()
    page.select_option("#id_time_zone", "Asia/Tokyo")
    # Hours away, so that it does not fire by itself.
    is_morning = datetime.now(ZoneInfo("Asia/Tokyo")).hour < 10
    typed, shown = ("4:15 pm", "16:15 JST") if is_morning else ("4:15 am", "04:15 JST")
    page.fill("#id_times", typed)
    expect(page.locator("#preview li", has_text=shown)).to_have_count(5)
    expect(page.locator("#id_interval")).to_be_hidden()
    page.click("#save-schedule")
    page.click("#pause")
    expect(page.locator("#resume")).to_be_visible()
    page.click("#run-now")
    expect(page.locator("#firings [data-state=done]")).to_contain_text("Calibrated")
    expect(page.locator("#run-now")).to_be_enabled()

    page.get_by_role("link", name="Drift", exact=True).click()
    expect(page.locator("#drift-steps .scatterlayer .trace")).not_to_have_count(0)
    lab.client("manager").delete(f"/api/v1/instruments/{added['id']}/control").raise_for_status()
