"""Influences, budgets at a marker, data-sheet bounds and check devices, by page and by API."""

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from calibration.services import current
from calibration.services.results import result_of
from calibration.uncertainty import Influences, Table
from labweb.pages.uncertainty.data_sheet_form import example_query
from labweb.pages.uncertainty.influences_form import InfluencesForm
from measurements import formats
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.services import runs
from tests.workers.demo_runs import measure, truth


def typed(owner="kit", stored=None, **texts):
    return InfluencesForm(owner, stored or {}, {f"influences-{name}": text for name, text in texts.items()})


@pytest.mark.parametrize(
    ("name", "text", "level"),
    [
        ("connector_reflection", "-60 dB", 1e-3),
        ("connector_reflection", "60dB", 1e-3),
        ("connector_reflection", "0,0005", 5e-4),
        ("connector_reflection", "0", 0),
        ("connector_transmission", "±0.01 dB", 1.152e-3),
        ("connector_transmission", "0.1 %", 1e-3),
        ("connector_phase_deg", "0.2 deg", 0.2),
        ("length_m", "5 µm", 5e-6),
    ],
)
def test_an_influence_is_read_as_engineers_type_it(name, text, level):
    form = typed(**{name: text})
    assert form.is_valid() and form.influences() == {"version": 1, name: pytest.approx(level, rel=1e-3)}


@pytest.mark.parametrize(
    "text", ["1 GHz: 1e-3\r\n6G: 2e-3\r\n", "1e9\t0.001\n6e9\t0.002", "1G: 0.001; 6G: 0.002"]
)
def test_an_influence_may_go_by_frequency(text):
    form = typed(connector_reflection=text)
    assert form.is_valid()
    assert Influences.from_json(form.influences()).connector_reflection == Table((1e9, 6e9), (1e-3, 2e-3))


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("connector_reflection", "-0.001", "Connector repeatability: reflection is -0.001"),
        ("connector_reflection", "0.01 dB", "such as -70 dB"),
        ("connector_transmission", "-60 dB", "such as 0.01 dB"),
        ("connector_reflection", "2 GHz: 0.1; 1 GHz: 0.1", "rising"),
        ("connector_reflection", "0.1\n0.2", "a frequency and a value"),
        ("length_m", "1 GHz: 1 um", "one value"),
        ("length_m", "5", "too large"),
    ],
)
def test_a_wrong_influence_is_refused_at_its_field(name, text, words):
    assert words in typed(**{name: text}).errors[name][0]


def test_saving_the_form_untouched_changes_nothing():
    stored = Influences(
        connector_reflection=Table((1e9 / 3, 1e9), (1 / 3e3, 1 / 7e3)), length_m=1e-5 / 3
    ).to_json()
    shown = {name: field.initial or "" for name, field in InfluencesForm("kit", stored).fields.items()}
    form = typed("kit", stored, **shown)
    assert form.is_valid() and form.influences() == stored


