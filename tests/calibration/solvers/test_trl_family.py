from dataclasses import replace

import numpy as np
import pytest

from measurements import transforms
from measurements.units import SPEED_OF_LIGHT
from tests.calibration.synthetic import EPS_EFF, INDUCTANCE, Bench, cascade, two_port


def lines(bench, *lengths, reflect=-0.98, estimate=-1, offset=0.0):
    """Lengths count from the centre of the first, which is the thru."""
    standards = [
        bench.unknown("line" if index else "thru", bench.line(length - lengths[0]), length=length)
        for index, length in enumerate(lengths)
    ]
    gamma = reflect * np.exp(-2 * bench.gamma * offset)
    return [*standards, bench.unknown("reflect", bench.pair(gamma), estimate=estimate, offset=offset)]


def unflagged(recipe):
    return ~np.any(
        [flag.where for flag in recipe.solve().diagnosis.flags] or [0 * recipe.frequency_hz], axis=0
    )


@pytest.mark.parametrize("offset", [0, 0.011, -0.004])
@pytest.mark.parametrize("sign", [-1, 1])
def test_an_offset_reflect_of_either_kind_serves_lrl(offset, sign):
    bench = Bench.random(0)
    recipe = bench.recipe("trl", lines(bench, 0.05, 0.055, reflect=sign, estimate=sign, offset=offset))
    assert bench.error(recipe).max() < 1e-8


def test_a_reflect_with_an_unstated_offset_is_followed_from_the_low_end():
    bench = Bench.random(0, points=201, band=(1e9, 12e9))
    assert (
        bench.error(bench.recipe("trl", lines(bench, 0, 0.005, reflect=-bench.delayed(150e-12)))).max() < 1e-8
    )


def test_a_reflect_with_no_estimate_is_taken_as_a_short_and_says_so():
    bench = Bench.random(0)
    recipe = bench.recipe("trl", lines(bench, 0, 0.005, estimate=None))
    assert bench.error(recipe).max() < 1e-8
    assert "taken to be like a short" in recipe.solve().correct(*bench.raw("trl")).warnings[0]


@pytest.mark.parametrize("eps_eff", [1.0, 3.0, 7.5])
@pytest.mark.parametrize("loss", [0.0, 8.0])
@pytest.mark.parametrize("lengths", [(0, 0.09), (0, 0.002, 0.021, 0.09), (0.01, 0.003, 0.05)])
def test_noisy_lines_of_many_turns_need_only_a_rough_permittivity(eps_eff, loss, lengths):
    bench = Bench.random(1, points=801, band=(0.2e9, 40e9), smooth=True, loss=loss, noise=1e-4)
    bench = replace(
        bench, gamma=bench.gamma.real + 1j * bench.gamma.imag * (1 + 0.04 * bench.frequency_hz / 40e9)
    )
    recipe = bench.recipe("multiline-trl", lines(bench, *lengths, offset=0.006), eps_eff=eps_eff)
    good = unflagged(recipe)
    assert good.mean() > 0.7
    assert bench.error(recipe)[good].max() < 0.01
    assert np.abs(recipe.solve().model.propagation_constant - bench.gamma)[good].max() < 0.1


def test_a_line_at_180_degrees_is_flagged_and_spoils_nothing_else():
    bench = Bench.random(2, points=181, band=(1e9, 19e9), loss=0)
    length = SPEED_OF_LIGHT / (2 * 10e9 * np.sqrt(EPS_EFF))
    recipe = bench.recipe("trl", lines(bench, 0, length))
    degrees = np.degrees(bench.gamma.imag * length) % 180
    assert np.array_equal(unflagged(recipe), (degrees > 20) & (degrees < 160))
    assert np.isfinite(bench.error(recipe)).all()
    assert np.delete(bench.error(recipe), 90).max() < 1e-8


