import json
import re
from dataclasses import replace

import numpy as np
import pytest
from django.utils import timezone

from calibration.services import analyses, current
from calibration.services.corrector import Corrector
from calibration.services.results import result_of
from measurements import formats
from measurements.analysis import ANALYSES, Analysis, Findings, Setting
from measurements.analysis.findings import Figure
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from measurements.network import Network
from measurements.readings import PowerSweep, Waveform
from tests.labweb.analysis.samples import measure, shown, state, tiles, two_echoes
from tests.labweb.archive.samples import add_run, network
from workers import frames
from workers.demo import oscilloscope
from workers.live.streams import analysis as stream
from workers.live.sweep import LiveSweep


def offered(page):
    menu = re.search(r'id="analysis-name".*?</select>', page.text, re.S)[0]
    return set(re.findall(r'value="([^"]+)"', menu))


def selected(form):
    menus = re.findall(r'<select name="(\w+)"(.*?)</select>', form.text, re.S)
    return {name: found[1] for name, menu in menus if (found := re.search(r'value="([^"]*)" selected', menu))}


def test_only_the_analyses_that_suit_the_data_are_offered(browse, viewer, analyser):
    client, one_port = browse(viewer), add_run(viewer, data=two_echoes())
    record = add_run(viewer, data=Waveform(np.arange(99.0), np.ones(99)))
    assert offered(client.get(record.get_absolute_url())) == {"waveform", "load-fit"}
    assert {"tdr", "antenna"} < offered(client.get(one_port.get_absolute_url()))
    assert "filter" in offered(client.get(analyser.get_absolute_url())) - offered(
        client.get(one_port.get_absolute_url())
    )
    assert client.get(f"/runs/{record.pk}/analysis/form/", state("filter")).status_code == 400


def test_a_new_analysis_needs_no_page_code(browse, viewer, api, monkeypatch):
    def analyse(data, settings, context):
        return Findings((Figure("span_hz", "Span", np.ptp(data.frequency_hz) * settings["times"], "Hz"),))

    entry = Analysis("span", "Span", (Network,), (Setting("times", "Times", default=1.0),), analyse)
    monkeypatch.setitem(ANALYSES, "span", entry)
    client, run = browse(viewer), add_run(viewer)
    assert "span" in offered(client.get(run.get_absolute_url()))
    assert 'name="times"' in client.get(f"/runs/{run.pk}/analysis/form/", state("span")).text
    assert tiles(shown(client, run, "span", times="2"))["span_hz"]["text"] == "4 GHz"
    assert api(viewer).get(f"/runs/{run.pk}/analyses/span?times=3").json()["figures"][0]["value"] == 6e9


ODD_DATA = {
    "one point": network(points=1),
    "noise": network(points=30),
    "zeros": replace(network(), s=np.zeros((11, 2, 2), complex)),
    "no phase": replace(network(), s=np.abs(network().s) + 0j, has_phase=False),
    "flat record": Waveform(np.arange(40.0), np.zeros(40), "rho"),
    "dead amplifier": PowerSweep(np.arange(9.0), np.zeros((9, 2, 2), complex), 1e9),
}


@pytest.mark.parametrize("data", ODD_DATA.values(), ids=ODD_DATA)
def test_every_analysis_has_a_form_and_gives_findings_or_a_reason(browse, viewer, data):
    client, run = browse(viewer), add_run(viewer, data=data)
    for name in offered(client.get(run.get_absolute_url())):
        assert client.get(f"/runs/{run.pk}/analysis/form/", state(name)).status_code == 200
        header = shown(client, run, name).header
        assert header.get("refusal") or header["findings"]["figures"]


