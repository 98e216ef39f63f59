import re

import numpy as np
from playwright.sync_api import expect

from measurements import formats
from tests.browser.plots import plotted
from tests.harness.processes import wait_until
from tests.labweb.calibrations.helpers import case_of, error_against
from tests.outside import DATA, needs_outside_data


@needs_outside_data
def test_measured_solt_is_uploaded_solved_by_a_worker_and_meets_its_tolerance(sign_in):
    folder, case = DATA / "solt-coax", case_of("solt-coax")
    dut = case["duts"][-1]
    page = sign_in("operator")
    page.goto("/calibrations/")
    page.get_by_role("link", name="From files").click()
    page.get_by_label("Files").set_input_files([folder / "recipe.toml", *folder.glob("*.s?p")])
    page.get_by_role("button", name="Continue").click()
    page.get_by_label("Raw sweep of a device").select_option(dut["raw"])
    page.get_by_role("button", name="Solve").click()
    page.wait_for_url(re.compile(r"/runs/\d+/$"))
    page.get_by_role("button", name="Download").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Touchstone").first.click()
    found = formats.parse(download.value.path().read_bytes(), download.value.suggested_filename)
    assert error_against(found, "solt-coax", dut) < case["tolerance"]

    page.get_by_role("link", name="SOLT, from files").first.click()
    assert plotted(page, "#terms-0", "Forward directivity").shape == (2, 435)


def test_a_standards_plot_follows_what_is_typed_and_saving_makes_a_revision(sign_in, lab):
    kit = lab.client().post("/api/v1/kits", json={"built_in": "85033e", "name": "Edited kit"}).json()
    page = sign_in("manager")
    page.goto(f"/kits/{kit['id']}/")
    page.get_by_role("link", name="Edit Open").click()

    def phase_at_9_ghz():
        return plotted(page, "#phase", "S11")[1, -1]

    assert np.isclose(phase_at_9_ghz(), 154.652, atol=0.01)
    page.get_by_label("Offset delay").fill("19.243")  # 10 ps less each way is 64.8° at 9 GHz.
    wait_until(lambda: np.isclose(phase_at_9_ghz(), 154.652 + 64.8 - 360, atol=0.2), "the plot to follow")

    page.get_by_label("Data sheet's units").select_option("rs")
    expect(page.get_by_label("C1 (fF/GHz)")).to_have_value("-0.31013")
    page.get_by_label("C0").fill("49433")
    expect(page.locator("#preview")).to_contain_text("which no standard has")
    page.get_by_label("C0").fill("49.433")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("link", name="Revisions").click()
    expect(page.get_by_role("main")).to_contain_text("delay changed from 29.243 to 19.243")
