"""Readings that are typed or uploaded. They come from the simulator's physical model of probes in a line."""

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from calibration.models.terms import ErrorTermSet
from calibration.models.uploads import Upload
from calibration.services.results import result_of
from calibration.services.uploads import Contents
from labweb.pages.calibrating.calibration_plan_form import PlanForm
from measurements.models.runs import Run
from workers.simulator.reflectometers.junctions import WR90, ProbeLine

BAND = np.array([9e9, 10e9, 11e9])
DEVICE = 0.4 * np.exp(1j * np.array([0.3, -2.0, 2.5]))
OPTIONS = {"waveguide_width": 0.02286, "probe_distance": 0.05, "spacings": [0.0036, 0.0036]}
OFFSETS = (0.0, 0.005)


def table(gamma, unit="linear", suffix=""):
    powers = ProbeLine().powers(BAND, gamma)
    rows = np.column_stack([BAND / 1e9, 10 * np.log10(powers) if unit == "dBm" else powers])
    header = "\t".join(["frequency_ghz", *(f"p{n}{suffix}" for n in (1, 2, 3))])
    return "\r\n".join([header, *("\t".join(f"{value:.12g}" for value in row) for row in rows)])


def standards(unit, **changes):
    geometry = {"waveguide_width": "22.86 mm", "probe_distance": "50 mm", "spacings": "3.6 mm; 3.6 mm"}
    typed = {"method": "three-probe", "unit": unit, "load": table(0, unit), **geometry}
    for number, offset in enumerate(OFFSETS, 1):
        typed |= {f"offset{number}": offset, f"short{number}": table(WR90.short(BAND, offset), unit)}
    return typed | changes


@pytest.fixture
def calibration(operator, api, run_jobs):
    shorts = [{"offset": offset, "table": table(WR90.short(BAND, offset))} for offset in OFFSETS]
    body = {"method": "three-probe", "options": OPTIONS, "load": table(0), "shorts": shorts}
    assert api(operator).send("post", "/reflectometers/calibrations", body).status_code == 202
    return ErrorTermSet.objects.get(pk=run_jobs().result["calibration"])


@pytest.mark.parametrize("unit", ["linear", "dBm"])
def test_typed_standards_and_a_typed_device_give_the_hidden_gamma(unit, operator, viewer, browse, run_jobs):
    client = browse(operator)
    assert client.post(reverse("type-standards"), standards(unit)).status_code == 302
    typed = {"calibration": run_jobs().result["calibration"], "unit": unit, "table": table(DEVICE, unit)}

    shown = browse(viewer).get(reverse("type-readings"), typed).text
    assert shown.count("0.4000") == 3
    assert "Save as a run" not in shown
    found = browse(viewer).get(reverse("typed-picture"), typed | {"x": 11e9}).json()
    assert complex(*found["gamma"]) == pytest.approx(DEVICE[2], abs=1e-6)
    assert not Run.objects.exists()

    client.post(reverse("type-readings"), typed | {"name": "Iris"})
    run = run_jobs().run
    assert (run.name, run.sweep.original.read().decode().strip()) == ("Iris", typed["table"])
    assert result_of(run).data.s[:, 0, 0] == pytest.approx(DEVICE, abs=1e-6)


def test_the_api_corrects_and_saves_readings(calibration, viewer, operator, api, run_jobs):
    path, asked = f"/calibrations/{calibration.pk}/readings", {"table": table(DEVICE, "dBm"), "unit": "dBm"}
    gamma = api(viewer).get(path, asked).json()["gamma"]
    assert [complex(*one) for one in gamma] == pytest.approx(DEVICE, abs=1e-6)
    assert api(operator).send("post", path, asked).status_code == 202
    assert result_of(run_jobs().run).data.s[:, 0, 0] == pytest.approx(DEVICE, abs=1e-6)


