"""Error terms on another frequency grid, and how far they can be trusted there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.solvers import trust
from calibration.solvers.problem import Diagnosis
from measurements import grids

HOPELESS_TURN = np.radians(120)
JUMP = 0.03  # Of a tracking term's size.


def falls_between(grid_hz: np.ndarray, onto_hz: np.ndarray) -> bool:
    """Whether any of these frequencies is not a point of the grid."""
    return not (grids.same(grid_hz, onto_hz) or grids.locate(grid_hz, onto_hz)[1].all())


def model_on_grid(model: Any, like: Any, grid_hz: np.ndarray, onto_hz: np.ndarray) -> Any:
    """``model`` may be batched. ``like`` is one that is not, and shows which axis is frequency."""
    moved = {
        name: grids.interpolate(grid_hz, term, onto_hz, -getattr(like, name).ndim, "The calibration")
        for name, term in vars(model).items()
    }
    return replace(model, **moved)


def diagnosis_on_grid(diagnosis: Diagnosis, grid_hz: np.ndarray, onto_hz: np.ndarray) -> Diagnosis:
    curves = {
        key: replace(curve, values=np.interp(onto_hz, grid_hz, curve.values))
        for key, curve in diagnosis.curves.items()
    }
    flags = (
        trust.flagged(flag.reason, grids.spread(grid_hz, flag.where, onto_hz)) for flag in diagnosis.flags
    )
    return trust.combine(replace(diagnosis, curves=curves, flags=()), *flags)


def risks(error_terms: Mapping[str, np.ndarray], grid_hz: np.ndarray, onto_hz: np.ndarray) -> Diagnosis:
    """What a person must know about terms that were interpolated."""
    below, coincides = grids.locate(grid_hz, onto_hz)
    steps = np.minimum(below, grid_hz.size - 2)
    # Small terms such as crosstalk are mostly noise, so the main paths are judged where they can be told.
    paths = [
        term for name, term in error_terms.items() if "tracking" in name.lower() or name.startswith("Path")
    ]
    turn, jump = np.zeros(grid_hz.size - 1), np.zeros(grid_hz.size - 1, bool)
    for term in paths or filter(np.iscomplexobj, error_terms.values()):
        turns = grids.turns(grid_hz, term)
        turn = np.maximum(turn, np.abs(turns))
        jump |= _jumps(term, turns)
    turn = np.where(coincides, 0, turn[steps])
    # A whole turn more between two points leaves no mark on the terms, so the limit is always stated.
    longest_s = 0.5 / np.diff(grid_hz)[steps[~coincides]].max()
    warnings = [
        f"The calibration was interpolated: it was made at {grids.describe(grid_hz)}. "
        f"That holds only for test cables under {longest_s * 1e9:.3g} ns, there and back."
    ]
    if turn.max() > grids.FAR_TURN:
        warnings.append(
            f"The error terms turn by up to {np.degrees(turn.max()):.0f}° between the calibration's points, "
            "which is too far to interpolate well. Calibrate with more points, or on this sweep."
        )
    return trust.combine(
        trust.warned(*warnings),
        trust.flagged("the error terms turn too far between the calibration's points", turn > HOPELESS_TURN),
        trust.flagged(
            "interpolated across a jump in the error terms, such as a band switch", jump[steps] & ~coincides
        ),
    )


def hidden_turns(grid_hz: np.ndarray, sweep_hz: np.ndarray, raw: np.ndarray) -> Diagnosis:
    """A finer raw sweep, (points, P, P), shows turns that fell between the calibration's points."""
    if sweep_hz.size < 8 or not falls_between(grid_hz, sweep_hz):
        return Diagnosis()
    below, _ = grids.locate(grid_hz, sweep_hz)
    widths = np.diff(grid_hz)[np.minimum(below[1:-1], grid_hz.size - 2)] / np.diff(sweep_hz)[1:]
    traces = raw.reshape(sweep_hz.size, -1).T
    # A weak reflection circles round the directivity, which its changes leave out.
    traces = np.concatenate([traces[:, 1:], np.diff(traces)])
    # Noise turns both ways, and a resonance only in places. A cable lags nearly everywhere.
    lag = np.quantile(np.angle(traces[:, :-1] * traces[:, 1:].conj()) * widths, 0.15, axis=1).max()
    if lag < np.pi:
        return Diagnosis()
    return trust.warned(
        f"The raw sweep turns by {np.degrees(lag):.0f}° between the calibration's points. Unless that is the "
        "device's own delay, the interpolated result is wrong. Calibrate on this sweep."
    )


def _jumps(term: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The steps that break with those round them, and their neighbours, which the cubic leans on too."""
    if turns.size < 7:
        return np.zeros(turns.size, bool)

    def usual(values: np.ndarray) -> np.ndarray:
        return np.median(np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, "reflect"), 7), axis=-1)

    size = np.abs(term[1:]) + np.abs(term[:-1]) + 1e-300
    change = 2 * np.abs(term[1:] - term[:-1] * np.exp(1j * turns)) / size
    return np.convolve(change > JUMP + 4 * usual(change), np.ones(3), "same") > 0
