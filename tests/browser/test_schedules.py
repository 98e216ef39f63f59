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
    page.fill("#id_times", "4:15 am")
    expect(page.locator("#preview li", has_text="04:15 JST")).to_have_count(5)
    expect(page.locator("#id_interval")).to_be_hidden()
    page.click("#save-schedule")
    page.click("#pause")
    page.click("#run-now")
    expect(page.locator("#firings [data-state=done]")).to_contain_text("Calibrated")
    expect(page.locator("#run-now")).to_be_enabled()

    page.get_by_role("link", name="Drift", exact=True).click()
    expect(page.locator("#drift-steps .scatterlayer .trace")).not_to_have_count(0)
    lab.client("manager").delete(f"/api/v1/instruments/{added['id']}/control").raise_for_status()
