from dataclasses import replace

import numpy as np
import pytest

from tests.calibration.synthetic import Bench, two_port


def solr(bench, thru, options=None, **fields):
    return bench.recipe("solr", [*bench.sol(), bench.unknown("reciprocal", thru, **fields)], **options or {})


@pytest.mark.parametrize("delay", [None, 5e-9, 4.97e-9, 4.5e-9])
def test_the_sign_holds_through_a_lossy_noisy_thru_of_many_turns(delay):
    bench = Bench.random(0, points=2001, band=(1e7, 20e9), noise=2e-4)
    recipe = solr(bench, bench.adapter(5e-9, size=0.02), delay=delay)
    assert bench.error(recipe).max() < 0.1
    assert not recipe.solve().diagnosis.flags


@pytest.mark.parametrize("delay", [0, 80e-12, 0.7e-9, 1.3e-9, 3e-9])
@pytest.mark.parametrize("band", [(1e8, 12e9), (8e9, 12e9), (26e9, 40e9)])
def test_without_a_delay_the_phase_is_followed_towards_dc(delay, band):
    bench = Bench.random(1, points=101, band=band)
    assert bench.error(solr(bench, bench.adapter(delay))).max() < 1e-8


def test_a_logarithmic_sweep_is_followed():
    bench = replace(Bench.random(2, points=201, noise=1e-4), frequency_hz=np.geomspace(1e4, 20e9, 201))
    assert bench.error(solr(bench, bench.adapter(2e-9))).max() < 0.01


def test_a_waveguides_dispersion_is_followed():
    bench = Bench.random(3, points=101, band=(8.2e9, 12.4e9))
    through = np.exp(
        -0.1j * np.sqrt((2 * np.pi * bench.frequency_hz / 299_792_458) ** 2 - (np.pi / 0.02286) ** 2)
    )
    recipe = solr(bench, two_port(0.05, through, through, 0), {"waveguide_width": 0.02286})
    assert bench.error(recipe).max() < 1e-8


def test_a_delay_serves_where_there_is_no_continuity():
    bench = Bench.random(4, points=2001)
    through = 0.5 * bench.delayed(1e-9) * np.exp(1j * np.radians(bench.rng.uniform(-85, 85, 2001)))
    assert bench.error(solr(bench, two_port(0.1, through, through, 0), delay=1e-9)).max() < 1e-8


@pytest.mark.parametrize("shape", ["quadrature", "notch"])
def test_a_sign_that_cannot_be_known_is_flagged(shape):
    bench = Bench.random(5, points=201)
    through = bench.delayed(1e-10) * (0.7j if shape == "quadrature" else (7.01e9 - bench.frequency_hz) / 6e9)
    recipe = solr(bench, two_port(0.1, through, through, 0))
    (flag,) = (flag for flag in recipe.solve().diagnosis.flags if "sign of transmission" in flag.reason)
    assert flag.where[-1]
    assert flag.where[bench.error(recipe) > 1e-8].all()


@pytest.mark.parametrize("fields", [{}, {"delay": 0.03 / 299_792_458 / 0.76}])
def test_a_sign_turned_over_by_a_waveguide_far_from_dc_is_not_silent(fields):
    bench = Bench.random(6, points=101, band=(8.2e9, 12.4e9))
    beta = np.sqrt((2 * np.pi * bench.frequency_hz / 299_792_458) ** 2 - (np.pi / 0.02286) ** 2)
    through = np.exp(-1j * beta * (0.03 if fields else 0.02))
    options = {"waveguide_width": 0.02286} if fields else {}
    recipe = solr(bench, two_port(0.05, through, through, 0), options, **fields)
    assert bench.error(recipe).min() > 0.1
    assert "sign of transmission" in recipe.solve().diagnosis.warnings[0]


@pytest.mark.parametrize(("delay", "warns"), [(80e-12, False), (95e-12, True)])
def test_a_delay_far_from_dc_is_checked_against_the_phase_towards_dc(delay, warns):
    bench = Bench.random(7, points=41, band=(26e9, 40e9))
    recipe = solr(bench, bench.adapter(80e-12), delay=delay)
    assert (bench.error(recipe).max() > 1e-8) == warns
    assert bool(recipe.solve().diagnosis.warnings) == warns


def test_a_coarse_sweep_says_how_long_a_thru_it_can_follow():
    bench = Bench.random(8, points=5, band=(2e9, 8e9))
    recipe = solr(bench, bench.adapter(1e-9))
    assert bench.error(recipe).max() > 0.1
    assert "thru under 0.3 ns" in recipe.solve().diagnosis.warnings[0]
    assert not solr(bench, bench.adapter(1e-9), delay=1e-9).solve().diagnosis.warnings