@pytest.mark.parametrize("odd", ["\0", "9" * 30, -1, 1e308, True, [[1], {}], {"a": 1}, "<b>", "saved:1:x"])
def test_no_setting_in_a_state_breaks_the_form_or_the_findings(browse, viewer, odd):
    client, run = browse(viewer), add_run(viewer)
    settings = {setting.name: odd for setting in ANALYSES["filter"].settings}
    form = client.get(f"/runs/{run.pk}/analysis/form/", state("filter", **settings))
    assert form.status_code == 200
    assert "<b>" not in form.text
    assert shown(client, run, "filter", **settings).header["refusal"]


@pytest.mark.parametrize(
    "text", ["", "[", "[]", '{"version": 2}', '{"version":1,"name":"\\ud800","settings":{}}']
)
def test_a_state_that_cannot_be_read_is_refused(browse, viewer, text):
    response = browse(viewer).get(f"/runs/{add_run(viewer).pk}/analysis/form/", {"analysis": text})
    assert response.status_code == 400
    assert "Choose the analysis again" in response.text


def test_the_curves_reach_the_page_as_the_analysis_made_them(browse, viewer):
    frame = shown(browse(viewer), add_run(viewer, data=two_echoes()), "tdr")
    for spec, plot in zip(
        frame.header["findings"]["plots"], ANALYSES["tdr"].run(two_echoes()).plots, strict=True
    ):
        part = slice(*spec["series"][0]["slice"])
        np.testing.assert_array_equal(frame.axis[part], plot.curves[0].x)
        np.testing.assert_allclose(frame.values[part], plot.curves[0].y, rtol=1e-6)


def test_the_value_at_dc_is_shown_and_can_be_overridden(browse, viewer):
    client, run = browse(viewer), add_run(viewer, data=two_echoes())
    found, given = (tiles(shown(client, run, "tdr", dc=dc))["dc"] for dc in ("", "0,5"))
    assert (float(found["text"]), found["note"]) == (pytest.approx(0.6, abs=1e-3), "Extrapolated.")
    assert (given["text"], given["note"]) == ("0.5", "As given.")


def test_a_first_gate_holds_the_strongest_echo_and_its_untrusted_edges_are_marked(browse, viewer):
    client, run = browse(viewer), add_run(viewer, data=two_echoes(), data_state="corrected")
    header = shown(client, run, "gate").header
    assert 4e-9 < header["suggested"]["start"] < 5e-9 < header["suggested"]["stop"] < 6e-9
    time, response = header["findings"]["plots"]
    assert time["gate"]["drags"] == ["start", "stop"]
    assert [span["label"] for span in response["spans"]] == ["Not trusted"] * 2
    assert header["findings"]["warnings"] == []
    assert "Gate stop is needed" in shown(client, run, "gate", start="1 ns").header["refusal"]


def test_a_viewer_downloads_a_gated_trace_without_saving_it(browse, viewer):
    run = add_run(viewer, data=two_echoes())
    response = browse(viewer).get(f"/runs/{run.pk}/analysis/download/", state("gate", start="1n", stop="3n"))
    gated = formats.parse(response.content, "gated.s1p")
    np.testing.assert_allclose(np.abs(gated.s[100:900, 0, 0]), 0.2, atol=0.002)
    assert gated.flags
    assert f"labweb run {run.pk}" in response.text


@pytest.mark.parametrize("changes", [{}, {"if_bandwidth_hz": 1e5, "power_dbm": -15, "averages": 2}])
def test_the_stated_noise_floor_is_the_one_that_terminated_ports_show(analyser, operator, run_jobs, changes):
    corrected = measure(analyser, operator, run_jobs, "load", **changes)
    floor_db = analyses.subject_of(corrected).noise_floor(corrected.data.frequency_hz)
    excess = np.abs(corrected.data.s[:, 1, 0]) ** 2 / 10 ** (floor_db / 10)
    assert 10 * np.log10(excess.mean()) == pytest.approx(0, abs=1)


