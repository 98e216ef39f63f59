"""On real measurements, an estimate that is only rough must not change the answer."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import recipes
from measurements.network import Network
from tests.calibration.oracle import scikit_rf
from tests.outside import DATA, needs_outside_data

pytestmark = needs_outside_data


def assert_same_terms(recipe, other):
    expected, found = recipe.solve(), other.solve()
    for name, term in vars(expected.model).items():
        assert np.allclose(getattr(found.model, name), term, rtol=1e-9, atol=1e-12), name
    assert [flag.reason for flag in found.diagnosis.flags] == [
        flag.reason for flag in expected.diagnosis.flags
    ]


@pytest.mark.parametrize(
    "case", ["trl-microstrip", "trl-wr10", "multiline-trl-microstrip", "multiline-trl-on-wafer"]
)
def test_a_permittivity_that_is_out_by_three_times_serves(case):
    recipe = recipes.load(DATA / case / "recipe.toml")
    for factor in (1 / 3, 3):
        assert_same_terms(recipe, replace(recipe, options={"eps_eff": factor * recipe.options["eps_eff"]}))


@pytest.mark.filterwarnings("ignore")
def test_each_line_on_a_wafer_alone_is_as_near_to_multiline_as_in_scikit_rf():
    recipe = recipes.load(DATA / "multiline-trl-on-wafer" / "recipe.toml")
    thru, *lines, reflect = recipe.standards
    raw, switch = lines[0].measured, recipe.switch_terms
    expected = recipe.solve().correct(raw).s
    switch_terms = tuple(Network(switch.frequency_hz, switch.parameter(name)) for name in ("S21", "S12"))
    for line in lines:
        single = replace(recipe, standards=[thru, line, reflect], switch_terms=switch_terms)
        found = single.solve().correct(raw)
        trusted = ~np.any([flag.where for flag in found.flags], axis=0)
        ours, theirs = (np.abs(s - expected).max(axis=(1, 2)) for s in (found.s, scikit_rf(single, raw)()))
        assert trusted.mean() > 0.6
        assert (ours < theirs + 1e-3)[trusted].all()


def test_an_unknown_thru_needs_no_delay_or_only_a_poor_one():
    recipe = recipes.load(DATA / "solr-coax" / "recipe.toml")
    *reflects, thru = recipe.standards
    for delay in (None, 0, 50e-12, 150e-12):
        assert_same_terms(recipe, replace(recipe, standards=[*reflects, replace(thru, delay=delay)]))


def test_real_switch_terms_are_noticed_when_swapped():
    recipe = recipes.load(DATA / "trl-microstrip" / "recipe.toml")
    assert (
        "exchanged" in replace(recipe, switch_terms=recipe.switch_terms[::-1]).solve().diagnosis.warnings[0]
    )
