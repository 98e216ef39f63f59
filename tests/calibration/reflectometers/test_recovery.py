from dataclasses import replace

import numpy as np
import pytest

from tests.calibration.reflectometers.hidden import METHOD, WR90, Hidden, chart, disc, reasons

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", METHOD)


@every_method
@pytest.mark.parametrize("channels", [3, 4, 7])
@pytest.mark.parametrize("width", [WR90, None])
def test_gamma_is_recovered_all_over_the_chart(method, channels, width):
    bench = Hidden(method, seed=channels, channels=channels, width=width)
    terms, diagnosis = bench.calibrate()
    assert bench.worst_error(terms) < 1e-6
    assert (reasons(diagnosis), diagnosis.warnings) == ("", ())
    assert reasons(terms.inspect(bench.frequency_hz, bench.read(chart(bench.rng, 41)[3]))) == ""


@every_method
def test_one_frequency_is_enough(method):
    bench = Hidden(method, frequency_hz=np.array([10e9]))
    assert bench.worst_error(bench.calibrate()[0]) < 1e-6


@every_method
def test_standards_need_not_be_perfect_if_they_are_known(method):
    bench = Hidden(method, channels=4)
    problem = bench.problem(load=0.03 - 0.02j)
    lossy = [bench.standard(s.name, "known", 0.9 * s.definition[:, 0, 0]) for s in problem.standards[1:]]
    terms, _ = bench.calibrate(replace(problem, standards=(*lossy, problem.standards[0])))
    assert bench.worst_error(terms) < 1e-6


@every_method
def test_embedding_undoes_correcting(method):
    bench = Hidden(method)
    terms, _ = bench.calibrate()
    s = disc(bench.rng, (41, 1, 1), 0.99)
    assert abs(terms.correct(terms.embed(s)) - s).max() < 1e-9


@pytest.mark.parametrize("method", ["multistate", "multistate-piston", "multiport"])
def test_further_standards_improve_the_fit(method):
    bench = Hidden(method, channels=4, frequency_hz=np.linspace(11e9, 12e9, 100))

    def error(problem):
        noisy = [
            replace(s, measured=abs(s.measured + bench.rng.normal(0, 3e-9, (100, 4))))
            for s in problem.standards
        ]
        terms, _ = bench.calibrate(replace(problem, standards=tuple(noisy)))
        gamma = chart(np.random.default_rng(0), 100)
        return np.sqrt(np.mean(abs(terms.correct(bench.read(gamma))[..., 0, 0] - gamma) ** 2))

    few = bench.problem()
    more = [bench.standard("mismatch", "known", gamma) for gamma in 0.8 * np.exp(1j * np.arange(12))]
    assert error(replace(few, standards=(*few.standards, *more))) < 0.75 * error(few)


@every_method
def test_a_batch_gives_what_its_members_give_alone_and_is_smooth(method):
    bench = Hidden(method, channels=4, frequency_hz=np.linspace(9e9, 12e9, 5))
    problem = bench.problem(**({"piston_uncertainty": 1e-5} if "multistate" in method else {}))
    noisy = [replace(s, measured=s.measured * bench.rng.normal(1, 0.003, (5, 4))) for s in problem.standards]
    raw = bench.read(0.4 + 0.3j) * bench.rng.normal(1, 0.003, (5, 4))
    listed = {"three-probe": "spacings", "multistate-piston": "piston_positions"}.get(method)

    def corrected(step):
        step = np.asarray(step)[..., None, None]
        standards = list(noisy)
        standards[1] = replace(noisy[1], measured=noisy[1].measured * (1 + step * np.arange(4)))
        standards[2] = replace(noisy[2], definition=noisy[2].definition * np.exp(1j * step[..., None]))
        options = dict(problem.options)
        if listed:
            options[listed] = np.array(options[listed]) * (1 + step)
        if method == "three-probe":
            options["probe_distance"] = 0.08 + 1e-3 * step[..., 0]
        return (
            METHOD[method].solve(replace(problem, standards=tuple(standards), options=options)).correct(raw)
        )

    together = corrected([[0, 1e-7], [1e-6, 1e-5]])
    assert abs(together[1, 0] - corrected(1e-6)).max() < 1e-11
    slopes = (together.reshape(4, 5)[1:] - together[0, 0].ravel()) / np.array([[1e-7], [1e-6], [1e-5]])
    assert abs(slopes - slopes[1]).max() < 1e-3 * abs(slopes).max()


def test_a_piston_scale_may_run_backwards():
    bench = Hidden("multistate-piston", channels=4)
    backwards = [5 - position for position in bench.options["piston_positions"]]
    terms, diagnosis = bench.calibrate(bench.problem(piston_positions=backwards))
    assert bench.worst_error(terms) < 1e-6
    assert "grow towards the coupler" in diagnosis.warnings[0]


def test_shorts_beside_the_pistons_nulls_do_not_mirror_its_angle():
    bench = Hidden("multistate-piston", channels=4, frequency_hz=10e9 + np.arange(60))
    bench.f = -np.exp(1j * (np.linspace(-0.3, 0.3, 60)[:, None] + np.arange(4) * np.pi / 2))
    assert bench.worst_error(bench.calibrate()[0]) < 1e-6


def test_a_detector_that_ignores_the_reflection_is_tolerated():
    bench = Hidden("multiport", channels=4)
    bench.f[:, 3] = 0
    assert bench.worst_error(bench.calibrate()[0]) < 1e-6


@pytest.mark.parametrize("null", [1e-2, 1e-9])
@pytest.mark.parametrize(("noise", "limit"), [(0, 1e-6), (1e-4, 1e-3)])
def test_a_six_port_may_have_a_detector_that_sees_only_the_reflected_wave(null, noise, limit):
    bench = Hidden("multiport", frequency_hz=np.linspace(10e9, 12e9, 21))
    bench.f[:, 0] /= null
    bench.gain[:, 0] *= null**2
    problem = bench.problem()
    for standard in problem.standards:
        standard.measured[:] = np.maximum(standard.measured + bench.rng.normal(0, noise * 1e-6, (21, 3)), 0)
    terms, diagnosis = bench.calibrate(problem)
    assert bench.worst_error(terms) < limit
    assert reasons(diagnosis) == ""