def test_bad_readings_are_refused_or_flagged_by_name(calibration, operator, browse):
    client, header = browse(operator), "frequency_ghz\tp1\tp2\tp3\n"
    refused = {
        header + "10\t1\t-2\t1": "“p2” is negative",
        header + "10\t1\t\t1": "“p2” is missing",
        header + "10\t1\t1\t": "“p3” is missing",
        header + "5\t1\t1\t1": "5 GHz",
        "frequency_ghz,p1,p2\n10,1,1": "2 power columns",
        "10 1 1 1": "No header row",
    }
    for text, said in refused.items():
        for send in (client.get, client.post):
            response = send(
                reverse("type-readings"), {"calibration": calibration.pk, "unit": "linear", "table": text}
            )
            assert (response.status_code, said in response.text) == (400, True), text
    assert not Run.objects.exists()
    impossible = {"calibration": calibration.pk, "unit": "linear", "table": header + "10\t0\t9\t0"}
    assert "clamped to 1" in client.get(reverse("type-readings"), impossible).text


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"method": "multistate"}, "6 offset shorts"),
        ({"offset2": ""}, "Fill this in"),
        ({"short2": "frequency_ghz,p1,p2,p3\n9,1,1,-1"}, "Short 2: Line 2"),
        ({"waveguide_width": "7 mm"}, "cut-off"),
    ],
)
def test_bad_standards_are_refused_while_they_can_be_mended(operator, browse, changes, said):
    response = browse(operator).post(reverse("type-standards"), standards("linear", **changes))
    assert (response.status_code, said in response.text) == (400, True)
    assert not Upload.objects.exists()


def test_an_absurd_length_is_refused(operator, api):
    body = {"method": "three-probe", "options": OPTIONS | {"probe_distance": 1e308}, "load": table(0)}
    refusal = api(operator).send("post", "/reflectometers/calibrations", body)
    assert "probe_distance is beyond 100 m" in refusal.json()["detail"]


def file(name, text):
    return SimpleUploadedFile(name, text.encode())


@pytest.mark.parametrize(("unit", "suffix"), [("linear", ""), ("dBm", "_dbm"), ("dBm", "")])
def test_a_csv_uploaded_to_the_archive_is_corrected(calibration, operator, browse, run_jobs, unit, suffix):
    client = browse(operator)
    details = {"data_state": "raw", "dbm": unit == "dBm" and not suffix}
    client.post(
        reverse("upload"), {"file": file("iris.csv", table(DEVICE, unit, suffix)), **details}
    ).getvalue()
    run = Run.objects.get()
    assert (
        client.post(reverse("correct-run", args=[run.pk]), {"calibration": calibration.pk}).status_code < 400
    )
    assert result_of(run_jobs().run).data.s[:, 0, 0] == pytest.approx(DEVICE, abs=1e-6)


@pytest.mark.parametrize(("unit", "suffix"), [("linear", ""), ("dBm", "_dbm")])
def test_csv_files_of_standards_are_solved_on_the_upload_page(operator, browse, run_jobs, unit, suffix):
    gammas = {
        "load.csv": 0,
        "a.csv": WR90.short(BAND, 0),
        "b.csv": WR90.short(BAND, 0.005),
        "iris.csv": DEVICE,
    }
    client, files = browse(operator), [file(name, table(one, unit, suffix)) for name, one in gammas.items()]
    url = client.post(reverse("upload-calibration"), {"files": files}).url
    keys = PlanForm(Contents(Upload.objects.get()), {}).row_keys
    typed = {
        "method": "three-probe",
        "option-waveguide_width": "22.86 mm",
        "option-probe_distance": "50 mm",
        "option-spacings": "3.6 mm; 3.6 mm",
        f"{keys['load.csv']}-role": "load",
        f"{keys['a.csv']}-role": "short",
        f"{keys['b.csv']}-role": "short",
        f"{keys['b.csv']}-distance": "5 mm",
        "device": "iris.csv",
        "solve": "",
    }
    assert client.post(url, typed).status_code == 302
    assert result_of(run_jobs().run).data.s[:, 0, 0] == pytest.approx(DEVICE, abs=1e-6)