def test_a_band_of_noise_is_flagged_and_spoils_nothing_else():
    bench = Bench.random(3, points=401, band=(1e9, 21e9), smooth=True, noise=1e-4)
    dead = (bench.frequency_hz > 4e9) & (bench.frequency_hz < 7e9)
    bench = replace(bench, inward=bench.inward * np.where(dead, 1e-7, 1)[:, None, None])
    recipe = bench.recipe("multiline-trl", lines(bench, 0, 0.003, 0.011, 0.03, offset=0.005), eps_eff=3)
    assert not unflagged(recipe)[dead].any()
    assert bench.error(recipe)[~dead].max() < 0.01


def test_ports_with_gain_leave_the_root_to_the_line():
    bench = Bench.random(4, points=201, mismatch=1.4)
    assert bench.error(bench.recipe("trl")).max() < 1e-8


def test_more_lines_beat_the_best_single_one():
    bench = Bench.random(5, points=401, noise=1e-3)
    thru, *others, reflect = bench.standards("multiline-trl")
    singles = [np.median(bench.error(bench.recipe("trl", [thru, line, reflect]))) for line in others]
    assert np.median(bench.error(bench.recipe("multiline-trl", [thru, *others, reflect]))) < 0.95 * min(
        singles
    )


def test_a_waveguide_gives_its_filling_and_its_loss():
    bench = Bench.random(6, points=51, band=(8.2e9, 12.4e9))
    beta = np.sqrt((2 * np.pi * bench.frequency_hz / SPEED_OF_LIGHT) ** 2 - (np.pi / 0.02286) ** 2)
    bench = replace(bench, gamma=0.02 + 1j * beta)
    recipe = bench.recipe("trl", lines(bench, 0, 0.0696, offset=0.05), eps_eff=1, waveguide_width=0.02286)
    curves = recipe.solve().diagnosis.curves
    assert bench.error(recipe).max() < 1e-8
    assert np.allclose(curves["eps_eff"].values, 1) and np.allclose(curves["beta"].values, beta)
    assert np.allclose(curves["loss"].values, 0.02 * 8.685889638)


def test_the_reference_planes_move_along_the_line():
    bench = Bench.random(7)
    raw = bench.measure(cascade(cascade(bench.line(0.004), bench.device), bench.line(-0.001)))
    terms = bench.recipe("trl", reference_plane=[0.004, -0.001]).solve()
    assert np.abs(terms.correct(raw).s - bench.device).max() < 1e-8
    assert terms.diagnosis.figures["worst_residual"] < 1e-8


@pytest.mark.parametrize("option", ["line_impedance", "line_capacitance"])
def test_the_result_is_renormalised_from_the_lines_impedance(option):
    bench = Bench.random(8, loss=0)
    value = 42.0 if option == "line_impedance" else np.sqrt(EPS_EFF) / (SPEED_OF_LIGHT * 42)
    device = (
        bench.recipe("multiline-trl", z0=75, **{option: value}).solve().correct(bench.measure(bench.device))
    )
    assert np.abs(device.s - transforms.renormalise_s(bench.device, 42, 75)).max() < 1e-8
    assert device.z0.tolist() == [75, 75] and not device.flags


@pytest.mark.parametrize("sign", [-1, 1])
def test_lrm_takes_a_long_lossy_line_and_an_offset_reflect(sign):
    bench = Bench.random(9, points=101)
    offset = 0.98 * sign * np.exp(-2j * bench.gamma.imag * 0.004)
    standards = [
        bench.known("line", bench.line(0.07) * 0.3),
        bench.unknown("reflect", bench.pair(offset), estimate=sign, offset=0.004),
        bench.unknown("match", bench.pair(0)),
    ]
    assert bench.error(bench.recipe("lrm", standards, eps_eff=EPS_EFF)).max() < 1e-8


