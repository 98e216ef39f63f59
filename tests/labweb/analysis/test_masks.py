import pytest

from measurements.analysis import Mask
from measurements.analysis.masks import MAX_LIMITS
from measurements.models.analyses import SavedMask
from measurements.services import masks
from tests.labweb.analysis.samples import MASK, tightened, two_echoes
from tests.labweb.archive.samples import add_run

TYPED = {
    "name": "Match <b>",
    "parameter": ["s11", "S21"],
    "quantity": ["vswr", "db"],
    "kind": ["max", "min"],
    "start_hz": ["2,4 GHz", ""],
    "stop_hz": ["2500M", ""],
    "value": ["1.5", ""],
    "stop_value": ["", ""],
}


def test_the_editor_saves_what_engineers_type_and_its_file_reads_back(browse, operator, viewer):
    assert browse(viewer).post("/tools/masks/new/", TYPED).status_code == 403
    page = browse(operator).post("/tools/masks/new/", TYPED, follow=True)
    assert 'value="2.5 GHz"' in page.text
    assert "<b>" not in page.text + browse(viewer).get("/tools/masks/").text
    stored = SavedMask.objects.get()
    (limit,) = Mask.parse(browse(viewer).get(f"/tools/masks/{stored.pk}/file/").text).limits
    assert (limit.parameter, limit.start_hz, limit.stop_hz, limit.value) == ("S11", 2.4e9, 2.5e9, 1.5)
    assert "Add a limit" not in browse(viewer).get(stored.get_absolute_url()).text


@pytest.mark.parametrize(
    ("change", "status", "reason"),
    [
        ({"stop_hz": ["1G", ""]}, 400, "Limit 1: Its stop frequency"),
        ({"parameter": ["gain", ""]}, 400, "a name such as S21"),
        ({"name": " "}, 400, "needs a name"),
        ({"name": "a\x07"}, 400, "plain text"),
        ({"name": "Channel"}, 409, "already a mask called"),
    ],
)
def test_a_mask_that_is_refused_keeps_what_was_typed(browse, operator, change, status, reason):
    masks.save(MASK, operator)
    page = browse(operator).post("/tools/masks/new/", TYPED | change)
    assert (page.status_code, SavedMask.objects.count()) == (status, 1)
    assert reason in page.text
    assert 'value="2,4 GHz"' in page.text


def test_a_mask_can_be_tried_on_a_run_before_it_is_saved(browse, operator):
    run, client = add_run(operator, data=two_echoes()), browse(operator)
    alone = client.post("/tools/masks/preview/", TYPED)
    assert alone.context["charts"][0]["limits"][0] == {
        "name": "S11 max",
        "x": [2.4e9, 2.5e9],
        "y": [1.5, 1.5],
        "side": "upper",
    }
    for limit, verdict in (("1.4", "fail"), ("4.1", "pass")):  # |Γ| runs from 0.2 to 0.6.
        tried = client.post("/tools/masks/preview/", TYPED | {"run": run.pk, "value": [limit, ""]})
        assert tried.context["findings"].verdict == verdict


def test_the_api_keeps_changes_and_deletes_masks(api, operator, viewer):
    assert api(viewer).send("post", "/masks", MASK).status_code == 403
    client = api(operator)
    made = client.send("post", "/masks", MASK).json()
    assert made["limits"][0]["start_hz"] == 2.3e9
    assert client.send("post", "/masks", MASK).status_code == 409
    client.send("put", f"/masks/{made['id']}", tightened("-1 dB"))
    assert [limit["value"] for limit in api(viewer).get("/masks").json()["items"][0]["limits"]] == [-1]
    assert client.delete(f"/masks/{made['id']}").status_code == 204
    refusal = client.get(f"/runs/{add_run(operator).pk}/analyses/mask?mask={made['id']}").json()
    assert "has been deleted" in refusal["detail"]


def test_the_editor_saves_as_many_limits_as_a_mask_may_have(browse, operator):
    rows = {name: cells[:1] * MAX_LIMITS for name, cells in TYPED.items() if name != "name"}
    browse(operator).post("/tools/masks/new/", TYPED | rows)
    assert len(SavedMask.objects.get().document["limits"]) == MAX_LIMITS
