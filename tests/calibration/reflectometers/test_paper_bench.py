import numpy as np
import pytest

from tests.calibration.reflectometers.hidden import METHOD, SHORTS, disc, reasons
from tests.calibration.reflectometers.oracle import fit_each_frequency
from workers.simulator.reflectometers.junctions import WR28, HybridMultiport, TwoCouplers
from workers.simulator.reflectometers.paper import PISTON_UNCERTAINTY, PaperBench


def rms(errors):
    return np.sqrt(np.mean(abs(errors) ** 2))


def bench_of(junction, points):
    return PaperBench(junction, np.linspace(33e9, 36e9, points), np.random.default_rng(junction.seed))


def test_with_nothing_stated_the_general_model_is_the_unweighted_least_squares_fit():
    bench = bench_of(TwoCouplers(), 40)
    problem, raw = bench.problem(6), bench.read(disc(bench.rng, 40))
    ours = METHOD["multistate"].solve(problem).correct(raw)[:, 0, 0]
    assert abs(ours - fit_each_frequency(problem, raw)).max() < 1e-5


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("method", "limit"), [("multistate", 0.0085), ("multistate-piston", 0.011)])
def test_the_papers_tolerances_give_its_accuracy_and_a_stated_piston_uncertainty_beats_it(
    method, limit, seed
):
    errors = []
    for stated in ({}, {"piston_uncertainty": PISTON_UNCERTAINTY}):
        bench = bench_of(TwoCouplers(seed=seed), 400)
        problem = bench.problem(SHORTS[method], **stated)
        terms, gamma = METHOD[method].solve(problem), disc(bench.rng, (4, 400))
        errors.append(rms(terms.correct(bench.read(gamma))[..., 0, 0] - gamma))
        assert reasons(METHOD[method].diagnose(problem, terms)) == ""
    assert errors[0] < limit
    assert errors[1] < min(0.95 * errors[0], limit)


def test_a_seven_port_beats_the_piston_as_in_the_paper():
    bench = bench_of(HybridMultiport(WR28, detectors=4), 100)
    gamma = disc(bench.rng, 100)
    assert (
        rms(METHOD["multiport"].solve(bench.problem(4)).correct(bench.read(gamma))[:, 0, 0] - gamma) < 0.003
    )


def test_perfect_couplers_put_the_null_where_the_two_echoes_cancel():
    junction = TwoCouplers(imbalance_db=0, directivity_db=400, mismatch=0)
    gamma = np.exp(1j * np.linspace(0, 2 * np.pi, 3601))
    powers = junction.powers(35e9, gamma, np.array([[0], [WR28.wavelength(35e9) / 8]]))
    ratio = powers[..., 0] / powers[..., 1]
    assert (ratio.min(), ratio.max()) == pytest.approx((0, 1), abs=1e-3)
    first, second = gamma[ratio.argmin(axis=1)]
    assert second / first == pytest.approx(-1j, abs=0.004)
