import asyncio
import io

import numpy as np
import pytest
import skrf
from django.core.handlers.asgi import ASGIHandler
from django.core.management import CommandError, call_command

from calibration.models.uploads import Upload
from labweb.body_limit import with_body_limit
from measurements import formats
from measurements.formats import limits
from measurements.models.runs import Run
from measurements.services import uploads
from tests.labweb.archive.samples import drop, file, network, touchstone
from tests.outside import FILES, needs_outside_data

NANOVNA_CAL = b"# Calibration data for NanoVNA-Saver\n1000000 -1 0 1 0 0 0\n2000000 -1 0.1 1 0.1 0 0.01\n"


def test_an_uploaded_file_comes_back_equal_in_scikit_rf_and_byte_for_byte(api, operator, tmp_path):
    client, content = api(operator), b"! From the old analyser\n" + touchstone(1)

    answer = client.post("/runs", {"file": file("filter.s2p", content)})

    assert answer.status_code == 201
    run_id = answer.json()["id"]
    listed = client.get("/runs").json()
    assert (listed["count"], listed["items"][0]["id"], listed["items"][0]["data_state"]) == (
        1,
        run_id,
        "unknown",
    )
    download = client.get(f"/runs/{run_id}/touchstone")
    assert download["Content-Disposition"] == 'attachment; filename="filter.s2p"'
    assert b"From the old analyser" in download.content
    (tmp_path / "back.s2p").write_bytes(download.content)
    back = skrf.Network(tmp_path / "back.s2p")
    assert np.array_equal(back.s, network(1).s) and np.array_equal(back.f, network(1).frequency_hz)
    assert client.get(f"/runs/{run_id}/download?format=original").content == content


@needs_outside_data
def test_every_outside_file_is_refused_plainly_or_downloads_as_it_was_read(api, operator):
    client, added = api(operator), 0
    for path in sorted(path for path in FILES.rglob("*") if path.is_file()):
        answer = client.post("/runs", {"file": file(path.name, path.read_bytes())})
        if answer.status_code != 201:
            assert answer.status_code == 400 and path.name in answer.json()["detail"]
            continue
        given, added = formats.read_any(path), added + 1
        for format, extension in {"touchstone": f"s{given.ports}p", "csv": "csv"}.items():
            download = client.get(f"/runs/{answer.json()['id']}/download?format={format}")
            back = formats.parse(download.getvalue(), f"back.{extension}")
            assert np.array_equal(back.s, given.s) and np.array_equal(back.z0, given.z0), path.name
            assert back.modes == given.modes
    assert added > 20


def test_the_api_adds_a_repeated_file_and_names_the_earlier_run(api, operator):
    first, second = (
        api(operator).post("/runs", {"file": file(name, touchstone())}) for name in ("a.s2p", "b.s2p")
    )

    assert (first.json()["duplicate_of"], second.status_code) == (None, 201)
    assert second.json()["duplicate_of"] == first.json()["id"] != second.json()["id"]


def test_a_zip_gives_a_result_for_each_file_and_a_bad_one_stops_nothing(browse, operator):
    files = {
        "lot/bad.s2p": b"# Hz S RI R 50\n1e9 0.1 0.2 oops\n",
        "lot/one.s2p": touchstone(1),
        "lot/again.s2p": touchstone(1),
        "lot/nano.cal": NANOVNA_CAL,
        "lot/photo.jpg": b"...",
        "lot/inner.zip": formats.make_zip({"deep.s2p": touchstone(3)}),
        "lot/two.s1p": touchstone(2, ports=1),
    }

    told = drop(
        browse(operator), "lot.zip", formats.make_zip(files), data_state="raw", project="Radar", tags="A"
    )

    statuses = ["refused", "added", "duplicate", "calibration", "skipped", "refused", "added"]
    assert [line["status"] for line in told] == statuses
    assert "Line 2" in told[0]["message"] and told[2]["url"] == told[1]["url"]
    kept = Upload.objects.get()
    assert told[3]["url"] == kept.get_absolute_url()
    assert [(file.name, file.content.read()) for file in kept.files.all()] == [("nano.cal", NANOVNA_CAL)]
    assert list(Run.objects.values_list("name", "data_state", "project", "tags__name")) == [
        ("two.s1p", "raw", "Radar", "a"),
        ("one.s2p", "raw", "Radar", "a"),
    ]


