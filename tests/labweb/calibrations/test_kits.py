from dataclasses import replace

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from calibration import kits
from calibration.kits import Kit, KitStandard, UncertaintyTable
from calibration.models.kits import CalKit
from calibration.services import current
from calibration.services import kits as stored_kits
from calibration.services.terms import recipe_of
from measurements.network import Network
from tests.labweb.calibrations.helpers import Fields, touchstone
from tests.outside import FILES, needs_outside_data

DATA_LOAD = Network(np.array([1e9, 2e9]), np.array([0.01, 0.02j]))
VARIED = Kit(
    "Varied",
    (
        *kits.BUILT_IN["85033e"].standards[:2],
        KitStandard(
            "Load",
            "load",
            capacitance=(1e-15,),
            inductance=(3e-12,),
            capacitance_first=False,
            resistance_ohm=49.87654321,
            uncertainty=UncertaintyTable((0, 1.23456789e9), (0.00123456789, 0.002)),
        ),
        KitStandard("Measured", "load", data=DATA_LOAD, uncertainty=0),
        KitStandard("Reflect", "reflect", estimate=-1, delay_s=1e-12),
        KitStandard("Isolation", "isolation"),
        KitStandard("Bare line", "line", length_m=0.01),
        replace(kits.BUILT_IN["wr90"].standard("Line"), loss_ohm_per_s=1e8),
    ),
)


@pytest.fixture
def kit(db):
    return stored_kits.add(kits.BUILT_IN["85033e"], None)


@pytest.fixture
def browser(browse, manager):
    return browse(manager)


def newest():
    return CalKit.objects.latest("id")


@pytest.mark.parametrize("units", kits.CONVENTIONS)
def test_saving_any_standard_untouched_in_any_units_changes_nothing(units, browser):
    kit = stored_kits.add(VARIED, None)
    assert browser.get(kit.get_absolute_url()).status_code == 200
    for number, standard in enumerate(VARIED.standards, 1):
        url = f"/kits/{kit.pk}/standards/{number}/"
        assert standard.name in browser.get(url).text
        converted = browser.post(
            f"{url}edit/?part=form", Fields(browser.get(f"{url}edit/")).values | {"units": units}
        )
        assert browser.post(f"{url}edit/", Fields(converted).values).url == kit.get_absolute_url()
    assert CalKit.objects.count() == 1


def test_a_data_sheet_in_rohde_and_schwarz_units_gives_the_worked_open(browser):
    browser.post("/kits/new/", {"start": "blank", "name": "Typed"})
    assert "No standards yet" in browser.get(newest().get_absolute_url()).text
    url = f"/kits/{newest().pk}/standards/new/"
    form = browser.post(f"{url}?part=form", Fields(browser.get(url)).values | {"role": "open", "units": "rs"})
    assert "C1 (fF/GHz)" in form.text
    assert "L0 (" not in form.text
    sheet = {"c0": "49,4330", "c1": "-0.31013", "c2": "0.023168", "c3": "-0.00015966", "length": "8.7668"}
    typed = (
        Fields(form).values | sheet | {"loss": "0.011176", "name": "Open", "sex_1": "male", "max_hz": "9G"}
    )
    assert "29.24 ps" in browser.post(f"{url}?part=plots", typed).text
    browser.post(url, typed)
    standard = newest().contents.standard("Open")
    assert abs(standard.network([9e9], 50).s.item() - (-0.899510 + 0.426111j)) < 2e-5
    assert (standard.connectors[0].sex, newest().changes) == ("male", ["“Open” was added."])


def test_the_other_makers_numbers_are_flagged_as_they_are_typed(kit, browser):
    url = f"/kits/{kit.pk}/standards/2/edit/"
    typed = Fields(browser.get(url)).values
    assert "Check the units" not in browser.post(f"{url}?part=plots", typed).text
    assert "Check the units" in browser.post(f"{url}?part=plots", typed | {"c1": "-310130"}).text


def test_values_that_cannot_be_read_keep_their_units_and_are_not_saved(kit, browser):
    url = f"/kits/{kit.pk}/standards/2/edit/"
    typed = Fields(browser.get(url)).values | {"c0": "lots", "units": "rs"}
    form = Fields(browser.post(f"{url}?part=form", typed)).values
    assert (form["units"], form["c0"], form["c1"]) == ("keysight", "lots", "-310.13")
    assert browser.post(url, typed).status_code == 400
    assert "two standards named" in browser.post(url, form | {"c0": "1", "name": "short"}).text
    assert newest() == kit


def test_fields_that_were_hidden_come_back_with_their_values(kit, browser):
    url = f"/kits/{kit.pk}/standards/2/edit/"
    form = browser.get(url)
    for medium in ("data", "coaxial"):
        form = browser.post(f"{url}?part=form", Fields(form).values | {"medium": medium})
    assert Fields(form).values["c0"] == "49.433"


