"""What every solver takes and gives.

Any array may carry leading batch axes, written ``...``, and they broadcast against each other. The
uncertainty engine relies on that: it perturbs a Problem along a new axis and solves it once.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np

from measurements.network import Flag


@dataclass(frozen=True, eq=False)
class MeasuredStandard:
    """One connection of a standard, on the calibration's frequency grid."""

    name: str  # For messages: "short (port 1)".
    role: str
    # A reflect on one port has that port, and arrays (..., points, 1, 1). Otherwise both are
    # (..., points, 2, 2). A reflectometer's reading is real, (..., points, probes or states).
    port: int | None
    measured: np.ndarray
    definition: np.ndarray | None  # None where the method treats the standard as unknown.
    length: np.ndarray | float = 0.0  # metres, (..., 1)
    offset: np.ndarray | float = 0.0  # metres, (..., 1); already part of a definition
    estimate: np.ndarray | complex | None = None  # A rough Γ, the same everywhere or (points,).
    delay: float | None = None
    source: int = 0  # Its place among the recipe's standards.


@dataclass(frozen=True, eq=False)
class Problem:
    frequency_hz: np.ndarray  # (points,)
    standards: tuple[MeasuredStandard, ...]
    switch_terms: tuple[np.ndarray, np.ndarray] | None = None  # forward, reverse, each (..., points)
    options: Mapping[str, Any] = field(default_factory=dict)  # A recipe's [options].
    z0: float = 50.0  # What the definitions are referred to.


class ErrorModel(Protocol):
    """A frozen dataclass whose array fields are (..., points) or (..., points, n).

    Storage, interpolation and uncertainty walk its fields, so they need no code for each model.
    """

    def correct(self, raw: np.ndarray) -> np.ndarray:
        """Raw ratios (..., points, P, P) or powers (..., points, K) to S, (..., points, P, P)."""

    def embed(self, s: np.ndarray) -> np.ndarray:
        """What the instrument reads from a device: the inverse of ``correct``."""


@dataclass(frozen=True, eq=False)
class Curve:
    """Something that a solver found besides the error terms, against frequency."""

    label: str
    unit: str
    values: np.ndarray  # real, (points,)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """How far a solution can be trusted."""

    curves: Mapping[str, Curve] = field(default_factory=dict)  # "conditioning", "residual", "eps_eff", …
    figures: Mapping[str, float] = field(default_factory=dict)  # Single numbers, with the unit in the key.
    flags: tuple[Flag, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Method:
    """One line of the table of methods."""

    name: str
    title: str
    summary: str
    hardware: Literal["any", "forward", "two-port", "four-receiver", "reflectometer"]  # The least it needs.
    check: Callable[[Problem], None]  # Refuses, by name, what cannot be solved. Never sees batch axes.
    solve: Callable[[Problem], ErrorModel]  # Arithmetic alone: batched, finite everywhere, never refuses.
    diagnose: Callable[[Problem, Any], Diagnosis]  # Takes the solved model. Never sees batch axes.
    options: frozenset[str] = frozenset()  # The [options] keys that it takes beyond the common ones.
    roles: frozenset[str] = frozenset({"short", "open", "load", "match", "known"})  # Those it can use.
    unknown: frozenset[str] = frozenset()  # Roles that it solves for, and so takes no definition of.
    # Which readings of a reflect it takes: each port's, one port's, port 1's, or the whole matrix.
    reflects: Literal["each", "one", "first", "whole"] = "each"
