"""The wizard counts planes from the thru's ends and a recipe from its centre, so a result says which."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import kits, planning, recipes
from calibration.kits import Kit, KitStandard
from calibration.planning import Choices, Hardware, Reading
from calibration.recipes import Terms
from measurements import formats
from measurements.units import SPEED_OF_LIGHT
from tests.calibration.synthetic import Bench, cascade, two_port

LENGTHS = {"Thru": 0.01, "Line": 0.0135, "Long line": 0.019}
KIT = Kit(
    "Board",
    (
        KitStandard("Short", "short"),
        KitStandard("Open", "open", capacitance=(20e-15,)),
        KitStandard("Load", "load"),
        *(
            KitStandard(name, name.split()[-1].lower(), delay_s=2 * length / SPEED_OF_LIGHT, length_m=length)
            for name, length in LENGTHS.items()
        ),
    ),
)


@pytest.fixture
def bench():
    return Bench.random(0, points=41, band=(8e9, 12e9), loss=0)


def in_the_wizard(bench, method, **choices):
    plan = planning.plan(method, Hardware(switch_terms=True), KIT, (8e9, 12e9), Choices(**choices))
    switch, readings = bench.network(two_port(0, *bench.switch.T, 0)), {}
    for step in plan.steps:
        s = KIT.standard(step.placements[0].standard).network(bench.frequency_hz, 50).s
        raw = bench.measure(s if s.shape[-1] == 2 else bench.pair(s[:, 0, 0]))
        readings[step.key] = Reading(raw, switch if step.switch_terms else None)
    return planning.solve(plan, KIT, readings)


@pytest.mark.parametrize(
    ("method", "moved", "place"),
    [
        ("trl", 0, "at the ends of the thru, 5 mm short of its centre"),
        ("multiline-trl", 0, "at the ends of the thru, 5 mm short of its centre"),
        ("trl", 0.005, "at the centre of the thru, 5 mm beyond its ends"),
        ("trl", 0.002, "3 mm towards the analyser from the centre of the thru"),
        ("lrm", 0, "at the ends of the thru"),
        ("lrrm", 0.002, "2 mm towards the device from the ends of the thru"),
    ],
)
def test_the_wizards_planes_are_where_it_says_and_its_exported_recipe_agrees(bench, method, moved, place):
    recipe, terms = in_the_wizard(bench, method, thru="Thru", reference_plane=moved)
    raw = bench.measure(cascade(cascade(bench.line(moved), bench.device), bench.line(moved)))
    stored = Terms.from_bytes(terms.to_bytes()).correct(raw)
    exported = recipes.load_files({"recipe.zip": recipe.to_zip()}).solve().correct(raw)
    assert np.abs(stored.s - bench.device).max() < 1e-6
    assert np.array_equal(exported.s, stored.s)
    assert exported.comments == stored.comments
    assert f"Reference planes: {place}." in stored.comments


def test_a_recipe_counts_from_the_thrus_centre(bench):
    assert bench.recipe("trl").solve().planes == "at the centre of the thru"
    assert bench.recipe("trl", reference_plane=[0, 0.001]).solve().planes == (
        "on port 1, at the centre of the thru; on port 2, 1 mm towards the device from the centre of the thru"
    )
    assert bench.recipe("solt").solve().planes == ""


@pytest.mark.parametrize(("thru", "delay_s"), [("Thru", 0), ("Flush", 25e-12)])
def test_a_recipe_finds_a_kits_reflect_where_the_wizard_does(bench, thru, delay_s):
    reflect = KitStandard("Reflect", "reflect", estimate=-1, delay_s=delay_s)
    short = KitStandard("Short line", "line", delay_s=0.007 / SPEED_OF_LIGHT, length_m=0.0035)
    kit = replace(KIT, standards=(*KIT.standards, reflect, short, KitStandard("Flush", "thru")))
    used = {"thru": thru, "line": "Line" if thru == "Thru" else "Short line", "reflect": "Reflect"}
    text = 'method = "trl"\nkit = "kit.toml"\nswitch_terms = "switch.s2p"\n[options]\neps_eff = 4\n'
    sweeps = {"switch.s2p": bench.network(two_port(0, *bench.switch.T, 0))}
    for role, name in used.items():
        s = kit.standard(name).network(bench.frequency_hz, 50).s
        sweeps[f"{role}.s2p"] = bench.measure(s if s.shape[-1] == 2 else bench.pair(s[:, 0, 0]))
        text += f'[[standards]]\nrole = "{role}"\nmeasured = "{role}.s2p"\ndefinition = "{name}"\n'
    files = {name: formats.render(sweep, "touchstone") for name, sweep in sweeps.items()}
    terms = recipes.load_files(files | {"recipe.toml": text.encode(), "kit.toml": kits.render(kit)}).solve()
    half = bench.line(LENGTHS.get(thru, 0) / 2)
    device = terms.correct(bench.measure(cascade(cascade(half, bench.device), half)))
    assert np.abs(device.s - bench.device).max() < 1e-8