def test_a_run_is_analysed_with_its_uncertainty_and_floor_and_raw_data_says_so(analyser, operator, run_jobs):
    result = measure(analyser, operator, run_jobs)
    findings = analyses.examine(result, "filter", {"reject_at": "1 GHz; 2 GHz"}).findings
    assert 0 < findings["insertion_loss_db"].uncertainty < 0.05
    assert [row[2] for row in findings.tables[0].rows] == ["lower bound: at the noise floor", ""]
    assert [curve.label for curve in findings.plots[0].curves if curve.role == "floor"] == ["Noise floor"]
    assert not findings.warnings
    raw = analyses.examine(result_of(result.run, result.run.sweep_id), "filter", {}).findings
    assert "This data is raw" in raw.warnings[0]


def test_a_coupler_takes_its_other_arms_from_runs_and_doubts_a_raw_one(viewer):
    def arm(level, data_state):
        data = replace(network(), s=np.tile(np.array([[0.01, level], [level, 0.01]], complex), (11, 1, 1)))
        return add_run(viewer, data=data, data_state=data_state)

    coupled, isolated = result_of(arm(0.1, "corrected")), arm(0.001, "raw")
    findings = analyses.examine(coupled, "coupler", {"isolated_sweep": isolated.pk}).findings
    assert findings["directivity_db"].value == pytest.approx(40)
    assert f"Run {isolated.pk}, which this analysis uses: It is raw" in findings.warnings[0]
    with pytest.raises(LabError, match="Isolated sweep: there is no such run"):
        analyses.examine(coupled, "coupler", {"isolated_sweep": 10**6})


def test_the_demo_oscilloscope_identifies_its_loads_with_the_references_that_the_form_offers(browse, viewer):
    oscilloscope.set_up(lambda: None)
    client, scope = browse(viewer), Instrument.objects.get()
    run = Run.objects.get(device="RC load")
    add_run(viewer, "Short reference", data=run.sweep.load())  # Another bench's.
    settings = selected(client.get(f"/runs/{run.pk}/analysis/form/", state("load-fit")))
    assert settings == selected(client.get(f"/instruments/{scope.pk}/analysis/form/", state("load-fit")))
    assert Run.objects.get(pk=settings["short"]).instrument == scope
    findings = analyses.examine(result_of(run), "load-fit", settings).findings
    assert findings["kind"].value == "parallel-rc"
    assert findings["resistance_ohm"].value == pytest.approx(100, rel=0.02)
    assert findings["capacitance_f"].value == pytest.approx(15e-12, rel=0.02)
    assert not any("raw" in warning for warning in findings.warnings)


def test_a_live_sweep_gives_the_figures_of_the_same_sweep_as_a_run(analyser, operator, run_jobs, browse):
    run = measure(analyser, operator, run_jobs).run
    corrector = Corrector(current.calibration_of(analyser), analyser)
    sweep = LiveSweep(analyser, run.sweep.load(), run.sweep.settings, timezone.now(), 0.1, corrector)
    request = {"state": state("filter")["analysis"], "raw": False}
    live, saved = frames.decode(stream.render(sweep, request)), shown(browse(operator), run, "filter")
    assert (live.header["stream"], live.header["request"]) == ("analysis", request)
    assert [tile["text"] for tile in tiles(live).values()] == [tile["text"] for tile in tiles(saved).values()]
    assert tiles(live)["insertion_loss_db"]["spread"]
    raw = frames.decode(stream.render(sweep, request | {"raw": True}))
    assert "This data is raw" in raw.header["findings"]["warnings"][0]
    for bad in ({}, {"state": 3}, {"state": json.dumps({"version": 1, "name": "amplifier", "settings": {}})}):
        with pytest.raises(LabError):
            stream.render(sweep, bad)


def test_a_filters_ringing_is_given_no_capacitance_or_inductance(analyser, operator, run_jobs):
    (table,) = analyses.examine(measure(analyser, operator, run_jobs), "tdr", {}).findings.tables
    assert table.records[0]["reads_as"] == "short"
    assert {row["capacitance_f"] or row["inductance_h"] for row in table.records[3:]} == {None}
