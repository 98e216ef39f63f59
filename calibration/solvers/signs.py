"""Choosing between a square root and its negative, at every point of a sweep."""

from __future__ import annotations

import numpy as np

from calibration.solvers.algebra import mean, squared

WINDOW = 5  # Points over which a trace must be smooth before continuity is believed.
UNDECIDED = np.cos(np.radians(80))
SAFE_STEP = 0.5  # Radians: a trace that seems to advance by more than this is a delay, aliased.


def _unit(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values * (1 / (np.abs(values) + 1e-300)), copy=False)


def _smooth(values: np.ndarray) -> np.ndarray:
    """A moving mean along the last axis."""
    count, half = values.shape[-1], WINDOW // 2
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(half, half)], mode="edge")
    return mean([padded[..., start : start + count] for start in range(WINDOW)])


def _low_end(frequency_hz: np.ndarray) -> np.ndarray:
    """Weights for the low end of the band, where any estimate of a phase is at its best."""
    return 1 / (frequency_hz / (frequency_hz[-1] or 1) + 0.02) ** 2


def _at_dc(axis: np.ndarray, phase: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Where the best straight line through a phase starts, (..., 1)."""
    weights = (weights + 1e-300) / (weights + 1e-300).sum(axis=-1, keepdims=True)
    centre = (weights * axis).sum(axis=-1, keepdims=True)
    arm = axis - centre
    slope = (weights * arm * phase).sum(-1, keepdims=True) / (weights * arm**2).sum(-1, keepdims=True)
    return (weights * phase).sum(axis=-1, keepdims=True) - slope * centre


def _links(unit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which steps are smooth enough to follow, and the cosine of each."""
    cosine = (unit[..., 1:] * unit[..., :-1].conj()).real
    steady = 2 * cosine**2 - 1  # The cosine of twice the step, which no sign affects.
    linked = (steady > 0) & (_smooth(steady) > 0.5)
    return linked & (linked.mean(axis=-1, keepdims=True) > 0.5), cosine


def from_estimate(frequency_hz: np.ndarray, relative: np.ndarray) -> np.ndarray:
    """±1 for a root that, divided by its rough estimate, is ``relative``.

    Each point takes the sign nearer the estimate, unless the trace drifts smoothly past 90° from it.
    Then the estimate has run out, and continuity from the low end takes over.
    """
    sign = np.where(relative.real < 0, -1.0, 1.0)
    nearer = relative * sign
    if frequency_hz.size <= WINDOW or not ((nearer[..., 1:] * nearer[..., :-1].conj()).real < 0).any():
        return sign
    unit = _unit(nearer)
    linked, cosine = _links(unit)
    crossed = np.ones(sign.shape)
    crossed[..., 1:] = np.cumprod(np.where(linked & (cosine < 0), -1.0, 1.0), axis=-1)
    # The low end says which way up the whole trace is. So does its phase at DC, as far as the band nears DC.
    followed, weights = unit * crossed, _low_end(frequency_hz)
    at_dc = _at_dc(frequency_hz, np.unwrap(np.angle(followed)), weights * squared(_smooth(followed)))
    vote = (followed.real * weights).sum(axis=-1, keepdims=True) / weights.sum()
    vote += 0.5 * np.cos(at_dc) * (1 - frequency_hz[0] / frequency_hz[-1]) ** 2
    return sign * np.where(vote < 0, -crossed, crossed)


def doubt_of_estimate(relative: np.ndarray) -> np.ndarray:
    """Where neither the estimate nor continuity vouches for the chosen root. No batch axes."""
    near = relative.real > UNDECIDED * np.abs(relative)
    if near.all() or near.size <= WINDOW:
        return ~near
    linked, _ = _links(_unit(relative))
    if not (linked & (relative.real[1:] < 0)).any():
        return ~near & ~(np.append(linked, True) & np.append(True, linked))
    if not near[:WINDOW].any():
        return np.ones(near.size, bool)  # The estimate fails even where it should be at its best.
    # Once the estimate has run out, nothing carries the sign across a break in the trace.
    broken = np.append(False, ~linked) & np.logical_or.accumulate(~near)
    return np.logical_or.accumulate(broken) | ~near & ~np.append(linked, linked[-1])


def _delay(axis: np.ndarray, square: np.ndarray) -> np.ndarray:
    """The mean slope of phase, (..., 1). Narrow steps go first, so that they can unwrap the wide ones."""
    steps, pairs = np.diff(axis), square[..., 1:] * square[..., :-1].conj()
    octaves = np.floor(np.log2(np.maximum(steps / steps.max(), 1e-12)) - 1e-3)
    slope, evidence = np.zeros((*square.shape[:-1], 1)), 0.0
    for octave in np.unique(octaves):
        widths, chosen = steps[octaves == octave], pairs[..., octaves == octave]
        turn = np.angle(
            (chosen * np.exp(-1j * slope * widths) if evidence else chosen).sum(-1, keepdims=True)
        )
        if not evidence:
            turn = np.where(turn > SAFE_STEP, turn - 2 * np.pi, turn)
        evidence += widths.sum() ** 2
        slope = slope + turn * widths.size * widths.sum() / (evidence or 1)
    return slope


def _phase_line(axis: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A continuous phase that one sign of ``root`` follows, its value at DC, and how steady it is."""
    square = np.nan_to_num(root * root, posinf=0, neginf=0)
    line = _delay(axis, square) * axis
    rest = _unit(square) * np.exp(-1j * line)
    smooth = _smooth(rest)
    phase = np.unwrap(np.angle(smooth if axis.size > 4 * WINDOW else rest))
    at_dc = _at_dc(axis, phase, np.abs(square) * squared(smooth) * _low_end(axis))
    turns = 2 * np.pi * np.round(at_dc / (2 * np.pi))
    return (line + phase - turns) / 2, (at_dc - turns) / 2, np.abs(smooth)


def towards_dc(axis: np.ndarray, root: np.ndarray) -> np.ndarray:
    """±1 that makes a transmission continuous, with a phase that heads for zero as ``axis`` (β) does."""
    phase = _phase_line(axis, root)[0] if np.ptp(axis) else np.zeros(axis.size)
    return np.where(root.real * np.cos(phase) + root.imag * np.sin(phase) < 0, -1.0, 1.0)


def doubt_towards_dc(axis: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Where continuity does not vouch for the chosen root. No batch axes."""
    if not np.ptp(axis):
        return np.ones(axis.size, bool)
    _, at_dc, steadiness = _phase_line(axis, root)
    size = np.abs(root)
    # Phase jumps by 180° through a null, and the square does not show it.
    null = size < 0.03 * np.maximum.accumulate(size)
    null &= size < 0.3 * np.maximum.accumulate(size[::-1])[::-1]
    steady = steadiness > 0.5
    lost = np.logical_or.accumulate((null | ~steady) & np.logical_or.accumulate(steady))
    return lost | ~steady | ~(np.abs(at_dc) < np.pi / 4)
