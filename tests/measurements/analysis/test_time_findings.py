import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from measurements.readings import Waveform
from tests.measurements.analysis.signals import LOADS, load_step, run

TIME = np.arange(1500) * 5e-12


def discontinuities(rho, sigma, seed=1):
    noisy = gaussian_filter1d(rho, 4) + sigma * np.random.default_rng(seed).standard_normal(TIME.size)
    return run("waveform", Waveform(TIME, noisy, "rho")).tables[0].records


@pytest.mark.parametrize("kind", LOADS)
@pytest.mark.parametrize("sigma", [0.0003, 0.001, 0.003, 0.01])
def test_noise_on_a_reactive_loads_tail_is_not_listed_as_discontinuities(kind, sigma):
    for seed in range(10):
        found = discontinuities(load_step(kind, TIME, *LOADS[kind], 1.7e-9), sigma, seed)
        assert 1 <= len(found) <= 2
        assert found[0]["time_s"] == pytest.approx(1.7e-9, abs=3e-11)


@pytest.mark.parametrize("sigma", [0.001, 0.003])
@pytest.mark.parametrize("kind", ["parallel-rc", "series-rl"])
def test_a_noisy_tail_is_followed_to_the_resistance_at_its_end(kind, sigma):
    for seed in range(5):
        (found,) = discontinuities(load_step(kind, TIME, *LOADS[kind], 1.7e-9), sigma, seed)
        assert found["kind"] == ("capacitive" if kind.endswith("rc") else "inductive")
        assert found["impedance_ohm"] == pytest.approx(LOADS[kind][0], rel=0.05)


def test_a_real_step_on_a_noisy_tail_is_still_listed():
    rho = load_step("series-rl", TIME, *LOADS["series-rl"], 1.7e-9) - 0.06 * (TIME > 3e-9)
    assert discontinuities(rho, 0.003)[-1]["time_s"] == pytest.approx(3e-9, abs=3e-11)


@pytest.mark.parametrize("seed", range(5))
def test_a_staircase_under_noise_has_each_step_once_and_whole(seed):
    times_s = [1e-9, 1.4e-9, 1.8e-9, 2.2e-9, 2.6e-9]
    found = discontinuities(sum(0.05 * (time_s < TIME) for time_s in times_s), 0.003, seed)
    assert [row["time_s"] for row in found] == pytest.approx(times_s, abs=3e-11)
    assert [row["size"] for row in found] == pytest.approx([0.05] * 5, abs=0.015)
