"""Comparing frequency grids, and moving data from one to another."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from measurements.errors import LabError
from measurements.network import Flag, Network
from measurements.units import format_hz

ROUNDING = 5e-6  # Relative: a frequency written with six significant digits.
ROUNDING_HZ = 0.5  # Some files hold whole hertz.
ROUNDING_OF_STEP = 0.02  # On a narrow sweep, a shift that small in frequency can still be a real one.
FAR_TURN = np.radians(45)  # Between neighbouring points; at 180° the direction itself is lost.


class GridError(LabError):
    """Data that does not cover the frequencies asked of it."""


def _tolerance(frequency_hz: np.ndarray) -> np.ndarray:
    """How far rounding may have moved each point."""
    steps = np.diff(frequency_hz, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(steps[:-1], steps[1:])
    rounding = np.minimum(ROUNDING * frequency_hz + ROUNDING_HZ, ROUNDING_OF_STEP * nearest)
    return np.maximum(rounding, 1e-12 * frequency_hz)


def same(first_hz: np.ndarray, second_hz: np.ndarray) -> bool:
    """Whether two grids differ by no more than rounding."""
    if first_hz.shape != second_hz.shape:
        return False
    if np.array_equal(first_hz, second_hz):
        return True
    return bool((np.abs(first_hz - second_hz) <= _tolerance(first_hz)).all())


def covers(frequency_hz: np.ndarray, onto_hz: np.ndarray) -> bool:
    """Whether every point of ``onto_hz`` lies within ``frequency_hz``, give or take rounding."""
    low = frequency_hz[0] - _tolerance(frequency_hz[:2])[0]
    high = frequency_hz[-1] + _tolerance(frequency_hz[-2:])[-1]
    return bool(onto_hz.min() >= low and onto_hz.max() <= high)


def describe(frequency_hz: np.ndarray) -> str:
    """For messages: "201 points from 1 GHz to 2 GHz"."""
    low, high = format_hz(frequency_hz.min(), 9), format_hz(frequency_hz.max(), 9)
    return f"one point at {low}" if low == high else f"{frequency_hz.size} points from {low} to {high}"


def locate(frequency_hz: np.ndarray, onto_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of ``onto_hz``, the point at or below it, and whether it coincides with that point."""
    tolerance = _tolerance(frequency_hz)
    below = np.maximum(np.searchsorted(frequency_hz - tolerance, onto_hz, side="right") - 1, 0)
    return below, np.abs(onto_hz - frequency_hz[below]) <= tolerance[below]


def interpolate(
    frequency_hz: np.ndarray, values: np.ndarray, onto_hz: np.ndarray, axis: int = -1, name: str = "The data"
) -> np.ndarray:
    """``values`` at ``onto_hz``, along ``axis``. Exact at coinciding points; never extrapolates.

    A cubic through the four nearest points. Complex values are first turned back by their local rate of
    phase, so that a long cable costs no accuracy and a trace may still pass through zero.
    """
    if same(frequency_hz, onto_hz):
        return values
    if not covers(frequency_hz, onto_hz):
        raise GridError(
            f"{name} has {describe(frequency_hz)}, which does not cover {describe(onto_hz)}. "
            "Nothing is extrapolated: narrow the sweep, or use data for the whole band."
        )
    below, coincides = locate(frequency_hz, onto_hz)
    values = np.moveaxis(values, axis, -1)
    result = values[..., below]
    if not coincides.all():
        result = result.astype(np.result_type(values, float))
        result[..., ~coincides] = _between(frequency_hz, values, below[~coincides], onto_hz[~coincides])
    return np.moveaxis(result, -1, axis)


def _between(grid: np.ndarray, values: np.ndarray, below: np.ndarray, onto: np.ndarray) -> np.ndarray:
    order = min(4, grid.size)
    nodes = np.clip(below - 1, 0, grid.size - order) + np.arange(order)[:, None]
    at, width = grid[nodes], grid[below + 1] - grid[below]
    weights = np.ones(nodes.shape)
    for node, other in np.argwhere(~np.eye(order, dtype=bool)):
        weights[node] *= (onto - at[other]) / (at[node] - at[other])
    # A cubic swings wildly across the gap between two dense segments, where a straight line is safe.
    gap = np.diff(at, axis=0).min(axis=0) < width / 4
    part = (onto - grid[below]) / width
    weights = np.where(gap, (nodes == below) * (1 - part) + (nodes == below + 1) * part, weights)
    if np.iscomplexobj(values):
        rate = turns(grid, values)[..., None, below] / width
        weights = weights * np.exp(1j * rate * (onto - at))
    return (values[..., nodes] * weights).sum(axis=-2)


def turns(frequency_hz: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Radians turned across each step, (..., points - 1), smoothed so that a null or noise does not count."""
    steps = np.diff(frequency_hz)
    pairs = values[..., 1:] * values[..., :-1].conj()
    size, rate = np.abs(pairs), np.angle(pairs) / steps
    total = pairs.copy()
    for shift in (1, 2):
        for here, there in (np.s_[shift:, :-shift], np.s_[:-shift, shift:]):
            total[..., here] += size[..., there] * np.exp(1j * rate[..., there] * steps[here])
    return np.angle(total)


def spread(frequency_hz: np.ndarray, where: np.ndarray, onto_hz: np.ndarray) -> np.ndarray:
    """A mask on another grid: a point between two others is marked if either of them is."""
    below, coincides = locate(frequency_hz, onto_hz)
    return where[below] | (~coincides & where[np.minimum(below + 1, where.size - 1)])


def resample(network: Network, onto_hz: np.ndarray, name: str = "The data") -> Network:
    """A network, and its flags, on another grid."""
    grid = network.frequency_hz
    if same(grid, onto_hz):
        return replace(network, frequency_hz=onto_hz)
    s = interpolate(grid, network.s if network.has_phase else np.abs(network.s), onto_hz, axis=0, name=name)
    flags = tuple(Flag(flag.reason, spread(grid, flag.where, onto_hz)) for flag in network.flags)
    return replace(
        network, frequency_hz=onto_hz, s=s, flags=tuple(flag for flag in flags if flag.where.any())
    )
