import asyncio
import csv
import io
import shlex
from dataclasses import replace

import numpy as np
import pytest
import skrf
from django.core.management import call_command

from calibration.models.corrections import Correction
from calibration.services import corrections, terms
from calibration.services.corrector import Corrector
from calibration.services.results import result_of
from labweb import downloads
from measurements import formats
from measurements.models.blobs import Blob
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import Waveform
from tests.calibration.synthetic import Bench
from tests.labweb.archive.samples import add_run, file, network, unzipped

STEP = Waveform(np.arange(3.0) * 1e-9, np.array([0, 0.5, 0.25]), "rho")


def corrected_run(person, method="solt", turned=False):
    bench = Bench.random(3, points=7)
    recipe = bench.recipe(method)
    recipe = replace(recipe, options={**recipe.options, "noise": 1e-4})
    calibration = terms.store(recipe, recipe.solve(), person=person)
    raw, other = bench.measure(bench.device), network(points=7)
    other = replace(other, frequency_hz=raw.frequency_hz) if turned else None
    fields = {"reversed_sweep": Sweep.keep(other) if turned else None}
    run = add_run(person, "Filter", data=raw, data_state="raw", fields=fields)
    corrections.record(
        run, Corrector(calibration, None).correct(raw, other, settings={}, taken_at=None), person
    )
    return run


def run_the_zip(response, tmp_path, monkeypatch):
    files = unzipped(response)
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    (command,) = (line for line in files["README.txt"].decode().splitlines() if line.startswith("    labweb"))
    monkeypatch.chdir(tmp_path)
    call_command(*shlex.split(command)[1:], stderr=io.StringIO())


def table(content):
    return list(
        csv.DictReader(line for line in content.decode().splitlines() if not line.lstrip('"').startswith("!"))
    )


@pytest.mark.parametrize(
    ("method", "turned"), [("solt", False), ("trl", False), ("one-path", True), ("one-path", False)]
)
def test_the_command_in_a_runs_zip_reproduces_its_result(api, viewer, tmp_path, monkeypatch, method, turned):
    run = corrected_run(viewer, method, turned)

    run_the_zip(api(viewer).get(f"/runs/{run.pk}/download?format=recipe"), tmp_path, monkeypatch)

    assert np.abs(formats.read("result.s2p").s - run.result.network().s).max() < 1e-12
    assert np.array_equal(formats.read("archived-result.csv").s, run.result.network().s)


def test_a_zip_says_which_steps_its_command_does_not_apply(api, viewer):
    run, fixture = corrected_run(viewer), Sweep.keep(network(9))
    Correction.objects.update(steps=[{"kind": "deembed", "left": fixture.pk, "text": "De-embedded the jig."}])

    files = unzipped(api(viewer).get(f"/runs/{run.pk}/download?format=recipe"))

    assert b"does not apply them:\n  1. De-embedded the jig." in files["README.txt"]
    assert np.array_equal(formats.parse(files["fixtures/step-1-left.s2p"], "left.s2p").s, network(9).s)
    assert b"Then: De-embedded the jig." in api(viewer).get(f"/runs/{run.pk}/touchstone").content


def test_each_format_reads_back_equal_and_csv_has_the_uncertainty(browse, viewer, tmp_path):
    run, client = corrected_run(viewer), browse(viewer)
    result = result_of(run)

    for format, name in {
        "touchstone": "a.s2p",
        "touchstone2": "a.ts",
        "citi": "a.cti",
        "csv": "a.csv",
    }.items():
        (tmp_path / name).write_bytes(client.get(f"/runs/{run.pk}/download/{format}/").content)
        assert np.array_equal(formats.read(tmp_path / name).s, result.data.s)
    assert np.array_equal(skrf.Network(tmp_path / "a.ts").s, result.data.s)
    rows = table((tmp_path / "a.csv").read_bytes())
    assert [float(row["S21_u_re"]) for row in rows] == result.uncertainty.u_re[:, 1, 0].tolist()
    raw = client.get(f"/runs/{run.pk}/download/touchstone/?sweep={run.sweep_id}")
    assert "Filter-raw.s2p" in raw["Content-Disposition"] and raw.content.startswith(b"! Data: raw")


