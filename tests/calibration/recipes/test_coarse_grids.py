from dataclasses import replace

import numpy as np
import pytest

from tests.calibration.synthetic import Bench


def with_cables(points, there_and_back_s, noise=0.0):
    bench = Bench.random(0, points, (1e9, 3e9), smooth=True, noise=noise)
    return replace(bench, outward=bench.outward * bench.delayed(there_and_back_s)[:, None, None])


@pytest.mark.parametrize("method", ["solt", "one-port", "response"])
@pytest.mark.parametrize(("delay", "wrong"), [(0.5e-9, False), (9.5e-9, True), (19.8e-9, True)])
def test_whole_turns_between_the_calibrations_points_are_not_silent(method, delay, wrong):
    terms = with_cables(21, delay).for_method(method).recipe(method).solve()
    fine = with_cables(401, delay).for_method(method)
    device = terms.correct(*fine.raw(method))
    assert (np.abs(device.s - fine.truth(method)).max() > 0.01) == wrong
    assert "cables under 5 ns" in device.warnings[0]
    assert any("raw sweep turns" in warning for warning in device.warnings) == wrong


def test_noise_in_place_of_transmission_is_not_taken_for_turns():
    fine = with_cables(401, 0.5e-9, noise=1e-4)
    device = with_cables(21, 0.5e-9).recipe("solt").solve().correct(fine.measure(fine.pair(0.5)))
    assert not any("raw sweep turns" in warning for warning in device.warnings)
