from dataclasses import replace

import numpy as np
import pytest

from measurements.errors import LabError
from measurements.network import Flag, Network
from measurements.uncertainty import Covariance, Uncertainty, compare, type_a, with_repeats

GRID = np.linspace(1e9, 6e9, 401)
TRUE = Network(GRID, np.tile([[0.1, 0.5j], [0.5j, -0.2]], (401, 1, 1)))
U = 1e-3
STATED = Uncertainty(GRID, Covariance.of(np.full(TRUE.s.shape, U), U))


def off_by(error):
    return replace(TRUE, s=TRUE.s + error)


@pytest.mark.parametrize(
    "shape", [(401, 2, 2), (1, 2, 2), (1, 1, 1)], ids=["noise", "by parameter", "common"]
)
def test_a_good_calibration_does_not_fail_by_chance_however_its_errors_are_correlated(shape):
    rng = np.random.default_rng(1)
    errors = U * (rng.standard_normal((200, *shape)) + 1j * rng.standard_normal((200, *shape)))
    assert sum(not compare(off_by(error), STATED, TRUE, 0.0).passed for error in errors) <= 1


@pytest.mark.parametrize("count", [3, 10])
def test_few_repeats_neither_fail_a_good_calibration_nor_excuse_a_bad_one(count):
    rng = np.random.default_rng(count)

    def passes(scatter, bias):
        errors = scatter * rng.standard_normal((count, 401, 2, 4)).view(complex)
        mean, spread = type_a([off_by(error + bias) for error in errors])
        return compare(mean, with_repeats(STATED, spread), TRUE, 0.0).passed

    assert all(passes(100 * U, 0) for _ in range(20))
    assert not passes(U / 3, 15 * U)


def test_an_error_across_the_band_fails_sooner_than_one_at_a_single_point():
    everywhere, spike = np.zeros((2, 401, 2, 2))
    everywhere[:, 1, 0] = spike[80, 1, 0] = 4.5 * U
    broad = compare(off_by(everywhere), STATED, TRUE, 0.0)
    assert broad.passed is False and "rms normalised error is 1.84, in S21" in broad.summary
    assert compare(off_by(spike), STATED, TRUE, 0.0).passed
    narrow = compare(off_by(1.3 * spike), STATED, TRUE, 0.0)
    assert narrow.passed is False and "S21 at 2 GHz" in narrow.summary
    assert narrow.figures["normalised_error"] > 1
    assert narrow.figures["largest_difference"] == pytest.approx(5.85 * U)


@pytest.mark.parametrize(
    "stated",
    [U, ((1e9, U), (6e9, U)), Covariance.of(U, U), np.tile(U**2 * np.eye(2), (2, 2, 2, 1, 1))],
    ids=["number", "table", "covariance", "matrices"],
)
def test_the_references_uncertainty_counts_in_every_form_and_on_its_own_grid(stated):
    coarse = Network(GRID[[0, -1]], TRUE.s[:2])
    figures = compare(off_by(0.002), STATED, coarse, stated).figures
    assert figures["largest_en"] == pytest.approx(0.002 / (2.4477 * U * 2**0.5), rel=1e-4)


def test_without_uncertainty_only_a_limit_gives_a_verdict():
    undecided = compare(off_by(0.01), None, TRUE)
    assert undecided.passed is None and undecided.summary.startswith("No verdict")
    assert compare(off_by(0.01), None, TRUE, limit=0.02).passed is True
    assert compare(off_by(0.01), None, TRUE, limit=0.005).passed is False
    assert compare(off_by(0.01), STATED, TRUE, limit=0.02).passed is True
    assert compare(off_by(0.01), STATED, TRUE, U, limit=0.02).passed is False


def test_points_that_are_flagged_or_beyond_the_reference_are_skipped_and_counted():
    wrong = np.zeros(TRUE.s.shape)
    wrong[0] = wrong[301:] = 0.5
    measured = replace(off_by(wrong), flags=(Flag("ill-conditioned", GRID == 1e9),))
    comparison = compare(measured, STATED, Network(GRID[:301], TRUE.s[:301]), U)
    assert comparison.passed and "101 of 401 points were not checked" in comparison.figures["notes"][0]


def test_a_one_port_reference_is_compared_at_its_port_and_a_scalar_one_by_magnitude():
    load = Network(GRID, TRUE.s[:, 1, 1])
    assert compare(TRUE, STATED, load, U, port=2).passed
    assert "S11" in compare(TRUE, STATED, load, U).summary and not compare(TRUE, STATED, load, U).passed
    assert compare(TRUE, STATED, replace(TRUE, s=np.abs(TRUE.s), has_phase=False), U).passed


@pytest.mark.parametrize(
    ("reference", "options", "words"),
    [
        (TRUE, {"reference_uncertainty": -1.0}, "negative"),
        (TRUE, {"limit": float("nan")}, "limit"),
        (Network(GRID * 10, TRUE.s), {}, "covers the sweep"),
        (Network(GRID, np.ones((401, 3, 3))), {}, "3 ports"),
        (replace(TRUE, z0=75), {}, "impedance"),
    ],
)
def test_what_cannot_be_compared_is_refused(reference, options, words):
    with pytest.raises(LabError, match=words):
        compare(TRUE, STATED, reference, **options)
