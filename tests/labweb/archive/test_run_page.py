import io

import pytest
from django.db.models import ProtectedError
from PIL import Image

from calibration.models.corrections import Correction
from calibration.models.terms import ErrorTermSet, Withdrawal
from calibration.services.results import doubts, result_of
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services import runs
from tests.labweb.archive.samples import add_run, file, network, touchstone

MARKUP = "<script>alert(1)</script>"


@pytest.fixture
def measured(analyser, api, operator, run_jobs):
    api(operator).send("post", f"/instruments/{analyser.pk}/measure", {})
    return run_jobs().run


def test_a_measured_run_shows_its_chain_and_is_marked_once_its_calibration_is_withdrawn(
    measured, api, browse, viewer, manager
):
    client, calibration = browse(viewer), ErrorTermSet.objects.get(corrections__run=measured)

    page = client.get(measured.get_absolute_url()).text
    chain = api(viewer).get(f"/runs/{measured.pk}/provenance").json()["items"]

    titles = ["Measured by", "Instrument", "Raw sweep", "Calibration", "Standards", "Kit", "Result made by"]
    assert [link["title"] for link in chain] == titles
    for shown in (measured.sweep.values_id, measured.identity["model"], "IF bandwidth", str(calibration.kit)):
        assert shown in page
    assert "Do not rely" not in page and "Save labels" not in page and "Add comment" not in page
    raw = client.get(f"{measured.get_absolute_url()}?sweep={measured.sweep_id}")
    assert (raw.context["result"].state, raw.context["chain"][-1].title) == ("raw", "Raw sweep")

    Withdrawal.objects.create(error_terms=calibration, reason="A bent pin", person=manager)

    assert "Do not rely" in client.get(measured.get_absolute_url()).text
    assert "calibration withdrawn" in client.get(f"/runs/?calibration={calibration.pk}").text
    listed = api(viewer).get(f"/runs?instrument={measured.instrument_id}").json()["items"][0]
    assert (listed["calibration_doubt"], listed["calibration"]) == ("withdrawn", calibration.pk)
    assert b"A bent pin" in api(viewer).get(f"/runs/{measured.pk}/touchstone").getvalue()
    assert api(viewer).get(f"/runs?calibration={calibration.pk + 1}").json()["count"] == 0

    Withdrawal.objects.all().delete()
    for health in ("expired", "failed"):
        Correction.objects.update(health=health)
        for url in ("/runs/", measured.get_absolute_url()):
            assert f"calibration {health}" in client.get(url).text


def test_two_people_editing_different_labels_keep_both_edits(api, browse, operator, colleague):
    run = add_run(operator, "Filter", device="BPF", tags=["old"])
    shown = {"name": "Filter", "device": "BPF", "tags": "old"}
    api(colleague).send("patch", f"/runs/{run.pk}", {"device": "BPF-2"})

    stale = {f"initial-{name}": value for name, value in shown.items()} | shown | {"tags": "New, old"}
    browse(operator).post(f"/runs/{run.pk}/labels/", stale)

    answer = api(operator).get(f"/runs/{run.pk}").json()
    assert (answer["name"], answer["device"], answer["tags"]) == ("Filter", "BPF-2", ["new", "old"])
    history = api(operator).get(f"/runs/{run.pk}/history").json()["items"]
    assert [(edit["person"], edit["field"], edit["before"], edit["after"]) for edit in history] == [
        ("operator", "tags", "old", "new, old"),
        ("colleague", "device", "BPF", "BPF-2"),
    ]
    assert api(operator).send("patch", f"/runs/{run.pk}", {"name": " "}).status_code == 400


@pytest.mark.parametrize("part", ["run", "reversed_run"])
def test_raw_or_corrected_can_be_changed_until_something_is_worked_out_from_it(api, operator, part):
    client = api(operator)
    run = Run.objects.get(pk=client.post("/runs", {"file": file("a.s2p", touchstone())}).json()["id"])

    assert client.send("patch", f"/runs/{run.pk}", {"data_state": "raw"}).json()["result_state"] == "raw"
    assert client.get("/runs?state=raw").json()["count"] == 1

    Correction.objects.create(**{"run": add_run(operator), part: run}, corrected=Sweep.keep(network(1)))
    refused = client.send("patch", f"/runs/{run.pk}", {"data_state": "corrected", "name": "New"})
    run.refresh_from_db()
    assert (refused.status_code, run.data_state, run.name) == (409, "raw", "a.s2p")


