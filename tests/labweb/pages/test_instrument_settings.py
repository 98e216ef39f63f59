from datetime import timedelta

import pytest
from django.core.exceptions import ValidationError

from labweb.pages.instruments.instrument_form import AgeField
from measurements.models.instruments import Instrument
from measurements.services.runs import Labels
from workers.services import sweeps

FORM = {
    "name": "Trial",
    "bench": "local",
    "calibration_due_after": "8 h",
    "calibration_expires_after": "2 weeks",
}


@pytest.mark.parametrize(("text", "hours"), [("90 min", 1.5), ("8h", 8), ("1,5 Days", 36), ("1 week", 168)])
def test_an_age_is_typed_with_its_unit_and_shown_without_loss(text, hours):
    field = AgeField()
    assert field.clean(text) == timedelta(hours=hours) == field.clean(field.prepare_value(field.clean(text)))


@pytest.mark.parametrize("text", ["7", "2 m", "3 months", "-1 h", "1e99 days"])
def test_an_age_that_could_be_misread_is_refused(text):
    with pytest.raises(ValidationError):
        AgeField().clean(text)


def test_faults_appear_at_their_fields(manager, browse):
    typed = FORM | {"driver": "nanovna", "address": "COM3", "power_cap_dbm": "-10 dBm"}
    errors = browse(manager).post("/instruments/add/", typed).context["form"].errors
    assert "ASRL3::INSTR" in errors["address"][0] and "attenuator" in errors["power_cap_dbm"][0]


def test_saving_the_form_untouched_changes_nothing(analyser, manager, browse):
    url, logged = f"/instruments/{analyser.pk}/edit/", analyser.log.count()
    form = browse(manager).get(url).context["form"]
    untouched = {field.name: field.value() for field in form if field.value() is not None}
    assert browse(manager).post(url, untouched).status_code == 302
    assert (analyser.log.count(), analyser.jobs.count()) == (logged, 0)


def test_a_simulated_instrument_is_added_labelled_and_described(manager, viewer, browse, run_jobs):
    typed = FORM | {"simulation": "znb", "seed": 3, "power_cap_dbm": "-20"}
    url = browse(manager).post("/instruments/add/?simulated", typed).url
    run_jobs()
    page = browse(viewer).get(url).text
    assert Instrument.objects.get().identity["model"] in page and "tone-simulated" in page
    assert "added the instrument" in page and "Retire" not in page and "test-connection" not in page


def test_other_kinds_are_edited_in_their_own_forms(manager, browse):
    kinds = (("module", "librecal", "module"), ("reflectometer", "reflectometer", "composition"))
    for kind, driver, page in kinds:
        pk = Instrument.objects.create(name=kind, kind=kind, driver=driver).pk
        assert browse(manager).get(f"/instruments/{pk}/edit/").url == f"/instruments/{pk}/{page}/"


def test_jobs_are_shown_in_order_with_who_did_what(analyser, operator, viewer, browse, api):
    jobs = [sweeps.measure(analyser, operator, Labels(name=name)).pk for name in ("zebra", "aardvark")]
    page = browse(viewer).get(f"/instruments/{analyser.pk}/settings/").text
    assert page.index("zebra") < page.index("aardvark")
    line = api(viewer).get(f"/instruments/{analyser.pk}/queue").json()["items"]
    assert [(job["id"], job["person"]) for job in line] == [(job, "operator") for job in jobs]
    newest, oldest = api(viewer).get(f"/instruments/{analyser.pk}/log").json()["items"]
    assert (newest["person"], newest["text"], oldest["person"]) == ("operator", "took control", None)


def test_the_api_adds_changes_and_retires(manager, api):
    client = api(manager)
    added = client.send("post", "/instruments", {"name": "Trial", "simulation": "pna", "timeout_s": 5}).json()
    path = f"/instruments/{added['id']}"
    module = {"name": "Module", "simulation": "librecal", "attached_to": added["id"]}
    module_path = f"/instruments/{client.send('post', '/instruments', module).json()['id']}"
    changed = client.send("patch", path, {"bench": "annexe", "calibration_due_after_s": 600}).json()
    assert (changed["timeout_s"], changed["calibration_due_after_s"]) == (5, 600)
    assert (client.get("/instruments").json()["count"], client.get(path).json()["bench"]) == (2, "annexe")
    assert client.get(f"{module_path}/details").json()["bench"] == "annexe"
    assert client.send("put", f"{path}/service", {"out_of_service": "on loan"}).json()["reason"] == "on loan"
    assert client.send("put", f"{path}/retired", {"retired": True}).json()["state"] == "retired"


def test_no_body_breaks_the_api(analyser, manager, api):
    client = api(manager)
    bodies = [
        {"name": ""},
        {"name": "\ud800"},
        {"bench": "\ud800"},
        {"simulation": ""},
        {"simulation": "x" * 99},
        {"simulation": "three-probe"},
        {"seed": 10**400},
        {"address": "ASRL3::INSTR"},
        {"config": {"a": "\x00"}},
        {"config": {"timeout_s": "soon"}},
        {"power_cap_dbm": 1e300},
        {"calibration_due_after_s": 1e300},
        {"attached_to": analyser.pk},
    ]
    for body in bodies:
        assert client.send("patch", f"/instruments/{analyser.pk}", body).status_code in (400, 422), body