def test_the_standards_of_a_zipped_recipe_do_not_become_runs(browse, operator):
    recipe = {"trl.toml": b'method = "trl"\n[[standards]]\nrole = "thru"\n', "thru.s2p": touchstone()}

    (told,) = drop(browse(operator), "trl.zip", formats.make_zip(recipe))

    assert (told["status"], Run.objects.count()) == ("calibration", 0)
    assert "thru.s2p" in browse(operator).get(told["url"]).text


def test_readings_waveforms_and_magnitudes_are_read_as_the_person_says(browse, operator):
    client = browse(operator)
    readings = b"frequency_hz,p1,p2,p3\n1e9,10,0,20\n2e9,10,0,20\n"
    magnitudes = b"frequency_hz,S11_db\n1e9,-20\n2e9,-10\n"

    assert drop(client, "scalar.csv", magnitudes)[0]["status"] == "refused"
    drop(client, "scalar.csv", magnitudes, magnitude_only="on")
    drop(client, "linear.csv", readings)
    drop(client, "dbm.csv", readings, dbm="on")
    drop(client, "step.csv", b"time_s,rho\n0,0\n1e-9,0.5\n2e-9,0.5\n")

    waveform, dbm, linear, scalar = (run.sweep.load() for run in Run.objects.all())
    assert not scalar.has_phase and waveform.unit == "rho"
    assert linear.powers[0].tolist() == [10, 0, 20] and np.allclose(dbm.powers[0], [0.01, 0.001, 0.1])
    assert all(client.get(run.get_absolute_url()).status_code == 200 for run in Run.objects.all())


def test_a_file_over_the_limit_is_refused_without_being_read():
    large = file("large.s2p", b"content")
    large.size = limits.MAX_FILE_BYTES + 1

    with pytest.raises(formats.FormatError, match=r"large\.s2p: .* 256 MiB"):
        uploads.read(large)
    assert large.tell() == 0


@pytest.mark.parametrize(("headers", "chunks_read"), [([(b"content-length", b"5000")], 0), ([], 3)])
def test_a_body_over_the_limit_is_refused_before_it_is_all_received(headers, chunks_read):
    received, sent = [], []

    async def receive():
        received.append({"type": "http.request", "body": bytes(400), "more_body": True})
        return received[-1]

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "POST", "path": "/api/v1/runs", "headers": headers}
    asyncio.run(with_body_limit(ASGIHandler(), limit=1000)(scope, receive, send))

    assert (len(received), len(sent), sent[0]["status"]) == (chunks_read, 2, 413)
    assert b"larger than the limit" in sent[1]["body"]


def test_a_viewer_cannot_upload(api, browse, viewer):
    assert api(viewer).post("/runs", {"file": file("a.s2p", touchstone())}).status_code == 403
    assert browse(viewer).post("/runs/upload/", {"file": file("a.s2p", touchstone())}).status_code == 403


def test_the_api_takes_a_batch(api, operator):
    batch = [file("a.s2p", touchstone(1)), file("more.zip", formats.make_zip({"b.s2p": touchstone(1)}))]

    items = api(operator).post("/runs/batch", {"file": batch, "tags": ["x", "y"]}).json()["items"]

    assert [(item["file"], item["status"]) for item in items] == [
        ("a.s2p", "added"),
        ("more.zip/b.s2p", "duplicate"),
    ]
    assert Run.objects.get().tags.count() == 2


def test_importing_a_folder_again_adds_only_what_was_mended(operator, tmp_path):
    (tmp_path / "2024").mkdir()
    (tmp_path / "2024" / "good.s2p").write_bytes(touchstone(1))
    (tmp_path / "cut.s2p").write_bytes(touchstone(2)[:-60])
    (tmp_path / "report.pdf").write_bytes(b"%PDF")
    arguments = ["import", tmp_path, "--user", "operator", "--data", "corrected", "--project", "Old"]
    out, errors = io.StringIO(), io.StringIO()

    with pytest.raises(CommandError, match="1 refused, 1 skipped, 1 added"):
        call_command(*arguments, stdout=out, stderr=errors)
    (tmp_path / "cut.s2p").write_bytes(touchstone(2))
    call_command(*arguments, stdout=out)

    assert "cut.s2p" in errors.getvalue() and out.getvalue().endswith("1 added, 1 skipped, 1 duplicate.\n")
    assert sorted(Run.objects.values_list("sweep__original_name", "data_state", "project")) == [
        ("2024/good.s2p", "corrected", "Old"),
        ("cut.s2p", "corrected", "Old"),
    ]