def test_many_runs_are_tagged_binned_and_restored_at_once_and_nothing_is_deleted(api, browse, operator):
    first, second, third = (add_run(operator, name) for name in "abc")
    client, both = browse(operator), [first.pk, second.pk]

    def found(query):
        return [item["id"] for item in api(operator).get(f"/runs?sort=date&{query}").json()["items"]]

    back = client.post("/runs/change/", {"run": both, "action": "tag", "tags": "Lot 7", "query": "q=a"})
    assert (back.url, found("tag=lot 7")) == ("/runs/?q=a", both)
    client.post("/runs/change/", {"run": both, "action": "bin"})
    assert (found(""), found("bin=true")) == ([third.pk], both)
    assert api(operator).get(f"/runs/{first.pk}/touchstone").status_code == 200
    with pytest.raises(ProtectedError):
        first.sweep.delete()

    partly = api(operator).send("post", "/runs/change", {"runs": [first.pk, 999_999], "action": "restore"})
    assert (partly.status_code, found("bin=true")) == (400, both)
    client.post(f"/runs/{first.pk}/restore/")
    api(operator).post(f"/runs/{second.pk}/restore")
    api(operator).delete(f"/runs/{third.pk}")
    api(operator).send("post", "/runs/change", {"runs": [first.pk], "action": "untag", "tags": ["lot 7"]})
    assert (found(""), found("tag=lot 7")) == (both, [second.pk])


def test_only_a_real_photo_is_shown_and_no_attachment_is_served_as_a_page(api, browse, operator):
    run, client, photo = add_run(operator), browse(operator), io.BytesIO()
    Image.new("RGB", (2400, 600), "red").save(photo, "PNG")
    contents = {
        "bench.png": photo.getvalue() + MARKUP.encode(),
        "page.png": MARKUP.encode(),
        "a.svg": b"<svg/>",
    }

    client.post(f"/runs/{run.pk}/attachments/", {"file": [file(*pair) for pair in contents.items()]})

    for attachment in run.attachments.all():
        url = f"/runs/{run.pk}/attachments/{attachment.pk}/"
        download, picture = client.get(url), client.get(f"{url}picture/")
        assert (download.content, download["Content-Type"]) == (
            contents[attachment.name],
            "application/octet-stream",
        )
        assert download["Content-Disposition"].startswith("attachment")
        assert picture.status_code == (200 if attachment.name == "bench.png" else 404)
        if picture.status_code == 200:
            assert (
                Image.open(io.BytesIO(picture.content)).size == (1200, 300)
                and b"script" not in picture.content
            )
    assert client.get(run.get_absolute_url()).text.count('class="photo"') == 1
    assert api(operator).delete(f"/runs/{run.pk}/attachments/{attachment.pk}").status_code == 204
    assert api(operator).get(f"/runs/{run.pk}/attachments").json()["count"] == 2


def test_what_people_type_stays_text(api, browse, operator):
    labels = dict.fromkeys(("name", "device", "serial", "project", "notes", "tags"), MARKUP)
    content = f"! {MARKUP}\n! second line\n".encode() + touchstone()
    run_id = api(operator).post("/runs", {"file": file("a.s2p", content), **labels}).json()["id"]
    api(operator).send("post", f"/runs/{run_id}/comments", {"text": MARKUP})

    for url in (f"/runs/{run_id}/", "/runs/", f"/runs/?q={MARKUP}&device={MARKUP}"):
        page = browse(operator).get(url).text
        assert MARKUP not in page and "&lt;script&gt;" in page
    assert api(operator).get(f"/runs/{run_id}/comments").json()["items"][0]["text"] == MARKUP


def test_a_viewer_changes_nothing(api, browse, viewer):
    run = add_run(viewer)

    for action in ("labels", "state", "bin", "restore", "comments", "attachments"):
        assert browse(viewer).post(f"/runs/{run.pk}/{action}/").status_code == 403
    assert browse(viewer).post("/runs/change/", {"run": run.pk, "action": "bin"}).status_code == 403
    assert api(viewer).delete(f"/runs/{run.pk}").status_code == 403


def test_a_result_is_marked_when_its_fixture_came_from_a_withdrawn_calibration(measured, browse, manager):
    run, processed = add_run(manager, data_state="corrected"), Sweep.keep(network(2))
    steps = [{"kind": "deembed", "left": measured.result_id, "text": "De-embedded."}]
    Correction.objects.create(run=run, corrected=processed, steps=steps).fixtures.create(
        sweep=measured.result
    )
    runs.show_result(run, processed)
    assert (result_of(run).doubt, doubts([run])) == ("", {})

    Withdrawal.objects.create(
        error_terms=measured.corrections.get().error_terms, reason="Bad", person=manager
    )

    assert (result_of(run).doubt, doubts([run])) == ("withdrawn", {run.pk: "withdrawn"})
    assert "Do not rely" in browse(manager).get(run.get_absolute_url()).text
