"""Chart specs, drawn in Chromium."""

import json
import re
from datetime import UTC, datetime

import numpy as np
import pytest
from playwright.sync_api import expect

from labweb.charts import Axis, Chart, sparkline
from tests.browser.plots import Finger, drag, pixel, plotted, shown_range
from tests.harness.processes import wait_until

TIME = np.linspace(0, 8e-9, 81)


def step_chart():
    return Chart(Axis("Time", "s"), Axis("Impedance", "Ω")).line("Step", TIME, 50 + TIME * 1e9)


def test_every_kind_of_chart_draws_with_its_text_as_text(page, stage):
    name = "<b>x</b> %{y} & co"
    days = [datetime(2026, 3, day, 12, tzinfo=UTC) for day in (1, 2)]
    charts = {
        "line": step_chart().line(
            name, [0, 1e-9, 2e-9], [51, np.nan, 52], band=([-np.inf, 0, 51], [52, np.nan, 53])
        ),
        "smith": Chart.smith(name).locus("S11", [0.5j, 0.2]),
        "plane": Chart.plane().circle("State", 1 + 1j, 0.5).mark("Γ", x=0.1, y=0.2),
        "shares": Chart(Axis("Frequency", "Hz", "log"))
        .share("A", [1e6, 1e9], [1, 3])
        .share("B", [1e6, 1e9], [3, 1]),
        "bars": Chart(y=Axis("u", "m"), horizontal=True).bars("u", [name, "Drift"], [2e-6, 1e-6]),
        "dates": Chart(Axis(scale="date")).points(
            "Runs", days, [1, 2], error=[0.1, 0.1], links=["/#one", "/#two"]
        ),
    }
    stage.put("/spec", json.dumps(step_chart().spec()), "application/json")
    given = "{% for id, spec in charts.items %}{% chart spec id=id %}{% endfor %}"
    stage.put_page(given + '{% chart url="/spec" id="fetched" %}', charts=charts)
    page.goto("/")
    np.testing.assert_allclose(plotted(page, "#fetched", "Step"), [TIME * 1e9, 50 + TIME * 1e9])
    expect(page.locator("#line .xtitle")).to_have_text("Time (ns)")
    expect(page.locator("#line .legendtext")).to_have_text(["Step", name])
    expect(page.locator("#smith .gtitle")).to_have_text(name)
    expect(page.locator("#bars .ytick")).to_have_text(["Drift", name])  # From the bottom up.
    expect(page.locator("#bars .xtitle")).to_have_text("u (µm)")
    expect(page.locator("#shares .ytitle")).to_have_text("%")
    x, y = plotted(page, "#plane", "State")
    np.testing.assert_allclose(np.hypot(x - 1, y - 1), 0.5)
    origin, corner = pixel(page, "#plane", 0, 0), pixel(page, "#plane", 1, 1)
    assert corner[0] - origin[0] == pytest.approx(origin[1] - corner[1], abs=1)
    page.locator("#dates .point").last.hover(force=True)
    expect(page.locator("#dates .hovertext")).to_contain_text("2 Mar 2026")
    page.locator("#dates .point").last.click(force=True)
    expect(page).to_have_url(re.compile("#two$"))


def open_gated(page, stage):
    """Returns a function that gives the gate, in nanoseconds, as the page last heard of it."""
    chart, spec = '{% chart spec id="time" %}', step_chart().spec() | {"gate": {"start": 2e-9, "stop": 4e-9}}
    stage.put_page(f'<div hx-get="/gated" hx-trigger="again from:body">{chart}</div>', spec=spec)
    stage.put_fragment("/gated", chart, spec=step_chart().line("Gated", [0, 8e-9], [50, 51]))
    page.goto("/")
    page.wait_for_selector(".gate-edge")
    page.evaluate("addEventListener('chart:gate', ({ detail }) => (window.gate = detail))")
    return lambda: page.evaluate("[gate.start * 1e9, gate.stop * 1e9]")


def test_a_gate_moves_by_mouse_and_keys_and_a_swapped_chart_keeps_its_zoom(page, stage):
    gate = open_gated(page, stage)
    drag(page, pixel(page, "#time", 1, 57), pixel(page, "#time", 7, 51))
    start = page.get_by_role("slider", name="Gate start")
    expect(page.get_by_role("button", name="Reset zoom")).to_be_visible()
    wait_until(lambda: abs(start.bounding_box()["x"] - pixel(page, "#time", 2, 54)[0]) < 25, "the gate")
    drag(page, pixel(page, "#time", 4, 54), pixel(page, "#time", 5, 54))
    assert gate() == pytest.approx([2, 5], abs=0.02)
    start.press("Shift+ArrowLeft")
    assert gate() == pytest.approx([1.7, 5], abs=0.02)

    page.dispatch_event("body", "again")
    plotted(page, "#time", "Gated")
    assert shown_range(page, "#time", "x") == pytest.approx([1, 7], abs=0.02)
    page.get_by_role("button", name="Reset zoom").click()
    wait_until(lambda: shown_range(page, "#time", "x") == [0, 8], "the whole record")


def test_a_finger_moves_a_gate(tablet, stage):
    finger, gate = Finger(tablet), open_gated(tablet, stage)
    finger.drag(pixel(tablet, "#time", 3, 54), pixel(tablet, "#time", 6, 54))
    wait_until(lambda: tablet.evaluate("window.gate"), "the end of the drag")
    assert gate() == pytest.approx([5, 7], abs=0.03)


def test_a_parameter_has_one_colour_in_charts_and_previews_in_both_themes(page, stage):
    names = [f"S{row}{column}" for row in range(1, 5) for column in range(1, 5)]
    chart = Chart()
    for name in names:
        chart.line(name, [0, 1], [0, 1])
    previews = [sparkline([0, 1], name) for name in names]
    stage.put_page(
        "{% chart chart %}{% for preview in previews %}{{ preview }}{% endfor %}",
        chart=chart,
        previews=previews,
    )
    page.goto("/")

    def strokes(selector):
        return page.locator(selector).evaluate_all(
            "(lines) => lines.map((line) => getComputedStyle(line).stroke)"
        )

    page.wait_for_selector(".scatterlayer .js-line")
    light = strokes(".scatterlayer .js-line")
    assert light == strokes(".sparkline polyline")
    page.get_by_label("Switch between light and dark").click()
    dark = wait_until(
        lambda: strokes(".scatterlayer .js-line") != light and strokes(".scatterlayer .js-line"), "dark"
    )
    assert dark == strokes(".sparkline polyline")
    assert len({*light, *dark}) == 32


def test_ticks_give_dates_as_the_pages_do_and_whole_numbers_between_decades(page, stage):
    chart = Chart(Axis("", scale="date"), Axis("", scale="log"))
    chart.line("Drift", [datetime(2026, 3, 1, tzinfo=UTC), datetime(2026, 3, 9, tzinfo=UTC)], [0.008, 0.3])
    stage.put_page("{% chart chart %}", chart=chart)
    page.goto("/")
    expect(page.locator(".xtick text").filter(has_text="5 Mar")).to_have_count(1)
    ticks = page.locator(".ytick text").all_text_contents()
    assert len(ticks) > 3
    assert not {"2", "5"} & set(ticks)