def test_our_own_corrected_export_cannot_come_back_as_raw(api, operator):
    client = api(operator)
    content = client.get(f"/runs/{corrected_run(operator).pk}/touchstone").content

    refused = client.post("/runs", {"file": file("again.s2p", content), "data_state": "raw"})
    run_id = client.post("/runs", {"file": file("again.s2p", content)}).json()["id"]

    assert refused.status_code == 400 and "corrected twice" in refused.json()["detail"]
    assert client.send("patch", f"/runs/{run_id}", {"data_state": "raw"}).status_code == 400


@pytest.mark.parametrize(
    ("data", "format", "name"),
    [(network(), "touchstone", "a.s2p"), (network(), "citi", "a.cti"), (STEP, "csv", "a.csv")],
)
def test_a_simulated_result_is_still_simulated_when_it_is_uploaded_again(api, operator, data, format, name):
    client, run = api(operator), add_run(operator, data=data, fields={"simulated": True})

    content = client.get(f"/runs/{run.pk}/download?format={format}").content

    assert Run.objects.get(pk=client.post("/runs", {"file": file(name, content)}).json()["id"]).simulated


def test_a_bulk_export_lists_every_run_and_says_what_it_could_not_write(api, browse, viewer):
    good = add_run(viewer, "=HYPERLINK(1)/../x", project="Radar")
    step = add_run(viewer, "step", data=STEP, project="Radar")
    damaged = add_run(viewer, "damaged", data=network(7), project="Radar")
    other = add_run(viewer, "other")
    Blob.objects.filter(pk=damaged.sweep.values_id).update(data=b"rot")

    files = unzipped(api(viewer).get("/runs/export?project=Radar&sort=date"))

    assert list(files) == [f"{good.pk}-HYPERLINK_1_.._x.s2p", f"{step.pk}-step.csv", "runs.csv"]
    rows = table(files["runs.csv"])
    assert rows[0]["name"] == "'=HYPERLINK(1)/../x" and rows[0]["data"] == "unknown"
    assert rows[1]["remark"].startswith("Written as CSV") and "checksum" in rows[2]["remark"]
    ticked = unzipped(browse(viewer).get(f"/runs/export/?run={other.pk}&format=citi"))
    assert list(ticked) == [f"{other.pk}-other.cti", "runs.csv"]
    assert api(viewer).get("/runs/export?format=xls").status_code == 400


def test_a_large_download_is_made_only_as_fast_as_it_is_sent():
    made = []

    def chunks():
        for number in range(5):
            made.append(number)
            yield bytes(downloads.PIECE_BYTES)

    async def ahead_of_each_piece():
        return [len(made) async for piece in downloads.streamed(chunks(), "runs", "zip") if piece]

    assert asyncio.run(ahead_of_each_piece()) == [1, 2, 3, 4, 5]


def test_a_zip_reproduces_a_one_port_sweep_taken_at_port_2(api, viewer, tmp_path, monkeypatch):
    run = corrected_run(viewer)
    calibration, raw = run.corrections.get().error_terms, run.sweep.network()
    reflection = Network(raw.frequency_hz, raw.s[:, 1, 1])
    expected = terms.terms_of(calibration).correct(reflection, port=2)
    run = add_run(viewer, data=reflection, data_state="raw")
    corrected = Correction.objects.create(
        run=run, error_terms=calibration, port=2, corrected=Sweep.keep(expected)
    )

    run_the_zip(
        api(viewer).get(f"/runs/{run.pk}/download?format=recipe&sweep={corrected.corrected_id}"),
        tmp_path,
        monkeypatch,
    )

    assert np.abs(formats.read("result.s1p").s - expected.s).max() < 1e-12