def test_a_waveguide_is_given_by_its_width(kit, browser):
    typed = {"name": "Shim", "role": "short", "medium": "waveguide", "units": "rs", "typed_units": "rs"}
    browser.post(f"/kits/{kit.pk}/standards/new/", typed | {"cutoff_hz": "22.86 mm", "length": "10"})
    gamma = newest().contents.standard("Shim").network([10e9], 50).s.item()
    assert np.angle(gamma, deg=True) == pytest.approx(-1.328, abs=1e-3)


def test_a_data_file_outlasts_the_redrawing_of_the_form(kit, browser):
    url = f"/kits/{kit.pk}/standards/3/edit/"
    typed = Fields(browser.get(url)).values | {"medium": "data", "uncertainty": "1 GHz: 0.001\n2 GHz: -54 dB"}
    assert "Choose the file" in browser.post(url, typed).text
    assert "bad.s1p" in browser.post(url, typed | {"data_file": SimpleUploadedFile("bad.s1p", b"x")}).text
    form = browser.post(
        f"{url}?part=form", typed | {"data_file": SimpleUploadedFile("l.s1p", touchstone(DATA_LOAD))}
    )
    browser.post(url, Fields(form).values)
    load = newest().contents.standard("Load")
    assert np.array_equal(load.data.s, DATA_LOAD.s)
    assert np.allclose(load.uncertainty.values, [0.001, 0.002], rtol=0.01)


def test_an_edit_is_a_revision_that_says_what_changed_and_alters_no_earlier_result(analyser, browser):
    calibration = current.calibration_of(analyser)
    before, kit = recipe_of(calibration).to_zip(), calibration.kit
    url = f"/kits/{kit.pk}/standards/2/edit/"
    typed = Fields(browser.get(url)).values | {"c0": "60", "change": "New certificate"}
    browser.post(url, typed)
    revisions = browser.get(f"/kits/{newest().pk}/?tab=revisions").text
    assert "New certificate" in revisions
    assert "“Open”: C0 changed from 49.433 to 60 (1e-15 F)." in revisions
    assert recipe_of(calibration).to_zip() == before
    assert calibration.get_absolute_url() in browser.get(f"/kits/{kit.pk}/?tab=calibrations").text
    assert "no longer the newest" in browser.post(url, typed | {"c0": "70"}).text
    assert [one.revision for one, _ in browser.get("/kits/").context["rows"]] == [2]


def test_details_influences_and_removal_are_revisions_too(kit, browser):
    url = f"/kits/{kit.pk}/edit/"
    browser.post(
        url, Fields(browser.get(url)).values | {"serial": "42", "influences-connector_reflection": "0.001"}
    )
    assert newest().influences["connector_reflection"] == 0.001
    assert len(newest().changes) == 2
    browser.post(f"/kits/{newest().pk}/standards/1/edit/", {"remove_standard": ""})
    assert newest().changes == ["“Short” was removed."]
    assert newest().influences["connector_reflection"] == 0.001


def test_a_downloaded_kit_imports_as_the_same_kit(api, manager):
    kit, client = stored_kits.add(VARIED, None), api(manager)
    file = SimpleUploadedFile("kit.toml", client.get(f"/kits/{kit.pk}/file").content)
    assert client.post("/kits/import", {"file": file}).json()["definition"] == kits.to_dict(VARIED)


@needs_outside_data
@pytest.mark.parametrize("extension", ["xkt", "calkit", "cstd"])
def test_other_programs_kit_files_are_imported_on_the_page(extension, browser):
    with (FILES / "kits" / f"example.{extension}").open("rb") as file:
        page = browser.post("/kits/new/", {"start": "file", "file": file}, follow=True)
    assert {"short", "open", "load", "thru"} <= {one.role for one in page.context["kit"].contents.standards}


def test_the_api_adds_and_revises_kits_for_managers_only(api, browse, manager, operator):
    assert api(operator).send("post", "/kits", {"built_in": "wr90"}).status_code == 403
    client = api(manager)
    made = client.send("post", "/kits", {"built_in": "wr90", "name": "X band"}).json()
    assert "/edit/" not in browse(operator).get(f"/kits/{made['id']}/").text
    url = f"/kits/{made['id']}/revisions"
    assert client.send("post", url, {"definition": made["definition"]}).status_code == 200
    assert client.send("post", url, {"influences": {"noise_floor": 1e-4}}).status_code == 400
    assert (
        client.send("post", url, {"definition": made["definition"] | {"name": "x" * 201}}).status_code == 400
    )
    revised = client.send("post", url, {"definition": made["definition"] | {"serial": "7"}}).json()
    assert revised["changes"] == ["The kit's serial number changed from none to “7”."]
    assert client.send("post", url, {"definition": made["definition"] | {"serial": "8"}}).status_code == 409
    assert client.get(url).json()["count"] == 2
