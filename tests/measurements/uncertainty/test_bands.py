import numpy as np
import pytest

from measurements.uncertainty import (
    FLOOR_DB,
    Covariance,
    Uncertainty,
    UncertaintyError,
    contributions,
    db_band,
    ellipse,
    format_value,
    magnitude_band,
    normalised_error,
    phase_band,
    reading,
)

SKEWED = Covariance.of(0.01, 0.02, 0.6)


def measured(truth, count=20_000):
    matrix = [[SKEWED.var_re, SKEWED.cov], [SKEWED.cov, SKEWED.var_im]]
    return truth + np.random.default_rng(0).multivariate_normal([0, 0], matrix, count) @ [1, 1j]


@pytest.mark.parametrize("truth", [0, 0.005, 0.02j, -0.03, 0.05 + 0.05j, -0.9])
def test_bands_hold_the_truth_at_any_distance_from_zero(truth):
    s = measured(truth)
    magnitude, phase = magnitude_band(s, SKEWED), phase_band(s, SKEWED)
    held = np.mean((magnitude.low <= abs(truth)) & (abs(truth) <= magnitude.high))
    # Within a few u of zero a magnitude cannot fall as far as it can rise, so the band errs on the wide side.
    assert held == pytest.approx(0.954, abs=0.005) if abs(truth) > 0.1 else held > 0.93
    if truth:
        nearest = np.angle(s, deg=True) + np.angle(truth / s, deg=True)
        assert np.mean((phase.low <= nearest) & (nearest <= phase.high)) > 0.945


def test_far_from_zero_the_bands_are_k_times_u():
    covariance = Covariance.of(1e-4, 3e-4)
    assert magnitude_band(0.5j, covariance, k=3).high == pytest.approx(0.5 + 9e-4, abs=1e-7)
    assert db_band(0.5j, covariance).low == pytest.approx(20 * np.log10(0.5 - 6e-4))
    assert phase_band(0.5j, covariance).high == pytest.approx(90 + np.degrees(4e-4), abs=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("covariance", [SKEWED, Covariance.of(0.0, 0.0), Covariance.of(0.01, 0.01, 1.0)])
def test_at_zero_db_is_one_sided_and_phase_is_unknown(covariance):
    s = np.array([0, 1e-300, 1e-3, 1j])
    in_db, phase = db_band(s, covariance), phase_band(s, covariance)
    assert np.isfinite([in_db.low, in_db.high, phase.low, phase.high]).all()
    assert (in_db.low[0], phase.low[0], phase.high[0], phase.unbounded[0]) == (FLOOR_DB, -180, 180, True)
    assert not phase.unbounded[-1]
    assert [reading(one, covariance).phase == "unknown" for one in s] == phase.unbounded.tolist()


def test_the_ellipse_and_the_normalised_error_mark_the_same_95_percent():
    exact = Covariance.of(0.0, 0.0)
    assert normalised_error(ellipse(SKEWED).outline(0.2j), SKEWED, 0.2j, exact) == pytest.approx(1)
    assert np.mean(normalised_error(measured(0.2j), SKEWED * 0.3, 0.2j, SKEWED * 0.7) <= 1) == pytest.approx(
        0.95, abs=0.005
    )


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((-20.1287, 0.3456, "dB", 2), "-20.13 ± 0.35 dB (k = 2)"),
        ((0.5, 0.0996), "0.50 ± 0.10"),
        ((12345.6, 234, "Ω"), "12350 ± 230 Ω"),
        ((-0.00001, 0.02, "°"), "0.000 ± 0.020°"),
        ((4.71234e-12, 2.1e-14, "F"), "(4.712 ± 0.021)e-12 F"),
        ((1.5, 0), "1.5 ± 0"),
    ],
)
def test_a_value_is_written_to_two_digits_of_its_uncertainty(arguments, text):
    assert format_value(*arguments) == text


def test_a_marker_is_symmetric_then_lopsided_then_an_upper_limit():
    round_ = Covariance.of(0.001, 0.001)
    assert reading(0.5j, round_).db == "-6.021 ± 0.035 dB (k = 2)"
    assert reading(0.5j, round_).phase == "90.00 ± 0.23° (k = 2)"
    assert reading(0.004, round_).db == "-48.0 +3.5/-6.0 dB (k = 2)"
    at_zero = reading(0, round_)
    assert at_zero.db == "< -54.0 dB (k = 2)"
    assert at_zero.u_magnitude == pytest.approx(0.001 * 2**0.5, rel=0.02)
    assert "Monte Carlo" in at_zero.note


def two_port():
    ones = np.ones((3, 2, 2))
    budget = {"Noise": Covariance.of(0.003 * ones, 0.001), "Kit": Covariance.of(0.004 * ones, 0.0)}
    nonlinear = np.arange(12).reshape(3, 2, 2) > 4
    total = budget["Noise"] + budget["Kit"] + Covariance.of(0.0, ones * [[0, 0], [0.1, 0]])
    return Uncertainty(np.array([1e9, 2e9, 3e9]), total, budget, ("Drift",), "linear", 500, nonlinear)


def test_the_budget_says_which_influence_dominates():
    s = np.full((3, 2, 2), 0.1)
    kit, noise = contributions(two_port(), s, 0, 0)
    assert (kit.influence, kit.share[0], noise.u[0]) == ("Kit", pytest.approx(0.64), pytest.approx(0.003))
    noise, _ = contributions(two_port(), s, 0, 0, "phase")
    assert (noise.influence, noise.u[0]) == ("Noise", pytest.approx(np.degrees(0.01)))


def test_an_uncertainty_survives_storage():
    before = two_port()
    after = Uncertainty.from_bytes(before.to_bytes())
    assert np.array_equal(after.total.parts, before.total.parts)
    assert after.budget["Kit"].u_re == pytest.approx(0.004)
    assert (after.trials, after.degrees_of_freedom) == (500, np.inf)
    assert after.notes() == (
        "Linear propagation and Monte Carlo disagree at 2 of 3 points (2 GHz to 3 GHz). "
        "Monte Carlo is used there, and ± k·u is approximate.",
        "Not included in the uncertainty: Drift.",
    )
    with pytest.raises(UncertaintyError, match="damaged"):
        Uncertainty.from_bytes(before.to_bytes()[:-40])


def test_csv_columns_name_each_parameter():
    columns = two_port().columns()
    assert list(columns)[:5] == ["frequency_hz", "S11_u_re", "S11_u_im", "S11_r", "S21_u_re"]
    assert (columns["S21_u_im"][0], columns["S12_u_im"][0]) == pytest.approx((0.1, 0.001), rel=1e-3)
