"""Live plots are painted on a canvas over Plotly's axes. These tests look at its pixels."""

import numpy as np
import pytest
from playwright.sync_api import expect

from labweb.charts import Axis, Chart
from measurements.network import Network
from measurements.uncertainty import Covariance
from tests.browser.parts.test_viewer import FIRST, SECOND, open_viewer
from tests.browser.plots import call, drag, pixel, set_markers, shown_range
from tests.harness.processes import wait_until
from workers.frames import encode

FREQUENCY = np.linspace(1e9, 2e9, 1601)
INK = """(canvas, [x, y]) => {
    const { left, top } = canvas.getBoundingClientRect();
    const { data } = canvas.getContext("2d").getImageData(x - left - 1, y - top - 1, 3, 3);
    return Math.max(...data.filter((_, index) => index % 4 === 3)) / 255;
}"""
COUNT_REDRAWS = """(plot) => {
    window.redraws = 0;
    plot.on("plotly_react", () => window.redraws++);
}"""


def ink(page, selector, x, y):
    """How opaque the canvas is, from 0 to 1, within a pixel of a point of the plot."""
    return page.locator(f"{selector} .sketch").evaluate(INK, list(pixel(page, selector, x, y)))


def notched(level, at=400):
    s = np.full(FREQUENCY.size, level, complex)
    s[at] = 0.01
    return Network(FREQUENCY, s)


def stream(page, stage, network, uncertainty=None):
    stage.put("/next", encode(network, uncertainty=uncertainty, stream="trace"))
    decode = '(await import("/static/labweb/frame.js")).decodeFrame'
    call(page, f'viewer.show({decode}(await (await fetch("/next")).arrayBuffer()))')


def draw_live(page, level, rule=5):
    chart = Chart(x=Axis("Time", "", range=(0, 10)), y=Axis("Level", "", range=(0, 10)))
    chart.line("Moving", range(11), [level] * 11).line("Other", [0, 10], [1, 1]).mark("Rule", x=rule)
    script = """async (spec) => (await import("/static/labweb/chart.js"))
        .drawChart(document.getElementById("live"), { ...spec, live: true })"""
    page.evaluate(script, chart.spec())


def test_each_sweep_replaces_the_last_with_its_notch_band_and_marker_and_plotly_rests(page, stage):
    open_viewer(page, stage, notched(0.5))
    set_markers(page, 1.9e9)
    stream(page, stage, notched(0.5))
    assert ink(page, FIRST, 1.25, -39) > 0.5
    page.locator(f"{FIRST} .chart-canvas").evaluate(COUNT_REDRAWS)

    u = np.where(FREQUENCY > 1.6e9, 0.02, 1e-5).reshape(-1, 1, 1)
    stream(page, stage, notched(0.1, at=800), Covariance.of(u, u, 0 * u))
    stream(page, stage, notched(0.1, at=640), Covariance.of(u, u, 0 * u))
    assert page.evaluate("redraws") == 1  # For the band, which is a new series.
    assert ink(page, FIRST, 1.4, -39) > 0.5
    assert ink(page, FIRST, 1.1, -20) > 0.5
    assert [ink(page, FIRST, *gone) for gone in ((1.25, -39), (1.5, -39), (1.1, -6.02))] == [0, 0, 0]
    # 0.1 ± 0.04 reaches from −24.4 to −17.1 dB.
    band = [ink(page, FIRST, 1.75, level) for level in (-25, -24, -17.5, -16.5)]
    assert band == pytest.approx([0, 0.2, 0.2, 0], abs=0.01)
    assert ink(page, FIRST, 1.9, -19.3) == 1
    assert (ink(page, SECOND, 0.1, 0), ink(page, SECOND, 0.5, 0)) == (1, 0)
    expect(page.locator(f"{FIRST} .scatterlayer > .trace:visible")).to_have_count(0)

    call(page, 'viewer.load("/frame")')
    assert ink(page, FIRST, 1.1, -20) == 0
    expect(page.locator(f"{FIRST} .scatterlayer > .trace:visible")).to_have_count(2)


def test_a_live_trace_stays_on_its_axes_through_zooming_and_panning(page, stage):
    open_viewer(page, stage, notched(0.5))
    stream(page, stage, notched(0.5))
    page.mouse.move(*pixel(page, FIRST, 1.2, -10))
    page.mouse.down()
    page.mouse.move(*pixel(page, FIRST, 1.4, -35), steps=3)
    assert ink(page, FIRST, 1.25, -39) > 0.5
    page.mouse.up()
    wait_until(lambda: shown_range(page, FIRST, "x") == pytest.approx([1.2, 1.4], abs=0.005), "the zoom")
    wait_until(lambda: ink(page, FIRST, 1.25, -34.8) > 0, "the notch in its new place")
    assert ink(page, FIRST, 1.3, -34.8) == 0

    stream(page, stage, notched(0.1))
    page.keyboard.down("Shift")
    drag(page, pixel(page, FIRST, 1.3, -20), pixel(page, FIRST, 1.3, -30))
    page.keyboard.up("Shift")
    wait_until(lambda: shown_range(page, FIRST, "y") == pytest.approx([-25, 0], abs=0.5), "the pan")
    wait_until(lambda: ink(page, FIRST, 1.35, -20) > 0.5, "the trace at its level")


def test_a_live_trace_follows_a_resize_even_while_it_is_scrolled_away(page, stage):
    open_viewer(page, stage, notched(0.5), markup='{% viewer "/frame" %}<div style="height: 3000px"></div>')
    stream(page, stage, notched(0.5))
    rim = page.locator(f"{SECOND} .scatterlayer > .trace").nth(1)
    wide = rim.bounding_box()["width"]
    page.evaluate("scrollTo({ top: 2000, behavior: 'instant' })")
    page.set_viewport_size({"width": 820, "height": 900})

    def is_at_half_the_radius():
        box = rim.bounding_box()
        place = [box["x"] + 0.75 * box["width"], box["y"] + box["height"] / 2]
        return box["width"] < wide - 20 and page.locator(f"{SECOND} .sketch").evaluate(INK, place) == 1

    wait_until(is_at_half_the_radius, "Γ = 0.5 on the smaller Smith chart")


def test_a_live_chart_hovers_its_newest_values_and_obeys_its_legend(page, stage):
    stage.put_page('<div id="live" style="height: 400px"></div>')
    page.goto("/")
    draw_live(page, 3)
    page.locator("#live .chart-canvas").evaluate(COUNT_REDRAWS)
    draw_live(page, 7, rule=5.0001)
    assert page.evaluate("redraws") == 0

    def hovered(level):
        x, y = pixel(page, "#live", 2, level)
        page.mouse.move(x + 1, y)
        page.mouse.move(x, y)
        return f"2{level}" in "".join(page.locator("#live .hovertext .nums").all_text_contents())

    wait_until(lambda: hovered(7), "the value that came before the pointer")
    draw_live(page, 4)
    wait_until(lambda: hovered(4), "the value that came under the pointer")

    page.locator("#live .legendtoggle").first.click()
    wait_until(lambda: ink(page, "#live", 2, 4) == 0, "the series hidden")
    for rule in (5, 8):
        draw_live(page, 6, rule)
        assert (ink(page, "#live", 2, 6), ink(page, "#live", 2, 1) > 0.5) == (0, True)
    assert page.locator("#live .chart-canvas").evaluate("(plot) => plot.layout.shapes[0].x0") == 8
