import numpy as np
import pytest

from measurements import grids
from measurements.network import Flag, Network

GRID = np.linspace(1e9, 10e9, 91)
FINE = np.linspace(1e9, 10e9, 1234)


def test_grids_that_differ_by_rounding_are_the_same():
    assert grids.same(FINE, np.array([float(f"{f:.6g}") for f in FINE]))
    assert not grids.same(FINE, FINE + 1e6)
    assert not grids.same(FINE, FINE[:-1])


def test_a_small_shift_of_a_narrow_sweep_is_a_real_one():
    crystal = 1e9 + np.arange(101.0)
    assert not grids.same(crystal, crystal + 1)


def test_a_long_cable_is_followed_at_150_degrees_a_point():
    def cable(f):
        return np.exp(-f / 2e10 - 1j * np.radians(150) * f / 1e8)

    assert np.abs(grids.interpolate(GRID, cable(GRID), FINE) - cable(FINE)).max() < 1e-9


def test_a_trace_may_pass_through_zero():
    def null(f):
        return (f - 5.03e9) / 1e9 * (1 + 1j)

    assert np.abs(grids.interpolate(GRID, null(GRID), FINE) - null(FINE)).max() < 1e-12


def test_coinciding_points_are_exact_along_any_axis():
    values = np.random.default_rng(1).normal(size=(3, 91, 2, 2)) * (1 + 2j)
    onto = np.array([GRID[0], 1.55e9, GRID[40] + 0.3, GRID[-1]])
    result = grids.interpolate(GRID, values, onto, axis=-3)
    assert np.array_equal(result[:, [0, 2, 3]], values[:, [0, 40, -1]])


def test_the_gap_in_a_segmented_sweep_does_not_amplify_noise():
    grid = np.concatenate([1e9 + np.arange(9) * 1e3, 2e9 + np.arange(9) * 1e3])
    values = 1 + np.random.default_rng(2).normal(size=18) * 1e-3
    assert abs(grids.interpolate(grid, values, np.array([1.5e9]))[0] - 1) < 3e-3


def test_nothing_is_extrapolated():
    with pytest.raises(grids.GridError, match=r"The open has 91 points from 1 GHz to 10 GHz.*10\.1 GHz"):
        grids.interpolate(GRID, GRID, np.array([2e9, 10.1e9]), name="The open")


def test_flags_cover_every_point_that_leans_on_a_flagged_one():
    network = Network(GRID, np.ones(91), flags=(Flag("noise", GRID[10] == GRID),))
    moved = grids.resample(network, np.array([1.9e9, 1.95e9, 2e9, 2.05e9, 2.1e9]))
    assert moved.flags[0].where.tolist() == [False, True, True, True, False]
