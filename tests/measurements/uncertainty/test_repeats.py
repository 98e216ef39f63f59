import tomllib

import GTC
import numpy as np
import pytest

from measurements import formats
from measurements.network import Flag, Network
from measurements.readings import PowerReadings
from measurements.uncertainty import (
    Covariance,
    Uncertainty,
    UncertaintyError,
    estimate_noise,
    region_factor,
    type_a,
    with_repeats,
)
from tests.outside import DATA, needs_outside_data

GRID = np.linspace(1e9, 2e9, 400)


def normal(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def scattered(count, points=400):
    draws = normal(np.random.default_rng(1), count, points)
    return [Network(np.arange(1, points + 1) * 1e6, 0.3 + 0.01 * (s + 0.7j * s.real)) for s in draws]


@needs_outside_data
def test_twenty_measured_sweeps_give_the_published_type_a():
    expected = tomllib.loads((DATA / "devices/devices.toml").read_text())["repeats"]
    mean, uncertainty = type_a([formats.read(path) for path in (DATA / "devices").glob(expected["files"])])
    assert uncertainty.degrees_of_freedom == expected["figures"]["count"] - 1
    for point in expected["points"]:
        at = np.abs(mean.frequency_hz - point["frequency_hz"]).argmin(), 0, 0
        assert mean.s[at] == pytest.approx(complex(point["mean_real"], point["mean_imag"]), abs=1e-9)
        assert (uncertainty.u_re[at], uncertainty.u_im[at], uncertainty.r[at]) == pytest.approx(
            (point["u_real"], point["u_imag"], point["correlation"]), rel=2e-5
        )


def test_type_a_agrees_with_gtc():
    sweeps = scattered(6, points=1)
    mean, uncertainty = type_a(sweeps)
    expected = GTC.type_a.estimate([complex(sweep.s.item()) for sweep in sweeps])
    ours = mean.s.item(), uncertainty.u_re.item(), uncertainty.u_im.item(), uncertainty.r.item()
    assert ours == pytest.approx((expected.x, *expected.u, GTC.get_correlation(expected)))
    assert region_factor(0.95, 5) ** 2 == pytest.approx(GTC.reporting.k2_factor_sq(5, 95))


def test_the_region_from_five_sweeps_holds_the_truth_95_times_in_100():
    mean, uncertainty = type_a(scattered(5, points=4000))
    reach = region_factor(0.95, uncertainty.degrees_of_freedom)
    assert 0.94 < np.mean(uncertainty.total.distance(mean.s - 0.3) <= reach) < 0.96


def test_the_mean_keeps_any_sweeps_flags():
    sweeps = [
        Network(GRID[:2], [0, 0]),
        Network(GRID[:2], [1, 1], flags=(Flag("why", np.array([False, True])),)),
    ]
    assert type_a(sweeps)[0].flags[0].where.tolist() == [False, True]


def test_repeats_add_to_a_propagated_uncertainty():
    _, repeats = type_a(scattered(5))
    kit = Uncertainty(repeats.axis, repeats.total, {"Kit": repeats.total})
    both = with_repeats(kit, repeats)
    assert both.u_re == pytest.approx(repeats.u_re * 2**0.5)
    assert (list(both.budget), both.degrees_of_freedom) == (["Kit", "Repeats (type A)"], 16)
    with pytest.raises(UncertaintyError, match="other frequencies"):
        with_repeats(Uncertainty(GRID, Covariance.of(np.ones((400, 1, 1)), 1.0)), repeats)


@pytest.mark.parametrize(
    ("sweeps", "words"),
    [
        (scattered(1), "two or more sweeps, not 1"),
        ([*scattered(2), Network(GRID, GRID * 0)], "Sweep 3 has other frequencies"),
        ([Network(GRID, GRID * 0), Network(GRID, GRID * np.nan)], "Sweep 2 holds"),
        ([Network(GRID, GRID * 0), Network(GRID, GRID * 0, 75)], "Sweep 2 differs"),
    ],
)
def test_sweeps_that_are_not_repeats_are_refused(sweeps, words):
    with pytest.raises(UncertaintyError, match=words):
        type_a(sweeps)


def noisy(s, seed=2):
    rng = np.random.default_rng(seed)
    for number in range(20):
        trace = normal(rng, *s.shape)
        drifted = s * (1 + 2e-4 * number)
        yield Network(
            GRID, drifted * (1 + 1e-3 * trace.real + 3e-3j * trace.imag) + 1e-4 * normal(rng, *s.shape)
        )


def test_floor_and_trace_noise_are_told_apart_despite_drift():
    shorts = 0.8 * np.exp(-1j * GRID / 1e8)[:, None, None] * np.eye(2)
    noise = estimate_noise(list(noisy(shorts)))
    assert noise.floor == pytest.approx(1e-4, rel=0.12)
    assert noise.trace_magnitude == pytest.approx(1e-3, rel=0.15)
    assert noise.trace_phase_deg == pytest.approx(np.degrees(3e-3), rel=0.15)


def test_a_one_port_needs_two_levels_to_tell_them_apart():
    short, load = (list(noisy(np.full((400, 1, 1), level), seed)) for seed, level in enumerate((-0.8, 0.01)))
    assert estimate_noise(short, load).floor.mean() == pytest.approx(1e-4, rel=0.05)
    alone = estimate_noise(short)
    assert (alone.trace_magnitude, len(alone.warnings)) == (None, 1)
    with pytest.raises(UncertaintyError, match="identical"):
        estimate_noise([short[0], short[0]])


def test_powers_have_no_phase_noise():
    relative, floor = np.random.default_rng(3).standard_normal((2, 20, 400, 3))
    noise = estimate_noise(
        [PowerReadings(GRID, p) for p in [0.02, 1, 3] * (1 + 2e-3 * relative) + 3e-4 * floor]
    )
    assert (noise.floor.mean(), noise.trace_magnitude.mean()) == pytest.approx((3e-4, 2e-3), rel=0.05)
    assert noise.trace_phase_deg is None
