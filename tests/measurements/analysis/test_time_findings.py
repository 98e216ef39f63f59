import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from measurements.readings import Waveform
from tests.measurements.analysis.signals import LOADS, load_step, run

TIME = np.arange(1500) * 5e-12


@pytest.mark.parametrize("kind", LOADS)
@pytest.mark.parametrize(("sigma", "doubted"), [(0.0003, False), (0.003, True)])
def test_noise_on_a_reactive_loads_tail_is_not_passed_off_as_discontinuities(kind, sigma, doubted):
    rho = gaussian_filter1d(load_step(kind, TIME, *LOADS[kind], 1.7e-9), 4)
    noisy = rho + sigma * np.random.default_rng(1).standard_normal(TIME.size)
    warnings = run("waveform", Waveform(TIME, noisy, "rho")).warnings
    assert any("one long tail" in warning for warning in warnings) == doubted
