"""Every method must give back a device that was measured through error terms it never saw."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.recipes import METHODS
from tests.calibration.oracle import scikit_rf
from tests.calibration.synthetic import CASES, Bench, bench_for

TOLERANCE = 1e-8
every_method = pytest.mark.parametrize("method", CASES)


def test_every_analyser_method_has_a_case():
    assert set(CASES) == {name for name, method in METHODS.items() if method.hardware != "reflectometer"}


@every_method
@pytest.mark.parametrize("loss", [0.0, 3.0])
def test_random_error_terms_are_removed(method, loss):
    for seed in range(8):
        bench = bench_for(method, seed, loss=loss, mismatch=0.7)
        assert bench.error(bench.recipe(method)).max() < TOLERANCE


@every_method
def test_perfect_error_boxes_and_lossless_lines_do_not_divide_by_zero(method):
    bench = bench_for(method, loss=0).perfect()
    assert bench.error(bench.recipe(method)).max() < TOLERANCE


@every_method
@pytest.mark.parametrize("points", [1, 2, 6])
def test_a_few_points_are_enough(method, points):
    bench = bench_for(method, points=points)
    assert bench.error(bench.recipe(method)).max() < TOLERANCE


@every_method
def test_good_standards_raise_no_doubt(method):
    bench = bench_for(method, points=101, smooth=True, noise=1e-4)
    recipe = bench.recipe(method)
    diagnosis = recipe.solve().diagnosis
    assert not diagnosis.flags and not diagnosis.warnings
    assert bench.error(recipe).max() < 5e-3


@every_method
def test_a_dead_point_is_flagged_and_spoils_no_other(method):
    bench = bench_for(method, points=41, smooth=True)
    alive = (np.arange(41) != 17)[:, None, None]
    standards = [replace(s, measured=bench.network(s.measured.s * alive)) for s in bench.standards(method)]
    recipe = bench.recipe(method, standards)
    device = recipe.solve().correct(*bench.raw(method))
    assert np.isfinite(device.s).all()
    assert np.flatnonzero(np.any([flag.where for flag in device.flags], axis=0)).tolist() == [17]
    assert np.delete(bench.error(recipe), 17).max() < TOLERANCE


@every_method
def test_embedding_undoes_correction(method):
    bench = bench_for(method)
    terms = bench.recipe(method).solve()
    raw = terms.prepare(*bench.raw(method))
    assert np.abs(terms.model.embed(terms.model.correct(raw.values)) - raw.values)[:, raw.kept].max() < 1e-12


def perturbed(problem, rng):
    """The problem with one array at a time moved along two batch axes."""

    def moved(values):
        return values + 1e-4 * rng.normal(size=(3, 2, *values.shape, 2)) @ [1, 1j]

    for index, standard in enumerate(problem.standards):
        changes = {
            key: moved(value)
            for key in ("measured", "definition")
            if (value := getattr(standard, key)) is not None
        }
        for key, value in (changes | {"length": standard.length + 1e-6 * rng.random((3, 2, 1))}).items():
            yield lambda at, index=index, key=key, value=value: replace(
                problem,
                standards=tuple(
                    replace(s, **{key: value[at]}) if i == index else s
                    for i, s in enumerate(problem.standards)
                ),
            )
    if problem.switch_terms:
        forward = moved(problem.switch_terms[0])
        yield lambda at: replace(problem, switch_terms=(forward[at], problem.switch_terms[1]))


def assert_batches(bench, recipe):
    solve, raw = METHODS[recipe.method].solve, recipe.solve().prepare(*bench.raw(recipe.method))
    for problem in perturbed(recipe.problem(), np.random.default_rng(0)):
        together = raw.correct(solve(problem(...)), raw.values)
        alone = raw.correct(solve(problem((2, 1))), raw.values)
        assert np.abs(np.broadcast_to(together, (3, 2, *alone.shape))[2, 1] - alone).max() < 1e-10
        assert np.abs(together - bench.truth(recipe.method)).max() < 0.03, "a root or sign flipped"


@every_method
def test_a_batch_gives_what_each_member_would(method):
    bench = bench_for(method, smooth=True)
    assert_batches(bench, bench.recipe(method))


@pytest.mark.parametrize("method", ["one-path", "solt", "solr", "eight-term", "sixteen-term"])
def test_a_long_lossy_thru_serves(method):
    bench = bench_for(method, points=201)
    cable = bench.adapter(delay=2.1e-9, size=0.02)
    thru = (
        bench.unknown("reciprocal", cable, delay=2.09e-9) if method == "solr" else bench.known("thru", cable)
    )
    assert bench.error(bench.recipe(method, [*bench.standards(method)[:-1], thru])).max() < TOLERANCE


@pytest.mark.parametrize("method", ["response", "one-path", "solt", "solr", "eight-term", "trl", "lrm"])
def test_an_isolation_standard_removes_crosstalk(method):
    bench = bench_for(method)

    def leaking(network):
        return bench.network(network.s + np.array([[0, 2e-3j], [3e-3, 0]]))

    standards = [*bench.standards(method), bench.unknown("isolation", bench.pair(0))]
    terms = bench.recipe(method, [replace(s, measured=leaking(s.measured)) for s in standards]).solve()
    assert np.abs(terms.correct(*map(leaking, bench.raw(method))).s - bench.device).max() < TOLERANCE


@pytest.mark.parametrize("method", ["one-port", "solt"])
def test_spare_standards_are_used_and_show_a_bad_one(method):
    bench = Bench.random(1)
    states = [
        bench.known("known", bench.pair(0.8 * 1j**k * bench.delayed(9e-12), 0.2 * k - 0.4j * (k % 2)))
        for k in range(5)
    ]
    thrus = (
        [bench.known("known", bench.adapter(delay)) for delay in (1e-11, 9e-11)] if method == "solt" else []
    )
    assert bench.error(bench.recipe(method, states + thrus)).max() < TOLERANCE
    states[0] = replace(states[0], definition=bench.network(states[0].definition.s * 0.3))
    diagnosis = bench.recipe(method, states + thrus).solve().diagnosis
    assert diagnosis.curves["residual"].values.min() > 0.1
    assert "disagree" in diagnosis.flags[0].reason


def test_eight_terms_convert_to_twelve_and_back():
    bench = Bench.random(2)
    eight, twelve = (bench.recipe(method).solve().model for method in ("eight-term", "solt"))
    for found, expected in ((eight.twelve_term(), twelve), (twelve.eight_term(), eight)):
        for name, term in vars(expected).items():
            assert np.abs(getattr(found, name) - term).max() < 1e-12, name
    assert np.abs(twelve.eight_term().forward_switch - bench.switch[:, 0]).max() < 1e-12


def test_the_sixteen_terms_are_the_hidden_ones():
    bench = bench_for("sixteen-term")
    named = bench.recipe("sixteen-term").solve().error_terms()
    assert np.allclose(named["Receiver leakage 1 to 2"], bench.directivity[:, 1, 0])
    assert np.allclose(named["Port leakage 2 to 1"], bench.match[:, 0, 1])
    assert np.allclose(named["Path to receiver 2"], bench.outward[:, 1, 1] * bench.inward[:, 0, 0])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["one-port", "solt", "solr", "eight-term", "multiline-trl"])
def test_noisy_readings_give_what_scikit_rf_gives(method):
    bench = bench_for(method, smooth=True, noise=1e-4)
    recipe, raw = bench.recipe(method), bench.raw(method)
    assert np.abs(recipe.solve().correct(*raw).s - scikit_rf(recipe, *raw)()).max() < 5e-6


def test_a_short_and_an_open_give_tracking_free_of_directivity():
    bench = replace(bench_for("response"), directivity=Bench.random(3).directivity)
    tracking = bench.recipe("response", bench.sol()[:2]).solve().error_terms()["S11 tracking"]
    assert np.allclose(tracking, (bench.outward * bench.inward)[:, 0, 0], rtol=0, atol=1e-12)
    assert (
        bench.error(bench.recipe("response", [*bench.sol(), bench.unknown("thru", bench.line(0))])).max()
        < 1e-12
    )


@pytest.mark.parametrize("chosen", [[0], [1], [0, 1], [2], [0, 2]])
def test_magnitudes_alone_are_normalised(chosen):
    bench = bench_for("response")

    def scalar(network):
        return replace(network, s=np.abs(network.s), has_phase=False)

    standards = [
        replace(s, measured=scalar(s.measured)) for s in np.array(bench.standards("response"))[chosen]
    ]
    device = (
        bench.recipe("response", standards, scalar=True).solve().correct(scalar(bench.measure(bench.device)))
    )
    expected = np.where(np.eye(2), min(chosen) < 2, 2 in chosen) * np.abs(bench.device)
    assert not device.has_phase
    assert np.abs(device.s - expected).max() < 1e-12
