from dataclasses import replace

import numpy as np
import pytest

from measurements.network import Flag, Network
from measurements.uncertainty import Covariance, Uncertainty, UncertaintyError, check_device

GRID = np.arange(1, 6) * 1e9
OURS = Uncertainty(GRID, Covariance.of(np.full((5, 1, 1), 0.003), 0.003))
REFERENCE, THEIRS = Network([0.5e9, 4.5e9], [0.2, 0.2]), Covariance.of(0.004, 0.004)
REACH = 2.4477 * 0.005


def test_a_device_within_the_combined_region_passes():
    measured = Network(GRID, [0.2, 0.2 + 0.9j * REACH, 0.2, 0.2, 0.7])
    verdict = check_device(measured, OURS, REFERENCE, THEIRS)
    assert verdict.summary == "Passed: the largest normalised error is 0.9, in S11 at 2 GHz."
    assert verdict.compared.ravel().tolist() == [True] * 4 + [False]


def test_one_point_outside_fails_unless_it_is_flagged():
    measured = Network(GRID, [0.2, 0.2, 0.2 - 1.5 * REACH, 0.2, 0.2])
    verdict = check_device(measured, OURS, REFERENCE, THEIRS)
    assert (verdict.passed, verdict.worst, verdict.frequency_hz) == (False, pytest.approx(1.5, rel=1e-4), 3e9)
    assert check_device(replace(measured, flags=(Flag("why", GRID == 3e9),)), OURS, REFERENCE, THEIRS).passed


@pytest.mark.parametrize(
    ("uncertainty", "reference", "words"),
    [
        (OURS, Network([6e9, 7e9], [0.2, 0.2]), "no unflagged point"),
        (OURS, replace(REFERENCE, z0=75), "another impedance"),
        (OURS, replace(REFERENCE, has_phase=False), "needs phase"),
        (replace(OURS, total=OURS.total * 0), REFERENCE, "Neither"),
    ],
)
def test_a_check_that_would_mean_nothing_is_refused(uncertainty, reference, words):
    with pytest.raises(UncertaintyError, match=words):
        check_device(Network(GRID, [0.2] * 5), uncertainty, reference)
