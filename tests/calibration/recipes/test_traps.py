"""The mistakes that people make in calibration, and what becomes of each."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import recipes
from calibration.errors import CalibrationError
from calibration.recipes import Recipe, Standard
from measurements.grids import GridError
from measurements.network import Network
from tests.calibration.synthetic import Bench, bench_for


@pytest.fixture
def bench():
    return Bench.random(0, points=101, band=(1e8, 10e9), smooth=True, noise=1e-5)


def swapped(standards, first, second):
    standards = list(standards)
    one, other = standards[first], standards[second]
    standards[first], standards[second] = (
        replace(one, measured=other.measured),
        replace(other, measured=one.measured),
    )
    return standards


def test_standards_count_by_role_and_not_by_order(bench):
    for method in ("solt", "multiline-trl", "lrrm"):
        exact = replace(bench, noise=0)
        assert exact.error(exact.recipe(method, exact.standards(method)[::-1])).max() < 1e-8


def test_one_standard_measured_twice_is_refused_by_name(bench):
    short, opened, load = bench.sol()
    again = replace(opened, measured=bench.sol()[0].measured)
    with pytest.raises(CalibrationError, match=r"short \(port 1\) and open \(port 1\) read alike at 100 MHz"):
        bench.recipe("one-port", [short, again, load]).solve()
    assert "read alike" in recipes.screen([short, again])[0]


@pytest.mark.parametrize(
    ("method", "copy", "onto"), [("trl", 0, 1), ("lrm", 1, 2), ("lrrm", 1, 2), ("eight-term", 0, 1)]
)
def test_one_sweep_used_twice_is_refused_or_flagged_in_other_methods(bench, method, copy, onto):
    standards = bench.standards(method)
    standards[onto] = replace(standards[onto], measured=standards[copy].measured)
    if method == "eight-term":
        assert bench.recipe(method, standards).solve().diagnosis.flags[0].where.mean() > 0.9
    else:
        with pytest.raises(CalibrationError, match="read alike"):
            bench.recipe(method, standards).solve()


def test_good_sweeps_pass_the_screen_at_every_step(bench):
    previous = bench.recipe("solt").solve()
    for method in ("solt", "one-path", "solr", "multiline-trl", "lrrm", "sixteen-term"):
        standards = bench.standards(method)
        for count in range(len(standards) + 1):
            assert recipes.screen(standards[:count]) == recipes.screen(standards[:count], previous) == []


def test_a_swapped_short_and_open_are_noticed(bench):
    standards = swapped(bench.sol(), 0, 1)
    assert "reads like an open" in recipes.screen(standards)[0]
    assert (
        "short (port 1) looks like an open" in recipes.screen(standards[:1], bench.recipe("solt").solve())[0]
    )


def test_a_swap_on_one_port_shows_against_the_thru(bench):
    first, second = ([replace(s, port=port) for s in bench.sol()] for port in (1, 2))
    recipe = bench.recipe("solt", [*first, *swapped(second, 0, 1), bench.standards("solt")[-1]])
    assert "swapped on one port" in recipe.solve().diagnosis.warnings[0]


def test_a_load_swapped_with_the_open_is_noticed(bench):
    standards = swapped(bench.sol(), 1, 2)
    assert "load may have been swapped" in recipes.screen(standards)[0]
    assert bench.recipe("one-port", standards).solve().diagnosis.flags[0].where.all()


def test_a_thru_that_was_not_connected_is_noticed(bench):
    standards = [*bench.sol(), bench.unknown("thru", bench.pair(1))]
    assert "Almost nothing passes" in recipes.screen(standards)[0]
    assert bench.recipe("solt", standards).solve().diagnosis.flags[0].where.all()


def test_an_adapter_taken_as_flush_is_noticed_and_its_delay_puts_it_right(bench):
    adapter = bench.unknown("thru", bench.line(0) * bench.delayed(80e-12)[:, None, None])
    assert (
        "adapter taken as flush"
        in bench.recipe("solt", [*bench.sol(), adapter]).solve().diagnosis.warnings[0]
    )
    for stated in ({"delay": 80e-12}, {"length": 80e-12 * 299_792_458}):
        assert bench.error(bench.recipe("solt", [*bench.sol(), replace(adapter, **stated)])).max() < 1e-3


def test_offset_shorts_calibrate_a_waveguide_and_are_flagged_where_they_meet():
    bench = Bench.random(1, points=201, band=(8e9, 12e9))
    beta = np.sqrt((2 * np.pi * bench.frequency_hz / 299_792_458) ** 2 - (np.pi / 0.02286) ** 2)
    shorts = [bench.unknown("short", bench.pair(-np.exp(-2j * beta * at)), offset=at) for at in (0, 0.02)]
    recipe = bench.recipe(
        "one-port", [*shorts, bench.unknown("load", bench.pair(0))], waveguide_width=0.02286
    )
    (flag,) = recipe.solve().diagnosis.flags
    assert flag.where[np.abs(beta * 0.02 - np.pi).argmin()] and flag.where.mean() < 0.1
    assert bench.error(recipe).max() < 1e-8


def test_75_ohms_carries_through_to_the_result_and_raw_resistances_are_ignored(bench):
    standards = [
        replace(s, definition=replace(s.definition, z0=75), measured=replace(s.measured, z0=1))
        for s in bench.sol()
    ]
    assert bench.recipe("one-port", standards).solve().correct(bench.measure(bench.device)).z0 == [75]
    with pytest.raises(CalibrationError, match="50 Ω and 75 Ω"):
        bench.recipe("one-port", [*standards[:2], bench.sol()[2]]).solve()
    load = bench.recipe("one-port", standards, z0=50).solve().correct(bench.measure(bench.pair(0)))
    assert np.allclose(load.s, 0.2, atol=1e-3) and load.z0 == [50]


def test_grids_may_differ_by_rounding_but_never_shrink(bench):
    short, opened, load = bench.sol()
    rounded = replace(load, measured=replace(load.measured, frequency_hz=bench.frequency_hz + 0.4))
    assert bench.recipe("one-port", [short, opened, rounded]).solve().frequency_hz.size == 101
    fewer = replace(load, measured=Network(bench.frequency_hz[:-1], load.measured.s[:-1]))
    with pytest.raises(CalibrationError, match=r"short has 101 points.*load has 100 points"):
        bench.recipe("one-port", [short, opened, fewer]).solve()


def test_a_definition_may_be_on_another_grid_but_must_cover_the_band(bench):
    short, opened, load = bench.sol()

    def defined_to(top):
        grid = np.linspace(0, top, 12)
        return bench.recipe(
            "one-port",
            [short, replace(opened, definition=Network(grid, np.exp(-58e-12j * np.pi * grid))), load],
        )

    assert bench.error(defined_to(11e9)).max() < 1e-3
    with pytest.raises(GridError, match=r"definition of open .* does not cover"):
        defined_to(9e9).solve()


@pytest.mark.parametrize(
    ("method", "kept", "message"),
    [
        ("one-port", [0, 1], r"three known reflects.*short \(port 1\) and open \(port 1\)"),
        ("solt", [0, 1, 2], "needs a thru"),
        ("eight-term", [0, 3], r"short \(port 1\).* thru have rank 6 .* needs 7"),
        ("sixteen-term", [0, 2, 3, 5], "rank 14 .* needs 15"),
        ("trl", [0, 2], "needs a line"),
        ("trl", [0, 1], "needs a reflect"),
        ("lrm", [0, 1], "one match on each port"),
        ("lrrm", [0, 1, 3], "two different reflects"),
    ],
)
def test_too_few_standards_are_refused_by_name(bench, method, kept, message):
    standards = bench.standards(method)
    with pytest.raises(CalibrationError, match=message):
        bench.recipe(method, [standards[index] for index in kept]).solve()


def test_five_symmetric_standards_cannot_fix_sixteen_terms(bench):
    standards = [*bench.sol(), bench.known("thru", bench.line(0)), bench.known("line", bench.line(0.004))]
    with pytest.raises(CalibrationError, match="not all symmetric"):
        bench.recipe("sixteen-term", standards).solve()


@pytest.mark.parametrize(
    "method", ["solr", "eight-term", "sixteen-term", "trl", "multiline-trl", "lrm", "lrrm"]
)
def test_missing_switch_terms_leave_a_warning_on_the_result(bench, method):
    stored = replace(bench.recipe(method), switch_terms=None).solve().to_bytes()
    device = recipes.Terms.from_bytes(stored).correct(bench.measure(bench.device))
    assert any("No switch terms" in warning for warning in device.warnings)


@pytest.mark.parametrize("method", ["eight-term", "trl", "multiline-trl"])
def test_switch_terms_that_are_swapped_inverted_or_applied_twice_are_noticed(bench, method):
    recipe = bench.recipe(method)
    inverted = tuple(bench.network(1 / term.s) for term in recipe.switch_terms)
    already = replace(bench, switch=0 * bench.switch).standards(method)
    for wrong, hint in (
        (replace(recipe, switch_terms=recipe.switch_terms[::-1]), "exchanged"),
        (replace(recipe, switch_terms=inverted), "upside down"),
        (replace(recipe, standards=already), "already removed"),
    ):
        assert hint in wrong.solve().diagnosis.warnings[0]


@pytest.mark.parametrize("method", ["solr", "lrm", "lrrm"])
def test_methods_with_no_spare_standard_notice_them_by_an_implausible_one(method):
    bench = Bench.random(0, points=201, noise=1e-4)
    standards = bench.standards(method)
    if method == "solr":
        standards[-1] = bench.unknown("reciprocal", bench.line(0.01) + bench.pair(0.02), delay=67e-12)
    else:  # An estimate by frequency, which must follow the points that are tried.
        standards[1] = replace(standards[1], delay=2e-12)
    recipe = bench.recipe(method, standards)
    assert not recipe.solve().diagnosis.warnings
    swapped = replace(recipe, switch_terms=recipe.switch_terms[::-1])
    assert bench.error(swapped).max() > 0.05
    assert "switch terms exchanged" in swapped.solve().diagnosis.warnings[0]


@pytest.mark.parametrize("method", ["solr", "lrm", "lrrm"])
@pytest.mark.parametrize(("points", "band"), [(1, (5e9, 5e9)), (21, (5e9, 5.01e9)), (21, (2e9, 12e9))])
def test_the_right_switch_terms_are_not_doubted(method, points, band):
    for seed in range(15):
        bench = Bench.random(seed, points, band, smooth=True, noise=1e-3)
        assert not any("switch terms" in one for one in bench.recipe(method).solve().diagnosis.warnings)


def test_solt_does_not_apply_switch_terms(bench):
    recipe = replace(bench.recipe("solt"), switch_terms=bench.switch_terms())
    assert bench.error(recipe).max() < 1e-3
    assert "not applied" in recipe.solve().diagnosis.warnings[0]


@pytest.mark.parametrize("filler", [0, 1e-10])
def test_forward_only_sweeps_cannot_make_a_two_port_calibration(bench, filler):
    def forward(standard):
        return replace(standard, measured=bench.network(np.where([1, 0], standard.measured.s, filler)))

    *reflects, thru = bench.standards("solt")
    with pytest.raises(CalibrationError, match="Port 2 needs three"):
        bench.recipe("solt", [*map(forward, reflects), thru]).solve()
    with pytest.raises(CalibrationError, match="of thru is zero, which means that it was not measured"):
        bench.recipe("solt", [*reflects, forward(thru)]).solve()


def test_a_thru_saved_once_for_each_port_is_one_thru(bench):
    *reflects, thru = bench.standards("solt")
    halves = [
        replace(thru, port=port, measured=bench.network(thru.measured.s + 5 * np.eye(2)[2 - port]))
        for port in (2, 1)
    ]
    assert bench.error(bench.recipe("solt", reflects + halves)).max() < 1e-3


def test_correcting_twice_is_noticed(bench):
    terms = bench.recipe("solt").solve()
    assert "corrected twice" in terms.correct(terms.correct(bench.measure(bench.device))).warnings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"role": "through"}, "Unknown role “through”.*“thru”"),
        ({"role": "short", "port": 3}, "1 or 2"),
        ({"role": "short", "length": 0.01}, "Give its offset"),
        ({"role": "line", "length": "15 mm"}, "number in metres"),
        ({"role": "reciprocal", "delay": 80}, "Check its unit"),
        ({"role": "known"}, "needs one"),
        ({"role": "load", "uncertainty": float("nan")}, "must be a number"),
        ({"role": "load", "ofset": 1}, "Unknown key “ofset”.*“offset”"),
    ],
)
def test_a_wrong_field_is_refused_by_name(bench, fields, message):
    with pytest.raises(CalibrationError, match=message):
        Standard.from_fields(fields, bench.measure(bench.device))


def test_an_option_that_the_method_would_ignore_is_refused():
    with pytest.raises(CalibrationError, match="Unknown option “reference_plane” for the method solt"):
        Recipe("solt", bench_for("solt").standards("solt"), options={"reference_plane": 0.01})


def test_a_file_of_zeros_is_not_a_reading(bench):
    short, opened, load = bench.sol()
    blank = bench.network(np.zeros(101))
    with pytest.raises(CalibrationError, match=r"short \(port 1\) reads zero"):
        bench.recipe("one-port", [replace(short, measured=blank), opened, load]).solve()
    terms = bench.recipe("one-port", [short, opened, Standard("load", blank)]).solve()
    assert "load (port 1) reads zero" in terms.diagnosis.warnings[0]