@pytest.mark.parametrize("port", [1, 2, None])
@pytest.mark.parametrize("inductance", [-8e-12, 0, INDUCTANCE, 150e-12])
@pytest.mark.parametrize("line", ["flush", "short", "asymmetric", "long"])
def test_lrrm_finds_the_inductance_of_its_match(port, inductance, line):
    bench = Bench.random(10, points=41, band=(1e9, 40e9))
    impedance = 47 + 2j * np.pi * bench.frequency_hz * inductance
    thru = {
        "flush": bench.line(0),
        "short": bench.line(2e-4),
        "asymmetric": bench.adapter(1e-12),
        "long": 0.4 * bench.line(0.031),
    }[line]
    match = bench.unknown("match", bench.pair((impedance - 50) / (impedance + 50)), port=port)
    standards = [
        bench.known("thru", thru),
        bench.unknown("open", bench.pair(bench.delayed(1.2e-12))),
        bench.unknown("short", bench.pair(-0.9 * bench.delayed(0.7e-12))),
        replace(match, definition=bench.network(np.full(41, -3 / 97))),
    ]
    recipe = bench.recipe("lrrm", standards)
    assert bench.error(recipe).max() < 1e-6
    assert recipe.solve().diagnosis.figures["match_inductance_h"] == pytest.approx(inductance, abs=1e-17)


def test_lrrm_says_when_an_ideal_open_hides_the_inductance():
    bench = Bench.random(11)
    reflects = [
        bench.unknown(role, bench.pair(gamma)) for role, gamma in (("open", 1), ("short", -1), ("match", 0))
    ]
    recipe = bench.recipe("lrrm", [bench.unknown("thru", two_port(0, 1, 1, 0) + bench.pair(0)), *reflects])
    assert bench.error(recipe).max() < 1e-6
    assert "cannot show the match's inductance" in recipe.solve().diagnosis.warnings[0]


def lrrm(bench, opened, match=0):
    reflects = {"open": opened, "short": -1, "match": match}
    standards = [bench.unknown(role, bench.pair(gamma)) for role, gamma in reflects.items()]
    return bench.recipe("lrrm", [bench.unknown("thru", bench.line(0)), *standards])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("opened", [1, 0.995])
def test_lrrm_does_not_fit_an_inductance_to_noise(seed, opened):
    bench = Bench.random(seed, points=201, band=(1e9, 20e9), noise=1e-4)
    recipe = lrrm(bench, opened)
    assert bench.error(recipe).max() < 0.005
    assert "cannot show the match's inductance" in recipe.solve().diagnosis.warnings[0]


@pytest.mark.parametrize("perfect", [False, True])
def test_lrrm_has_no_doubt_of_the_sign_with_an_ideal_short(perfect):
    bench = Bench.random(12, points=201).perfect() if perfect else Bench.random(12, points=201)
    recipe = lrrm(bench, bench.delayed(2e-12))
    assert bench.error(recipe).max() < 1e-6
    assert not recipe.solve().diagnosis.flags


@pytest.mark.parametrize(
    ("size", "delay", "warns"), [(0.995, 1e-12, True), (0.995, 1e-13, True), (1, 1e-12, False)]
)
def test_lrrm_warns_when_the_opens_loss_passes_for_inductance(size, delay, warns):
    bench = Bench.random(13, points=201, band=(1e9, 20e9), noise=1e-4)
    recipe = lrrm(bench, size * bench.delayed(delay))
    assert (bench.error(recipe).max() > 0.01) == warns
    assert any("too much loss" in warning for warning in recipe.solve().diagnosis.warnings) == warns


def test_lrrm_takes_the_open_as_the_lossless_one_though_its_delay_makes_it_look_like_a_short():
    bench = Bench.random(14, points=41, band=(8e9, 10e9))
    thru, *_, match = bench.standards("lrrm")
    reflects = [
        bench.unknown(role, bench.pair(gamma * bench.delayed(50e-12)), delay=25e-12)
        for role, gamma in (("open", 1), ("short", -0.95))
    ]
    assert bench.error(bench.recipe("lrrm", [thru, *reflects, match])).max() < 1e-6
