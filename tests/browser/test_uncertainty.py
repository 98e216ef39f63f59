"""A marker's ± U and its budget, live and archived, and the budget calculator."""

import re

from playwright.sync_api import expect

ADD_ANALYSER = """
from workers.demo import analyser
analyser.NAME, analyser.KIT_NAME = f"Uncertain {Instrument.objects.count()}", "Kit of the uncertainty test"
analyser.set_up(lambda: None)
print(Instrument.objects.get(name=analyser.NAME).pk)
"""


def mark(page, frequency):
    expect(page.locator("#viewer")).to_have_attribute("data-kind", "network")
    page.get_by_role("button", name="Add marker").click()
    page.get_by_label("Frequency of marker 1").fill(frequency)
    page.keyboard.press("Enter")
    return page.locator('[data-marker="1"] [data-parameter="S21"]')


def test_a_marker_states_its_uncertainty_and_budget_and_a_budget_is_worked_out(sign_in, lab):
    instrument, page = int(lab.django(ADD_ANALYSER)), sign_in("manager")
    page.goto(f"/instruments/{instrument}/")
    reading, budget = mark(page, "2.45 GHz"), page.locator("#uncertainty")
    expect(reading).to_contain_text(re.compile(r"−\d\.\d+ ± 0\.\d+ dB \(k = 2\)"))
    expect(reading).not_to_contain_text("Not included")
    budget.get_by_role("heading", name="Uncertainty").click()
    expect(budget).to_contain_text("S21 at 2.45 GHz")
    expect(budget.locator("tbody tr").first).to_contain_text("Calibration")

    path = f"/api/v1/instruments/{instrument}/influences"
    stated = lab.client("manager").get(path).json()["influences"]
    fewer = {name: level for name, level in stated.items() if not name.startswith("cable")}
    lab.client("manager").put(path, json={"influences": fewer}).raise_for_status()
    expect(reading).to_contain_text("U may be too small. Not included: Cable movement")

    budget.get_by_label("Repeats").fill("3")
    budget.get_by_role("button", name="Save their mean").click()
    budget.get_by_role("link", name="Open run").click()
    page.wait_for_url("**/runs/*/")
    lab.client("manager").delete(f"/api/v1/instruments/{instrument}/control")
    mark(page, "2.45 GHz")
    expect(budget).to_contain_text("S21 at 2.45 GHz")
    expect(budget.get_by_role("row", name="Repeats (type A)")).to_contain_text("%")
    expect(budget.get_by_role("row", name="Cable movement")).to_contain_text("not included")
    expect(budget.locator(".js-plotly-plot")).to_be_visible()

    page.goto("/tools/budgets/new/?example")
    result = page.locator("#budget-result")
    expect(result).to_contain_text("10.018 ± 0.032 dB (k = 2)")
    page.get_by_role("button", name="Add an input").click()
    page.keyboard.type("cable")
    page.get_by_label("Value or readings").last.fill("0")
    page.get_by_label("Half-width or standard uncertainty").last.fill("0.3")
    expect(result).to_contain_text("Input “cable” is not in the model")
    page.get_by_label("Model").fill("cable")
    expect(result).to_contain_text("0.00 ± 0.35 dB (k = 2)")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Attenuation from two power readings")
