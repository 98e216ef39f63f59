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
    warnings = [f"The calibration was interpolated: it was made at {grids.describe(grid_hz)}."]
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


def _jumps(term: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The steps that break with those round them, and their neighbours, which the cubic leans on too."""
    if turns.size < 7:
        return np.zeros(turns.size, bool)

    def usual(values: np.ndarray) -> np.ndarray:
        return np.median(np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, "reflect"), 7), axis=-1)

    size = np.abs(term[1:]) + np.abs(term[:-1]) + 1e-300
    change = 2 * np.abs(term[1:] - term[:-1] * np.exp(1j * turns)) / size
    return np.convolve(change > JUMP + 4 * usual(change), np.ones(3), "same") > 0
