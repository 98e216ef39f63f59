import numpy as np
import pytest

from calibration.errors import CalibrationError
from tests.calibration.solvers.test_hidden_terms import assert_batches
from tests.calibration.synthetic import CASES, Bench, bench_for


def slid(bench, radius=0.05, delays=(0, 14e-12, 31e-12, 47e-12, 66e-12)):
    return [bench.unknown("sliding-load", bench.pair(radius * bench.delayed(2 * delay))) for delay in delays]


def without_load(bench, method):
    return [s for s in bench.standards(method) if s.role not in ("load", "match")]


@pytest.mark.parametrize("method", [method for method in CASES if "trl" not in method])
@pytest.mark.parametrize("radius", [0.02, 0.2])
def test_a_sliding_load_is_a_perfect_load_in_any_method(method, radius):
    bench = bench_for(method)
    recipe = bench.recipe(method, without_load(bench, method) + slid(bench, radius))
    assert bench.error(recipe).max() < 1e-8
    assert not recipe.solve().diagnosis.flags


def test_the_loads_own_reflection_is_reported():
    bench = Bench.random(0)
    curves = bench.recipe("solt", without_load(bench, "solt") + slid(bench)).solve().diagnosis.curves
    assert np.allclose(curves["sliding_load_2"].values, 0.05)


def test_a_sliding_load_solves_in_batches():
    bench = Bench.random(0, points=9, smooth=True)
    assert_batches(bench, bench.recipe("solt", without_load(bench, "solt") + slid(bench)))


def test_the_fixed_load_takes_over_where_the_positions_bunch():
    bench = Bench.random(0, points=400, band=(1e6, 6e9), smooth=True, noise=2e-5)
    fixed = bench.unknown("load", bench.pair(0.01))
    recipe = bench.recipe("one-port", [*without_load(bench, "one-port"), *slid(bench), fixed])
    error, low, high = bench.error(recipe), bench.frequency_hz < 0.8e9, bench.frequency_hz > 2.5e9
    plain = bench.recipe("one-port", [*recipe.standards[:2], fixed])
    assert np.array_equal(recipe.solve().model.directivity[low], plain.solve().model.directivity[low])
    assert error[high].max() < 1e-3 < error[low].min()
    assert not recipe.solve().diagnosis.flags


def test_bunched_positions_with_no_fixed_load_are_flagged():
    bench = Bench.random(0, points=400, band=(1e6, 6e9), smooth=True, noise=2e-5)
    recipe = bench.recipe("one-port", without_load(bench, "one-port") + slid(bench))
    flag = next(flag for flag in recipe.solve().diagnosis.flags if "too little of a circle" in flag.reason)
    assert flag.where[bench.frequency_hz < 0.8e9].all()
    assert bench.error(recipe)[~flag.where].max() < 3e-3


def test_a_load_that_reflects_nothing_has_no_circle_and_needs_none():
    bench = Bench.random(0)
    assert bench.error(bench.recipe("solt", without_load(bench, "solt") + slid(bench, 0))).max() < 1e-8


def test_two_positions_are_refused():
    bench = Bench.random(0)
    with pytest.raises(CalibrationError, match="three or more positions"):
        bench.recipe("one-port", without_load(bench, "one-port") + slid(bench)[:2]).solve()


@pytest.mark.parametrize("method", ["solt", "one-path", "solr", "eight-term"])
def test_a_perfect_analyser_takes_a_sliding_load(method):
    bench = Bench.random(0).perfect()
    positions = [bench.unknown("sliding-load", bench.pair(0.05 * np.exp(1j * turn))) for turn in (0, 1, 2.5)]
    recipe = bench.recipe(method, [*bench.sol()[:2], *positions, bench.unknown("thru", bench.line(0))])
    assert bench.error(recipe).max() < 1e-8
    assert not any("not measured" in warning for warning in recipe.solve().diagnosis.warnings)


@pytest.mark.parametrize("delays", [(0, 31e-12, 66e-12), (0, 14e-12, 31e-12, 47e-12, 66e-12)])
@pytest.mark.parametrize("noise", [1e-5, 1e-4, 3e-4])
def test_noise_is_not_taken_for_a_circle_when_the_whole_sweep_is_too_low(delays, noise):
    bench = Bench.random(0, points=201, band=(1e6, 300e6), smooth=True, noise=noise)
    standards = without_load(bench, "one-port") + slid(bench, 0.02, delays)
    fixed = bench.unknown("load", bench.pair(0.0))
    assert bench.error(bench.recipe("one-port", [*standards, fixed])).max() < 20 * noise
    flags = bench.recipe("one-port", standards).solve().diagnosis.flags
    assert next(flag for flag in flags if "too little of a circle" in flag.reason).where.all()


@pytest.mark.parametrize("points", [1, 2, 21, 401])
def test_a_very_good_sliding_load_is_not_taken_for_noise(points):
    bench = Bench.random(0, points=points, band=(3e9, 7e9), smooth=True, noise=1e-6)
    fixed = bench.unknown("load", bench.pair(0.01))
    recipe = bench.recipe("one-port", [*without_load(bench, "one-port"), *slid(bench, 0.002), fixed])
    assert bench.error(recipe).max() < 1e-4


def test_stated_noise_sets_aside_an_arc_that_bends_no_more_than_it():
    bench = Bench.random(0, points=201, band=(1e6, 600e6), smooth=True, noise=1e-3)
    standards = [*without_load(bench, "one-port"), *slid(bench, 0.1), bench.unknown("load", bench.pair(0.0))]
    assert bench.error(bench.recipe("one-port", standards, noise=1e-3)).max() < 0.02