def test_influences_count_in_later_runs_and_a_blank_is_reported_as_not_included(
    analyser, manager, browse, api
):
    earlier, client = measure(analyser, "filter"), browse(manager)
    page = f"/instruments/{analyser.pk}/uncertainty/"
    assert "Drift since calibration" in client.get(page).text
    assert client.post(page, {"influences-noise_floor": "-1e-3"}).status_code == 400
    assert client.post(page, {"influences-cable_reflection": "-40 dB"}).status_code == 302
    analyser.refresh_from_db()
    later, remote = measure(analyser, "filter"), api(manager)
    assert remote.get(f"/runs/{earlier.pk}/uncertainty").json()["not_included"] == []
    told = remote.get(f"/runs/{later.pk}/uncertainty").json()
    assert "Noise floor" in told["not_included"] and "Noise floor" in told["notes"][-1]
    assert told["parameters"]["S21"]["u_im"] == result_of(later).uncertainty.u_im[:, 1, 0].tolist()

    budget = remote.get(f"/runs/{later.pk}/budget?parameter=S11&x=2.001e9").json()
    assert budget["x"] == 2e9 and budget["influences"][0]["name"] == "Cable movement"
    assert np.linalg.norm([line["u"] for line in budget["influences"]]) == pytest.approx(
        budget["total"]["u"], rel=0.02
    )
    assert client.get(f"/runs/{later.pk}/budget/?parameter=S11&x=2e9").json()["total"] == budget["total"]
    for query in ("x=nan", "parameter=S31", "quantity=%00", f"sweep={later.sweep_id}"):
        assert client.get(f"/runs/{later.pk}/budget/?{query}").status_code == 400
    assert "Check by Monte Carlo" in client.get(later.get_absolute_url()).text

    path = f"/instruments/{analyser.pk}/influences"
    assert remote.get(path).json()["influences"]["cable_reflection"] == pytest.approx(0.01)
    for wrong in ({"length_m": 1e-6}, {"noise": 1}, {"noise_floor": "\0"}, {"noise_floor": {"values": [1]}}):
        assert remote.send("put", path, {"influences": wrong}).status_code == 400
    assert remote.send("put", path, {"influences": {}}).json() == {"influences": {}}


def test_data_sheet_bounds_give_the_worked_values_for_any_run(analyser, manager, viewer, browse, api):
    sweep = Sweep.keep(Network([1e9, 2e9], [0.25, 0.25j]))
    run = runs.create_run(
        sweep, runs.Labels("Mismatch"), person=manager, data_state="corrected", instrument=analyser
    )
    assert "No terms yet" in browse(viewer).get(f"/runs/{run.pk}/bounds/").text
    assert api(viewer).send("post", f"/runs/{run.pk}/bounds").status_code == 400

    sheet = f"/instruments/{analyser.pk}/data-sheet/"
    refused = browse(manager).post(sheet, example_query() | {"calibrated-crosstalk": ""})
    assert refused.status_code == 400 and "Calibrated: The crosstalk is missing" in refused.text
    assert browse(manager).post(sheet, example_query()).status_code == 302
    assert api(viewer).get(sheet[:-1]).json()["calibrated"]["directivity"] == "50 dB"
    bounds = api(viewer).send("post", f"/runs/{run.pk}/bounds").json()
    assert bounds["uncalibrated"]["S11"] == pytest.approx([0.084] * 2, abs=5e-4)
    assert bounds["calibrated"]["S11"] == pytest.approx([0.005] * 2, abs=5e-4)
    assert "0.084 uncalibrated" in browse(viewer).get(f"/runs/{run.pk}/bounds/").text
    worse = example_query() | {"uncalibrated-directivity": "0.13"}
    assert "0.18 uncalibrated" in browse(viewer).get(f"/runs/{run.pk}/bounds/", worse).text


def test_a_run_is_checked_against_a_reference_file(analyser, operator, browse, api):
    run, calibration = measure(analyser, "beatty"), current.calibration_of(analyser)

    def reference(device):
        return SimpleUploadedFile("reference.s2p", formats.render(truth(analyser, device), "touchstone"))

    page, remote = f"/runs/{run.pk}/check/", api(operator)
    tried = browse(operator).post(page, {"file": reference("thru"), "uncertainty": "0.001"})
    assert "Failed" in tried.text and not calibration.verifications.exists()
    assert "cannot check itself" in browse(operator).post(page, {"reference_run": run.pk}).text
    kept = remote.post(page[:-1], {"file": reference("beatty"), "uncertainty": 1e-4, "record": True}).json()
    assert kept["passed"] and kept["figures"]["normalised_error"] < 1
    assert remote.get(f"/calibrations/{calibration.pk}/verifications").json()["items"][0]["run"] == run.pk
    assert "Passed" in browse(operator).get(f"/verifications/{kept['verification']}/").text
    assert remote.post(page[:-1], {"limit": 0.1}).status_code == 400
