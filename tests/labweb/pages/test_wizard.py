import pytest

from calibration.models.sessions import CalibrationSession
from calibration.services import current
from calibration.services import kits as stored_kits
from measurements.models.instruments import Instrument
from tests.calibration.planning.test_plans import MIXED
from tests.labweb.wizards import *  # noqa: F403
from tests.labweb.wizards import simulated

SWEEP = {"start_hz": "1,2 GHz", "stop_hz": "6G", "points": 21, "averages": 1}


def start_url(instrument):
    return f"/calibrate/instrument/{instrument.pk}/"


def text(response, status=200):
    assert response.status_code == status
    return response.content.decode()


def test_a_lab_with_no_kit_is_offered_the_built_in_ones(browse, operator, pna):
    page = text(browse(operator).get(start_url(pna)))
    assert "Keysight 85033E" in page and 'value="solt" checked' in page
    assert "has no line" in page and 'value="trl"' not in page


def test_each_method_shows_only_its_own_options(browse, operator, pna, kit):
    client, names = browse(operator), ("thru_delay", "eps_eff", "sliding_positions", "port", "reflect_like")
    expected = {
        "solr": {"thru_delay", "sliding_positions"},
        "trl": {"eps_eff", "reflect_like"},
        "one-port": {"port", "sliding_positions"},
    }
    for method, shown in expected.items():
        page = text(client.get(f"{start_url(pna)}preview/", SWEEP | {"kit": kit.pk, "method": method}))
        assert {name for name in names if f'name="{name}"' in page} == shown


def test_a_thru_picked_from_one_kit_is_forgotten_with_another(browse, operator, pna, kit):
    form = SWEEP | {"kit": "ideal", "method": "solt", "thru": "60 ps adapter"}
    assert "7 steps" in text(browse(operator).get(f"{start_url(pna)}preview/", form))


def test_connectors_are_asked_for_only_with_a_kit_of_several_families(browse, operator, pna):
    client, mixed = browse(operator), stored_kits.add(MIXED, None)
    assert "Say which connector test port 1 has" in text(client.get(start_url(pna)))
    form = SWEEP | {"method": "solt", "port_1_family": "Type N", "port_2_family": "3.5 mm"}
    other = text(client.get(f"{start_url(pna)}preview/", form | {"kit": "85033e"}))
    assert "7 steps" in other and "port_1_family" not in other

    client.post(start_url(pna), form | {"kit": mixed.pk})

    steps = CalibrationSession.objects.get().plan.steps
    assert [steps[place].placements[0].standard for place in (0, 3, 6)] == [
        "short Type N",
        "short 3.5 mm",
        "Adapter",
    ]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "Choose the thru"),
        ({"thru": "Nothing"}, "Select a valid choice"),
        ({"thru": "Thru", "stop_hz": "20 GHz"}, "does not cover"),
        ({"thru": "Thru", "points": "many"}, "whole number"),
        ({"thru": "Thru", "kit": "no such kit"}, "Select a valid choice"),
        ({"method": "three-probe"}, "It is for reflectometers"),
        ({"method": ""}, "Choose a method"),
    ],
)
def test_a_faulty_start_says_why_and_never_starts_another_method(browse, operator, pna, kit, changes, words):
    response = browse(operator).post(start_url(pna), SWEEP | {"kit": kit.pk, "method": "solt"} | changes)
    assert words in text(response, 400)
    assert not CalibrationSession.objects.exists()


def test_the_pages_lead_from_the_start_to_the_live_page(browse, operator, viewer, pna, kit, run_jobs):
    client, form = (
        browse(operator),
        SWEEP | {"kit": kit.pk, "method": "trl", "thru": "Thru", "name": "<b>Mine"},
    )
    base = client.post(start_url(pna), form).url
    first = client.get(base).url
    client.post(first)
    run_jobs()
    assert "Measure again" in text(client.get(first))
    assert client.get(f"{first}frame/").status_code == 200
    assert client.get(base).url.endswith("/reflect-short-2/")
    start = text(client.get(start_url(pna)))
    assert f'href="{base}"' in start and "measured 1 of 4" in start and "<b>Mine" not in start
    assert 'id="measure"' not in text(browse(viewer).get(first))

    for action in ("remaining/", "result/"):
        client.post(base + action)
        assert run_jobs().state == "done"
    assert "Effective permittivity" in text(client.get(base, follow=True))
    client.post(f"{base}check/", {"device": "standard:Beatty line", "limit": "0.01"})
    run_jobs()
    assert 'data-passed="yes"' in text(client.get(f"{base}check/"))
    assert client.post(f"{base}use/").url == pna.get_absolute_url()
    calibration = current.calibration_of(pna)
    assert 'data-passed="yes"' in text(browse(viewer).get(f"/calibrations/{calibration.pk}/check/"))


def test_a_reflectometer_takes_typed_offsets_and_plots_its_scan(browse, operator, run_jobs):
    client, bench = browse(operator), simulated("three-probe", points=3)
    assert 'placeholder="3.6 mm, 3.6 mm"' in text(client.get(start_url(bench)))
    form = {"start_hz": "9G", "stop_hz": "11G", "points": 3, "averages": 1, "kit": "none"}
    form |= {"method": "three-probe", "offsets": "0, 3,5 mm; 7mm,9 mm", "scan": "on"}
    base = client.post(start_url(bench), form).url
    steps = CalibrationSession.objects.get().plan.steps
    assert [step.title for step in steps[1:5]] == [f"Short at {mm} mm" for mm in (0, 3.5, 7, 9)]
    client.post(f"{base}steps/scan/")
    run_jobs()
    assert "by the extremes" in text(client.get(f"{base}steps/scan/"))


def test_an_analyser_that_was_never_contacted_is_asked_first(browse, operator, pna, run_jobs):
    Instrument.objects.update(identity={})
    client = browse(operator)
    assert "Test the connection" in text(client.get(start_url(pna)))
    client.post(f"{start_url(pna)}identify/")
    run_jobs()
    assert "recommended" in text(client.get(start_url(pna)))
