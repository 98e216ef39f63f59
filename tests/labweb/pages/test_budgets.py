import tomllib
from pathlib import Path

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from labweb.pages.uncertainty.budget_form import BudgetForm
from labweb.pages.uncertainty.budgets import EXAMPLE
from measurements.models.uncertainty import SavedBudget
from measurements.uncertainty import calculate_budget

POWER = (Path(__file__).parents[3] / "examples" / "power-budget.toml").read_bytes()
UNUSUAL = {
    "probability": 0.9545,
    "inputs": {
        "cable loss": {"u": 0.01, "distribution": "triangular", "degrees_of_freedom": 8},
        "b": {"value": -1e-30, "u": 0.1},
        "c": {"value": 3},
    },
}
WORK = "/tools/budgets/work/"


def posted(model="a * b", **changes):
    """Readings with mean 2 and u = 1/√3, and 10 within rectangular limits of ± 3."""
    rows = {
        "name": ["a", "b"],
        "kind": ["readings", "rectangular"],
        "value": ["1, 2, 3", "10"],
        "spread": ["", "3"],
    }
    blanks = dict.fromkeys(("unit", "freedom", "description"), ("", ""))
    return {"title": "<b>Area</b>", "model": model, "quantity": "amplitude"} | rows | blanks | changes


def result(client, **changes):
    return client.post(WORK, posted(**changes), headers={"HX-Request": "true"}).text


@pytest.mark.parametrize("document", [tomllib.loads(POWER.decode()), EXAMPLE, UNUSUAL])
def test_a_budget_comes_through_the_form_unchanged(document):
    before, after = calculate_budget(document), calculate_budget(BudgetForm.of(document).document())
    assert (after.value, after.u, after.k) == pytest.approx((before.value, before.u, before.k), rel=1e-12)
    assert [(line.input.name, line.input.distribution, line.input.description) for line in after.lines] == [
        (line.input.name, line.input.distribution, line.input.description) for line in before.lines
    ]


@pytest.mark.parametrize(
    "changes", [{}, {"value": ["1,0 2,0\n3,0", "1e1"]}, {"value": ["1,2,3", "10"]}, {"spread": ["", "±30 %"]}]
)
def test_a_viewer_gets_both_sums_of_what_is_typed(viewer, browse, changes):
    page = result(browse(viewer), **changes)
    # The contributions are 10/√3 and 2√3: 6.73 in quadrature, and 9.24 added.
    assert all(text in page for text in ("20 ± 13 (k = 2)", "6.73", "9.24", "33.7 %", "2.52 dB"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"spread": ["", "-3"]}, "Input “b”: half_width is -3"),
        ({"value": ["1", "10"]}, "Input “a” needs a list of two or more"),
        ({"model": "a * c"}, "“c”"),
        ({"model": "__import__('os')"}, "No result"),
        ({"value": ["1 2", "3 m"]}, "without a unit"),
        ({"name": ["a", "a"]}, "Two inputs"),
        ({"spread": ["", ""]}, "has no uncertainty"),
        ({"coverage": "120 %"}, "probability"),
        ({"coverage": "0"}, "coverage factor"),
        ({"title": "x" * 1000}, "Title"),
        ({"kind": ["readings", "odd"]}, "unknown distribution"),
    ],
)
def test_a_wrong_budget_is_refused_by_name(viewer, browse, changes, words):
    assert words in result(browse(viewer), **changes)


def test_a_budget_is_saved_changed_by_its_owner_and_copied_by_others(operator, colleague, browse):
    mine, theirs = browse(operator), browse(colleague)
    refused = mine.post("/tools/budgets/save/", posted("a * c"))
    assert refused.status_code == 400 and 'value="a * c"' in refused.text
    url = mine.post("/tools/budgets/save/", posted()).url
    assert "&lt;b&gt;Area" in mine.get("/tools/budgets/").text and "20 ± 13" in theirs.get(url).text
    assert "Save a copy instead" in theirs.post(url, posted("a + b")).text
    assert theirs.post(f"{url}delete/").status_code == 403
    mine.post(url, posted("a + b"))
    assert SavedBudget.objects.get().statement == "12.0 ± 3.7 (k = 2)"
    mine.post(f"{url}delete/")
    assert "No saved budgets" in mine.get("/tools/budgets/").text


def test_toml_goes_in_and_out(viewer, browse):
    client = browse(viewer)
    opened = client.post(WORK, {"file": SimpleUploadedFile("power.toml", POWER)})
    assert calculate_budget(tomllib.loads(POWER.decode())).statement in opened.text
    assert (
        client.post(WORK, {"file": SimpleUploadedFile("bad.toml", b"[inputs.a]\nu = -1")}).status_code == 400
    )
    saved = client.post(WORK, posted() | {"download": ""})
    assert calculate_budget(tomllib.loads(saved.text)).statement == "20 ± 13 (k = 2)"


def test_the_api_does_all_that_the_page_does(operator, colleague, manager, api):
    client, document = api(operator), tomllib.loads(POWER.decode())
    expected = calculate_budget(document).to_json()
    assert client.send("post", "/budgets/calculate", document).json() == expected
    saved = client.post("/budgets/import", {"file": SimpleUploadedFile("power.toml", POWER)}).json()
    path = f"/budgets/{saved['id']}"
    assert saved["result"] == expected and tomllib.loads(client.get(f"{path}/toml").text) == document
    assert api(colleague).send("put", path, EXAMPLE).status_code == 403
    assert client.send("put", path, EXAMPLE).json()["title"] == EXAMPLE["title"]
    for wrong in (
        {"inputs": {}},
        EXAMPLE | {"title": "\ud800"},
        {"inputs": {"\0": {"u": 1}}},
        EXAMPLE | {"k": -1},
    ):
        assert client.send("post", "/budgets", wrong).status_code in (400, 422)
    assert client.get("/budgets").json()["items"][0]["person"] == "operator"
    assert api(manager).delete(path).status_code == 204 and client.get(path).status_code == 404
