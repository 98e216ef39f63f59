"""Every method, from the first step to a saved run, against the simulator's hidden device."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import kits, recipes
from calibration.kits import Connector, KitStandard
from calibration.models.terms import ErrorTermSet
from calibration.planning.methods import PLANNERS
from calibration.services import kits as stored_kits
from calibration.services.terms import recipe_of, terms_of
from measurements.network import Network
from tests.labweb.wizards import *  # noqa: F403
from tests.labweb.wizards import hidden, simulated
from workers.services.checks import has_moved_planes
from workers.simulator.bench import STANDARD_IMPERFECTION

# A few standards' flaws add up. In S21 they are multiplied by the amplifier's gain of 5.
CLOSE = 8 * STANDARD_IMPERFECTION * np.array([[1, 1], [5, 1]])
FULL = {
    "solt": {"thru": "Thru"},
    "adapter-swap": {"adapter_uncertainty": 0.001},
    "solr": {"thru_delay": 80e-12},
    "eight-term": {"thru": "Thru", "extras": ["10 dB attenuator"]},
    "sixteen-term": {"thru": "Thru", "extras": ["Beatty line"]},
    "trl": {"thru": "Thru"},
    "multiline-trl": {"thru": "Thru"},
    "lrm": {"thru": "Thru"},
    "lrrm": {"thru": "Thru", "port": 2},
}
VARIANTS = {
    "a defined adapter, isolation and extras": (
        "solt",
        {"thru": "60 ps adapter", "isolation": True, "extras": ["25 Ω mismatch", "Beatty line"]},
    ),
    "a sliding load": ("solt", {"thru": "Thru", "sliding_positions": 5}),
    "an unknown thru with no delay": ("solr", {}),
    "a line as the thru": ("multiline-trl", {"thru": "15 mm line", "reflect": "Open"}),
}
REFLECTOMETERS = {  # The simulation, and the error that its tolerances allow.
    "three-probe": ("three-probe", 0.005),
    "multistate": ("multistate-switch", 0.003),
    "multistate-piston": ("multistate", 0.03),
    "multiport": ("six-port", 0.003),
}


def test_the_wizard_plans_every_method_and_these_tests_try_each():
    partial = {"response", "one-port", "enhanced-response", "one-path"}
    assert set(PLANNERS) == set(recipes.METHODS) == {*FULL, *REFLECTOMETERS, *partial}


@pytest.mark.parametrize(("method", "choices"), [*FULL.items(), *VARIANTS.values()], ids=[*FULL, *VARIANTS])
def test_a_two_port_method_recovers_the_hidden_device(wizard, pna, kit, method, choices):
    session = wizard.calibrate(pna, method, kit, **choices)
    assert session["quality"]["warnings"] == []
    assert (wizard.errors() < CLOSE).all()
    stored = ErrorTermSet.objects.get(pk=session["calibration"])
    assert not has_moved_planes(stored)
    assert all("uncertainty" in one.entry for one in stored.readings.exclude(standard=None))
    assert (stored.switch_terms is not None) == (recipes.METHODS[method].hardware == "four-receiver")


def test_one_port_calibrates_the_port_that_was_chosen(wizard, kit):
    pna = simulated("pna", device="antenna")
    wizard.calibrate(pna, "one-port", kit, extras=["10 mm offset short"])
    assert wizard.errors() < CLOSE[0, 0]
    wizard.calibrate(pna, "one-port", kit, port=2)
    assert np.abs(wizard.measure().s - 1).max() < CLOSE[0, 0]  # Nothing is on port 2.


def test_a_response_calibration_makes_its_own_standard_read_true(wizard, kit):
    pna = simulated("pna", device="thru")
    session = wizard.calibrate(pna, "response", kit, normalise=["thru"], thru="Thru")
    assert [step["key"] for step in session["steps"]] == ["thru"]
    assert np.abs(wizard.measure().parameter("S21") - 1).max() < CLOSE[0, 0]


def test_one_path_on_a_nanovna_recovers_all_four_parameters(wizard):
    wizard.calibrate(simulated("nanovna-v2", device="beatty"), "one-path", "ideal", isolation=True)
    assert (wizard.errors() < 0.003).all()


def test_enhanced_response_on_a_nanovna_leaves_only_the_mismatch_of_port_2(wizard):
    wizard.calibrate(simulated("nanovna-v2", device="attenuator"), "enhanced-response", "85033e")
    load_match = np.abs(terms_of(ErrorTermSet.objects.get()).model.load_match).max()
    errors = wizard.errors()
    assert errors[0, 0] < 0.1 * load_match + 0.002  # Through 10 dB, there and back.
    assert errors[1, 0] < 0.004


@pytest.mark.parametrize("method", REFLECTOMETERS)
def test_a_reflectometer_recovers_the_hidden_device(wizard, method):
    name, allowed = REFLECTOMETERS[method]
    wizard.calibrate(simulated(name, points=4, device="mismatch"), method)
    assert wizard.errors() < allowed


def test_a_scan_finds_the_true_spacings_of_three_probes_without_shorts(wizard):
    session = wizard.calibrate(
        simulated("three-probe", 4, "mismatch"), "three-probe", scan=True, no_shorts=True
    )
    figures = session["quality"]["figures"]
    assert [figures["spacing_1_2_m"], figures["spacing_2_3_m"]] == pytest.approx([0.0041, 0.0032], abs=1e-5)
    assert session["quality"]["warnings"] == []


def test_a_reflectometer_takes_its_shorts_from_a_kit(wizard):
    session = wizard.calibrate(simulated("three-probe", 4, "mismatch"), "three-probe", "wr90")
    assert [step["title"] for step in session["steps"]] == ["Load", "Short", "Offset short"]
    assert wizard.errors() < REFLECTOMETERS["three-probe"][1]


def test_waveguide_trl_takes_its_dispersion_from_the_kit(wizard):
    pna = simulated("pna", device="attenuator", start_hz=8.2e9, stop_hz=12.4e9)
    session = wizard.calibrate(pna, "trl", "wr90")
    assert session["options"]["waveguide_width"] == pytest.approx(0.02286)
    assert session["quality"]["figures"]["eps_eff"] == pytest.approx(1, abs=0.005)
    assert (wizard.errors() < CLOSE[0, 0]).all()


def test_the_reference_planes_move_towards_the_device(wizard, kit):
    pna = simulated("pna", device="attenuator", start_hz=1.2e9)
    session = wizard.calibrate(pna, "lrm", kit, thru="Thru", reference_plane=0.005)
    refused = wizard.client.send("post", f"/calibrations/{session['calibration']}/check")
    assert "not at the test ports" in refused.json()["detail"]
    network = wizard.measure()
    turn = np.exp(2j * np.pi * network.frequency_hz * 0.01 / 299_792_458)[:, None, None]
    assert np.abs(network.s - turn * hidden("pna", "attenuator", network.frequency_hz)).max() < CLOSE[0, 0]


def test_an_adapter_that_fits_only_turned_round_is_defined_that_way_round(wizard, pna):
    grid = np.array([1e9, 7e9])
    data = Network(grid, np.tile([[0.2, 0.9], [0.9, -0.1j]], (2, 1, 1)))
    adapter = KitStandard("Adapter", "thru", (Connector("N", "male"), Connector("N", "female")), data=data)
    ideal = kits.BUILT_IN["ideal"]
    stored = stored_kits.add(replace(ideal, standards=(*ideal.standards[:3], adapter)), None)
    session = wizard.calibrate(pna, "solt", stored, port_1_sex="male", port_2_sex="female")
    assert "its own port 2 on port 1" in session["steps"][-1]["instruction"]
    assert recipe_of(ErrorTermSet.objects.get()).standards[-1].definition.s[0, 0, 0] == -0.1j
    assert (wizard.errors() < CLOSE).all()


def test_a_75_ohm_kit_gives_75_ohm_results_even_with_no_defined_standard(wizard, pna, kit):
    wizard.calibrate(pna, "trl", stored_kits.add(replace(kit.contents, z0=75.0), None), thru="Thru")
    assert list(wizard.measure().z0) == [75, 75]
