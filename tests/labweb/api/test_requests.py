"""What holds for every route: nothing in a request is dropped without a word."""

from collections import Counter

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from ninja import Schema

from measurements.models.runs import Run
from tests.security.world import operations

SWEEP = b"# GHz S RI R 50\n1 0.1 0\n2 0.2 0\n"
DESIGN = "/reflectometers/probe-design?start_hz=8.2e9&stop_hz=12.4e9"


def file(name="a.s1p"):
    return SimpleUploadedFile(name, SWEEP)


def refusal(response):
    assert response.status_code == 400
    return response.json()["detail"]


@pytest.mark.parametrize(
    ("path", "complaint"),
    [
        (f"{DESIGN}&waveguide_widht=0.02286", "no query key “waveguide_widht”. It takes waveguide_width, "),
        ("/runs?serail=12", "no query key “serail”"),
        ("/runs?tag=a&tag=b", "“tag” is given 2 times"),
        ("/me?limit=1", "It takes none"),
    ],
)
def test_a_query_key_that_would_be_dropped_is_refused(api, viewer, path, complaint):
    assert complaint in refusal(api(viewer).get(path))
    assert api(None).get(path).status_code == 401


def test_lists_pages_and_an_analysis_settings_are_still_taken(api, operator):
    client = api(operator)
    run = client.post("/runs", {"file": file()}).json()["id"]
    for path in (f"{DESIGN}&spacings=0.003&spacings=0.004", "/jobs?limit=1&offset=1"):
        assert client.get(path).status_code == 200
    assert client.get(f"/runs/{run}/analyses/antenna?parameter=S11").status_code == 200
    assert "paramter" in refusal(client.get(f"/runs/{run}/analyses/antenna?paramter=S11"))


def test_a_form_field_or_file_that_would_be_dropped_is_refused(api, operator):
    client = api(operator)
    assert "“power_units”" in refusal(client.post("/runs", {"file": file(), "power_units": "dBm"}))
    assert "“file” is given 2 times" in refusal(client.post("/runs", {"file": [file(), file("b.s1p")]}))
    assert "“other”" in refusal(client.post("/runs", {"file": file(), "other": file("b.s1p")}))
    assert not Run.objects.exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"method": "\\u0000"}', "NUL"), ('{"k": NaN}', "not a finite number"), ("{'k': 2}", "column 2")],
)
def test_json_that_cannot_be_stored_is_refused_with_its_cause(api, operator, text, cause):
    client = api(operator)
    assert cause in refusal(client.post("/budgets/calculate", text, content_type="application/json"))
    assert cause in refusal(client.post("/calibrations", {"files": file(), "recipe": text}))


@pytest.mark.parametrize("unused", [{"days": [0, 1]}, {"drift_limit": 0.01}])
def test_what_a_schedule_has_no_use_for_is_refused(api, manager, analyser, unused):
    body = {"instrument": analyser.pk, "kind": "remind", "interval_s": 3600}
    assert f"no use for {next(iter(unused))}" in refusal(
        api(manager).send("post", "/schedules", body | unused)
    )
    assert api(manager).send("post", "/schedules", body).status_code == 201


def test_no_two_schemas_share_a_name_so_the_reference_shows_each_routes_own():
    def family(schema):
        return {schema}.union(*map(family, schema.__subclasses__()))

    assert list(operations())  # Loads them all.
    names = Counter(one.__qualname__ for one in family(Schema) if one.__module__.startswith("labweb.api."))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_mistyped_route_is_refused_in_json(api, viewer):
    for path in ("/runs/", "/rnus"):
        response = api(viewer).get(path)
        assert (response.status_code, response.json()["detail"][:22]) == (404, "There is no such route")
