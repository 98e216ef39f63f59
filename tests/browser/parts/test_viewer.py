"""The trace viewer in Chromium, against numpy and the uncertainty package."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from labweb.charts import Chart
from measurements.network import Flag, Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, Waveform
from measurements.uncertainty import Covariance, Uncertainty, db_band, phase_band
from measurements.uncertainty.bands import FLOOR_DB
from tests.browser.parts.stage import band_pass
from tests.browser.plots import Finger, call, drag, pixel, plotted, set_markers, shown_range
from tests.harness.processes import wait_until
from workers.frames import encode

FILTER = band_pass()
FREQUENCY = FILTER.frequency_hz
SPREAD = Covariance.of(0.004 + 0.01 * abs(FILTER.s), 0.006 + 0 * abs(FILTER.s), 0.5 + 0 * abs(FILTER.s))
FIRST = ".pane:nth-child(1)"
SECOND = ".pane:nth-child(2)"


def open_viewer(page, stage, data, uncertainty=None, markup='{% viewer "/frame" %}'):
    stage.put("/frame", encode(data, uncertainty=uncertainty))
    stage.put_page(markup)
    page.goto("/")
    page.wait_for_selector(".nsewdrag")


def feed(page, stage, data, uncertainty=None):
    """Show a further frame the way the live client does."""
    stage.put("/next", encode(data, uncertainty=uncertainty))
    decode = '(await import("/static/labweb/frame.js")).decodeFrame'
    call(page, f'viewer.show({decode}(await (await fetch("/next")).arrayBuffer()))')


def cell(page, parameter, marker=1):
    return page.locator(f'[data-marker="{marker}"] [data-parameter="{parameter}"]')


def numbers(locator):
    text = locator.inner_text().replace("− j(", "-").replace("− j", "-").replace("−", "-")
    return [float(number) for number in re.findall(r"-?\d+\.?\d*", text)]


def db(values):
    return 20 * np.log10(abs(values))


def test_every_format_draws_and_reads_what_numpy_computes(page, stage):
    open_viewer(page, stage, replace(FILTER, z0=np.array([50, 75])))
    s22, at = FILTER.s[:, 1, 1], 150
    unwrapped = np.unwrap(np.angle(s22))
    truths = {
        "logmag": db(s22),
        "phase": np.angle(s22, deg=True),
        "unwrapped": np.degrees(unwrapped),
        "delay": -np.gradient(unwrapped, 2 * np.pi * FREQUENCY) * 1e9,
        "vswr": (1 + abs(s22)) / (1 - abs(s22)),
        "linear": abs(s22),
    }
    call(
        page,
        "viewer.setState(argument)",
        {"views": ["logmag"], "parameters": ["S22"], "markers": [{"x": 2.3e9}]},
    )
    for view, truth in truths.items():
        page.select_option(f"{FIRST} [data-part=view]", view)
        x, y = plotted(page, FIRST, "S22")
        np.testing.assert_allclose(x, FREQUENCY / 1e9)
        np.testing.assert_allclose(y, truth, rtol=1e-5, atol=1e-4, err_msg=view)
        rounding = 5e-3 if view in ("phase", "unwrapped") else 5e-4
        assert numbers(cell(page, "S22")) == pytest.approx([truth[at]], abs=rounding)
    page.select_option(f"{FIRST} [data-part=view]", "smith")
    impedance = 75 * (1 + s22[at]) / (1 - s22[at])
    assert numbers(cell(page, "S22")) == pytest.approx([impedance.real, impedance.imag], abs=5e-3)
    expect(cell(page, "S22")).to_contain_text("Ω")


def test_markers_move_by_click_typing_keys_and_search(page, stage):
    open_viewer(page, stage, FILTER)
    position = page.get_by_label("Frequency of marker 1")
    page.mouse.click(*pixel(page, FIRST, 2.2, db(FILTER.s[100, 1, 0])))
    expect(position).to_have_value("2.2 GHz")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Shift+ArrowRight")
    expect(position).to_have_value("2.222 GHz")
    page.keyboard.press("p")
    assert call(page, "viewer.markers[0].index") == abs(FILTER.s[:, 1, 0]).argmax()
    page.get_by_label("Parameter that the marker follows").select_option("S11")
    page.get_by_role("button", name="Minimum").click()
    assert call(page, "viewer.markers[0].index") == abs(FILTER.s[:, 0, 0]).argmin()
    page.mouse.click(*pixel(page, SECOND, FILTER.s[150, 0, 0].real, FILTER.s[150, 0, 0].imag))
    expect(position).to_have_value("2.3 GHz")

    position.fill("9 GHz")
    position.press("Enter")
    assert position.evaluate("(input) => input.validationMessage") == "Type a value from 2 GHz to 2.8 GHz."
    position.fill("2,4005G")
    position.press("Enter")
    expect(position).to_have_value("2.4 GHz")

    page.get_by_role("button", name="Delta").click()
    page.get_by_label("Frequency of marker 2").fill("2500 MHz")
    page.keyboard.press("Enter")
    expect(page.locator('[data-marker="2"]')).to_contain_text("Δ 100 MHz")
    change = db(FILTER.s[250, 1, 0]) - db(FILTER.s[200, 1, 0])
    assert numbers(cell(page, "S21", 2).locator(".aside")) == pytest.approx([change], abs=5e-4)

    feed(page, stage, Network(FREQUENCY[:220], FILTER.s[:220]))
    expect(page.locator('[data-marker="2"]')).to_contain_text("outside the sweep")
    expect(cell(page, "S21", 2)).to_have_text("—")


def test_bands_are_those_of_the_uncertainty_package(page, stage):
    open_viewer(
        page, stage, FILTER, Uncertainty(FREQUENCY, SPREAD, {"Kit": SPREAD}, not_included=("Noise floor",))
    )
    expect(page.locator(".viewer-warnings")).to_contain_text("Not included in the uncertainty: Noise floor")
    curve = '(await import("/static/labweb/viewer/views.js")).curve'
    ends = f"{curve}(argument, viewer.frame, viewer.frame.traces[2], viewer.scene.settings)"
    for k in (1, 2, 3):
        page.get_by_label("Uncertainty bands").select_option(str(k))
        for view, band in (("logmag", db_band), ("phase", phase_band)):
            truth = band(FILTER.s[:, 1, 0], SPREAD[:, 1, 0], k)
            low, high = (np.array(call(page, f"[...{ends}.{end}]", view)) for end in ("low", "high"))
            assert truth.unbounded.any() == (k > 1)
            floored = np.where((truth.low == FLOOR_DB) & (view == "logmag"), -np.inf, truth.low)
            np.testing.assert_allclose(low, floored, atol=2e-3)
            np.testing.assert_allclose(high, truth.high, atol=2e-3)


def test_a_marker_gives_its_uncertainty_and_admits_what_is_unknown(page, stage):
    s = np.array([0.5, 0.001, 0.5j])
    spread = Covariance.of(*np.multiply.outer([0.002, 0.004, 0.6], np.ones((3, 1, 1))))
    state = {"views": ["logmag", "phase"], "markers": [{"x": 1e9}, {"x": 2e9}]}
    open_viewer(page, stage, Network([1e9, 2e9, 3e9], s), spread)
    call(page, "viewer.setState(argument)", state)
    # 20·log10(1 + 0.004/0.5) is 0.07 dB, and 0.008/0.5 rad is 0.92°.
    expect(cell(page, "S11")).to_have_text("−6.021 ± 0.070 dB (k = 2) 0.00 ± 0.92° (k = 2)")
    expect(cell(page, "S11", 2)).to_have_text("< −41.9 dB (k = 2) phase unknown")

    page.select_option(f"{FIRST} [data-part=view]", "smith")
    outlines = page.locator(f"{FIRST} .chart-canvas").evaluate(
        "(plot) => plot.data.filter((trace) => trace.fill === 'toself').map(({x, y}) => [[...x], [...y]])"
    )
    offsets = np.array(outlines[0]).T - [0.5, 0]
    covariance = np.array([[4, 4.8], [4.8, 16]]) * 1e-6
    squared = np.einsum("ni,ij,nj->n", offsets, np.linalg.inv(covariance), offsets)
    np.testing.assert_allclose(1 - np.exp(-squared / 2), 0.9545, atol=1e-4)

    draws = np.random.default_rng(0).multivariate_normal([0.5, 0], covariance, 100_000) @ [1, 1j]
    impedance = 50 * (1 + draws) / (1 - draws)
    resistance, resistance_u, _, reactance_u, *_ = numbers(cell(page, "S11"))
    expected = [150, 2 * impedance.real.std(), 2 * impedance.imag.std()]
    assert [resistance, resistance_u, reactance_u] == pytest.approx(expected, rel=0.02)


def test_zoom_memory_and_scale_hold_through_new_frames(page, stage):
    open_viewer(page, stage, band_pass(noise=3e-4))
    scale = shown_range(page, FIRST, "y")
    page.get_by_role("button", name="Memory").click()
    remembered = plotted(page, FIRST, "S21")
    for seed in (1, 2, 3):
        feed(page, stage, band_pass(noise=3e-4, seed=seed))
        assert shown_range(page, FIRST, "y") == scale
    np.testing.assert_array_equal(plotted(page, FIRST, "S21 memory"), remembered)
    assert (plotted(page, FIRST, "S21") != remembered).any()

    drag(page, pixel(page, FIRST, 2.3, -5), pixel(page, FIRST, 2.5, -30))
    wait_until(lambda: call(page, "viewer.getState().zoom.x"), "the zoom")
    feed(page, stage, FILTER)
    assert shown_range(page, FIRST, "x") == pytest.approx([2.3, 2.5], abs=0.005)
    assert shown_range(page, FIRST, "y") == pytest.approx([-30, -5], abs=0.5)
    assert call(page, "viewer.markers") == []

    state = call(page, "viewer.getState()")
    page.mouse.dblclick(*pixel(page, FIRST, 2.4, -15))
    wait_until(lambda: shown_range(page, FIRST, "x") == [2, 2.8], "the whole sweep")
    assert call(page, "viewer.markers") == []
    call(page, "viewer.setState(argument)", state)
    wait_until(
        lambda: shown_range(page, FIRST, "x") == pytest.approx([2.3, 2.5], abs=0.005), "the saved zoom"
    )


def test_a_double_click_on_the_heels_of_a_drag_fits_the_plot_and_leaves_the_marker(page, stage):
    open_viewer(page, stage, FILTER)
    set_markers(page, 2.35e9)
    start, stop, middle = (pixel(page, FIRST, *point) for point in ((2.3, -5), (2.5, -30), (2.4, -15)))
    # As on a very fast machine, no time passes. Then, as on a very slow one, much does between the clicks.
    for pause_ms in (0, 5000):
        page.evaluate("() => { window.now = 1e12; Date.prototype.getTime = () => window.now; }")
        drag(page, start, stop)
        wait_until(lambda: shown_range(page, FIRST, "x") != [2, 2.8], "the zoom")
        page.mouse.move(*middle)
        for count in (1, 2):
            page.mouse.down(click_count=count)
            page.mouse.up(click_count=count)
            page.evaluate(f"window.now += {pause_ms}")
        assert call(page, "viewer.getState().zoom") == {}
        assert call(page, "viewer.markers.map(({x}) => x)") == [2.35e9]
        wait_until(lambda: shown_range(page, FIRST, "x") == [2, 2.8], "the whole sweep")

    for frequency_ghz in (2.2, 2.6):  # Quick, but at two places.
        page.mouse.click(*pixel(page, FIRST, frequency_ghz, -15))
    expect(page.get_by_label("Frequency of marker 1")).to_have_value("2.6 GHz")


def test_a_finger_places_a_marker_zooms_and_fits_again_by_a_double_tap(tablet, stage):
    page, finger = tablet, Finger(tablet)
    open_viewer(page, stage, FILTER)
    for _ in range(2):  # Too slow for a double tap.
        finger.touch(pixel(page, FIRST, 2.2, -15))
    assert call(page, "viewer.markers.map(({x}) => x)") == pytest.approx([2.2e9], abs=4e6)
    finger.drag(pixel(page, FIRST, 2.3, -5), pixel(page, FIRST, 2.5, -30))
    wait_until(lambda: shown_range(page, FIRST, "x") == pytest.approx([2.3, 2.5], abs=0.005), "the zoom")
    x, y = pixel(page, FIRST, 2.4, -15)
    finger.touch((x, y), after_s=0.1)
    finger.touch((x + 10, y), after_s=0.2)
    wait_until(lambda: shown_range(page, FIRST, "x") == [2, 2.8], "the whole sweep")
    assert call(page, "viewer.markers.map(({x}) => x)") == pytest.approx([2.2e9], abs=4e6)


def test_the_labels_of_points_that_lie_close_together_do_not_overlap(page, stage):
    open_viewer(page, stage, FILTER)
    marks = Chart().mark("Peak", x=2.4e9, y=-20).mark("Lower", x=2.39e9, y=-21).mark("Upper", x=2.41e9, y=-21)
    call(page, 'viewer.setOverlay("filter", argument)', marks.spec())
    labels = page.locator(f"{FIRST} .textpoint")
    expect(labels).to_have_text(["Peak", "Lower", "Upper"])
    peak, lower, upper = (label.bounding_box() for label in labels.all())
    assert lower["x"] + lower["width"] < upper["x"]
    assert peak["y"] + peak["height"] <= min(lower["y"], upper["y"]) + 2  # Boxes are taller than letters.


def test_a_passing_null_in_the_noise_floor_leaves_the_scale_alone_but_a_lasting_one_does_not(page, stage):
    stage.put_page("")
    page.goto("/")
    bottoms = page.evaluate(
        """async (lows) => {
            const scale = new (await import("/static/labweb/viewer/scale.js")).SteadyScale();
            const { VIEWS } = await import("/static/labweb/viewer/views.js");
            return lows.map((low, frame) => scale.fit([low, 0], VIEWS.logmag, "S21", 1000 * frame)[0]);
        }""",
        [-100, -140, -100, *[-140] * 4, *[-20] * 4],
    )
    assert len(set(bottoms[:6])) == 1
    assert bottoms[6] <= -140
    assert -30 < bottoms[-1] <= -20


def test_a_one_sided_band_does_not_stretch_the_scale_far_below_the_trace(page, stage):
    spread = Covariance.of(*np.multiply.outer([1e-4, 1e-4, 0], np.ones((3, 1, 1))))
    open_viewer(page, stage, Network([1e9, 2e9, 3e9], np.array([1, 1e-4, 1e-6])), spread)
    assert -140 <= shown_range(page, FIRST, "y")[0] <= -120


def test_a_long_trace_is_thinned_but_keeps_a_notch_one_point_wide(page, stage):
    s = np.full(100_001, 0.9 + 0j)
    s[61_237] = 1e-3
    open_viewer(
        page, stage, Network(np.linspace(1e9, 2e9, s.size), s), markup='{% viewer "/frame" views="logmag" %}'
    )
    x, y = plotted(page, FIRST, "S11")
    assert x.size < 3000
    assert (x[y.argmin()], y.min(), x[0], x[-1]) == pytest.approx((1.61237, -60, 1, 2))


def test_flags_warnings_and_overlays_show_with_their_text_as_text(page, stage):
    hostile = '<a href="/x">A&B</a>'
    network = replace(
        FILTER, flags=(Flag(hostile, FREQUENCY >= 2.7e9),), warnings=("<b>No</b> switch terms",)
    )
    findings = Chart().limit("Mask", [2.35e9, 2.45e9], [-3, -3], side="lower").mark(hostile, x=2.4e9, y=-20)
    open_viewer(page, stage, network)
    call(page, 'viewer.setOverlay("filter", argument)', findings.spec())
    expect(page.locator(".viewer-warnings li")).to_have_text(
        ["Warning<b>No</b> switch terms", f"Shaded2.7 GHz to 2.8 GHz: {hostile}"]
    )
    shaded = page.locator(f"{FIRST} .chart-canvas").evaluate("(plot) => plot.layout.shapes")
    assert [(shape["x0"], shape["x1"]) for shape in shaded] == [(2.7, 2.8)]
    assert plotted(page, FIRST, "Mask").tolist() == [[2.35, 2.45], [-3, -3]]
    expect(page.locator(f"{FIRST} .textpoint")).to_have_text(hostile)
    assert page.locator("#viewer a").count() == 0

    with page.expect_download() as download:
        page.get_by_label("Save plot 1 as PNG").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    call(page, 'viewer.clearOverlay("filter")')
    expect(page.locator(f"{FIRST} .textpoint")).to_have_count(0)


def test_each_kind_of_data_is_offered_only_what_it_has(page, stage):
    open_viewer(page, stage, replace(FILTER, s=abs(FILTER.s) * [[1, 0], [1, 0]], has_phase=False))
    formats = page.locator(f"{FIRST} [data-part=view] option")
    expect(formats).to_have_text(["Log magnitude", "VSWR", "Linear magnitude"])
    expect(page.locator(".parameter:disabled")).to_have_text(["S12", "S22"])

    ramp = np.linspace(0.1, 0.9, 5)
    mixed = Network(ramp * 1e9, ramp[:, None, None] * np.ones((4, 4)), modes=("D1,2", "D3,4", "C1,2", "C3,4"))
    cases = [
        (mixed, "Scd21", db(ramp), "Frequency (MHz)", "Magnitude (dB)"),
        (
            PowerReadings(ramp * 1e10, np.outer(ramp, [1, 2, 3])),
            "P3",
            3 * ramp,
            "Frequency (GHz)",
            "Relative power",
        ),
        (Waveform(ramp * 1e-8, ramp / 10), "Voltage", 100 * ramp, "Time (ns)", "Voltage (mV)"),
        (
            PowerSweep(-10 * ramp, ramp[:, None, None] + 0j, 1e9),
            "S11",
            db(ramp),
            "Source power (dBm)",
            "Magnitude (dB)",
        ),
        (ReflectionSeries(10 * ramp, 1j * ramp, 1e10), "Γ", db(ramp), "Time (s)", "Magnitude (dB)"),
    ]
    for data, name, truth, across, up in cases:
        feed(page, stage, data)
        np.testing.assert_allclose(plotted(page, FIRST, name)[1], truth, rtol=1e-5)
        expect(page.locator(f"{FIRST} .xtitle")).to_have_text(across)
        expect(page.locator(f"{FIRST} .ytitle")).to_have_text(up)


def test_zeros_gain_and_a_single_point_never_read_as_nan(page, stage):
    open_viewer(page, stage, FILTER)
    for s, uncertainties in (([0, 1, 1.2], (None, 0, 0.01)), ([0.5], (0.01,))):
        network = Network(np.arange(1, len(s) + 1) * 1e9, np.array(s))
        for u in uncertainties:
            spread = (
                None if u is None else Covariance.of(*np.multiply.outer([u, u, 0], np.ones(network.s.shape)))
            )
            feed(page, stage, network, spread)
            for views in (["logmag", "smith"], ["phase", "delay"], ["vswr", "linear"]):
                state = {"views": views, "markers": [{"x": x} for x in network.frequency_hz]}
                text = call(page, "viewer.setState(argument).then(() => viewer.element.innerText)", state)
                assert not re.search("NaN|Infinity|undefined|null", text), text


def test_a_frame_that_cannot_be_fetched_replaces_the_plots_with_the_reason(page, stage):
    stage.put("/frame", "The sweep fails its checksum.", "text/plain", status=409)
    stage.put_page('{% viewer "/frame" %}')
    page.goto("/")
    expect(page.get_by_text("The sweep fails its checksum.")).to_be_visible()
    expect(page.locator(".parameters")).to_be_hidden()
