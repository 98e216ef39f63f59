"""How each kind of error moves a reading or a network: (points or 1, errors, real entries)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


def as_real(values: np.ndarray, axes: int) -> np.ndarray:
    """Flatten the last ``axes`` axes into one of real numbers."""
    flat = np.ascontiguousarray(values).reshape(*values.shape[: values.ndim - axes], -1)
    return flat.view(float) if np.iscomplexobj(flat) else flat


def shaped(move: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """A real move (batch, points or 1, entries) in the type and shape of ``nominal`` (points, ...)."""
    values = move.view(complex) if np.iscomplexobj(nominal) else move
    return values.reshape(*move.shape[:2], *nominal.shape[1:])


def moved(nominal: np.ndarray, move: np.ndarray | None) -> np.ndarray:
    return nominal if move is None else nominal + shaped(move, nominal)


def power_ratio(readings: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The source's power during the readings (points, K), over its power in the prediction."""
    total = predicted.sum(axis=-1, keepdims=True)
    return readings.sum(axis=-1, keepdims=True) / np.where(total > 0, total, np.inf)


def each_entry(moves: np.ndarray) -> np.ndarray:
    """One error for each entry of ``moves`` (points, ...) that is ever other than zero."""
    flat = moves.reshape(len(moves), -1)
    moving = np.flatnonzero(flat.any(axis=0))
    pattern = np.zeros((len(flat), moving.size, flat.shape[1]), flat.dtype)
    pattern[:, np.arange(moving.size), moving] = flat[:, moving]
    return pattern.view(float) if np.iscomplexobj(pattern) else pattern


def additive(u: np.ndarray, nominal: np.ndarray, entries: np.ndarray | bool = True) -> np.ndarray:
    """``u`` (points or 1,) on the real and on the imaginary part of the chosen entries."""
    moves = np.multiply.outer(u, np.ones(nominal.shape[1:]) * entries)
    if not np.iscomplexobj(nominal):
        return each_entry(moves)
    return each_entry(np.repeat(moves[..., None], 2, axis=-1))


def proportional(magnitude: np.ndarray, phase_rad: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """Relative errors of each entry. Powers have no phase."""
    flat = nominal.reshape(len(nominal), -1)
    factors = [magnitude, 1j * phase_rad] if np.iscomplexobj(nominal) else [magnitude]
    return np.concatenate([each_entry(flat * factor[:, None]) for factor in factors], axis=1)


def junction(
    s: np.ndarray, ports: Sequence[int], reflection: np.ndarray, magnitude: np.ndarray, phase_rad: np.ndarray
) -> np.ndarray:
    """A nearly perfect two-port before each of ``ports``: a connector, a moved cable, a drifted test set.

    With reflections r and r′ and transmission 1 + t at port p, to first order
    δSij = r·δip·δjp + r′·Sip·Spj + t·(δip + δjp)·Sij.
    """
    moves = []
    for port in ports:
        here = (np.arange(s.shape[-1]) == port).astype(float)
        outer, through = np.outer(here, here), s * np.add.outer(here, here)
        inner = s[:, :, port, None] * s[:, None, port, :]
        for shape, levels in (
            (outer, (reflection, 1j * reflection)),
            (inner, (reflection, 1j * reflection)),
            (through, (magnitude, 1j * phase_rad)),
        ):
            moves += [(level[:, None, None], shape) for level in levels if level.any()]
    pattern = np.empty((len(moves), *s.shape), complex)
    for move, (level, shape) in zip(pattern, moves, strict=True):
        np.multiply(level, shape, out=move)
    return pattern.reshape(len(moves), len(s), s[0].size).view(float).swapaxes(0, 1)
