"""A device's raw data, made ready for an error model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.recipes.assembly import require_same_grid
from calibration.recipes.regridding import hidden_turns, model_on_grid
from calibration.recipes.values import require_finite
from calibration.solvers.algebra import Matrix
from calibration.solvers.known import SixteenTerms
from calibration.solvers.models import EnhancedResponseTerms, OnePathTerms, OnePortTerms
from calibration.solvers.response import ResponseTerms
from calibration.solvers.standards import is_measured, listed
from measurements.network import NOT_MEASURED, Network
from measurements.readings import PowerReadings, PowerSweep

NAMES = np.array([["S11", "S12"], ["S21", "S22"]])
FORWARD = np.array([[True, False], [True, False]])

Raw = Network | PowerReadings | PowerSweep


@dataclass(frozen=True, eq=False)
class Prepared:
    frequency_hz: np.ndarray  # (points,)
    values: np.ndarray  # (points, P, P), or powers (points, K). One-path's two sweeps are joined.
    kept: np.ndarray  # bool, (P, P): the parameters that come out corrected.
    port: int | None  # Set when only that port's reflection is corrected.
    omissions: tuple[str, ...]  # Warnings of what is not corrected.
    calibration_hz: np.ndarray
    nominal: Any  # The calibration's model.

    @property
    def warnings(self) -> tuple[str, ...]:
        if not np.iscomplexobj(self.values):
            return self.omissions
        return self.omissions + hidden_turns(self.calibration_hz, self.grid_hz, self.values).warnings

    @property
    def grid_hz(self) -> np.ndarray:
        """Where terms are needed: one point serves a whole series in time or power."""
        return self.frequency_hz if np.ptp(self.frequency_hz) else self.frequency_hz[:1]

    def correct(self, model: Any, values: np.ndarray) -> np.ndarray:
        """S from a model on the calibration's grid. Both may be batched."""
        return self.apply(model_on_grid(model, self.nominal, self.calibration_hz, self.grid_hz), values)

    def apply(self, model: Any, values: np.ndarray) -> np.ndarray:
        """S from a model on the device's grid."""
        with np.errstate(all="ignore"):
            if self.port:
                return model.port(self.port).correct(values)
            if self.kept.all():
                return model.correct(values)
            if not isinstance(model, EnhancedResponseTerms | ResponseTerms):
                # What was not measured counts as what a matched, isolating device would have read.
                values = np.where(self.kept, values, model.embed(np.zeros((1, 2, 2))))
            return np.where(self.kept, model.correct(values), 0)


def correctable(model: Any) -> np.ndarray:
    """The parameters that a model can correct, (P, P)."""
    if isinstance(model, ResponseTerms):
        return model.tracking.any(axis=0).reshape(2, 2)
    if isinstance(model, EnhancedResponseTerms):
        return FORWARD
    two_port = isinstance(model, SixteenTerms) or (hasattr(model, "port") and type(model) is not OnePortTerms)
    return np.ones((1 + two_port,) * 2, bool)


def frequencies(raw: Raw) -> np.ndarray:
    return np.full(len(raw.s), raw.frequency_hz) if isinstance(raw, PowerSweep) else raw.frequency_hz


def ratios(raw: Network | PowerSweep, name: str, needs_phase: bool) -> np.ndarray:
    if raw.s.shape[-1] > 2 or getattr(raw, "modes", ()):
        raise CalibrationError(f"{name} must be a single-ended one-port or two-port. Export it so.")
    if needs_phase and not getattr(raw, "has_phase", True):
        raise CalibrationError(f"{name} has no phase. Correct it with response and scalar = true.")
    require_finite(frequencies(raw), raw.s, name)
    return raw.s if needs_phase else np.abs(raw.s) + 0j


def both_ways(raw: Network | PowerSweep, turned: Raw) -> np.ndarray:
    """The forward sweep, with the sweep of the device turned round as its second column."""
    if (
        isinstance(turned, PowerReadings)
        or type(turned) is not type(raw)
        or {raw.s.shape[-1], turned.s.shape[-1]} != {2}
    ):
        raise CalibrationError("The forward and the reversed sweep must both be two-ports, with S11 and S21.")
    require_same_grid(frequencies(raw), "the forward sweep", frequencies(turned), "the reversed sweep")
    forward, back = Matrix.of(raw.s), Matrix.of(ratios(turned, "The reversed sweep", True))
    return Matrix(forward.a, back.c, forward.c, back.a).array()


def reflection_only(model: Any, s: np.ndarray, port: int) -> np.ndarray:
    """One port's raw reflection, (points, 1, 1)."""
    able = correctable(model)
    if isinstance(model, SixteenTerms):
        raise CalibrationError(
            "A 16-term calibration needs all four raw parameters. Measure a two-port sweep."
        )
    if (able.size > 1 and not able[port - 1, port - 1]) or (isinstance(model, OnePathTerms) and port == 2):
        raise CalibrationError(f"This calibration does not correct reflection on port {port}. Use another.")
    if s.shape[-1] == 2:
        s = s[:, port - 1, port - 1, None, None]
    if not is_measured(s[:, 0, 0]) and np.median(np.abs(model.port(port).directivity)) > 1e-8:
        raise CalibrationError(
            f"S{port}{port} of the device is zero, which means that it was not measured. "
            f"Measure it on port {port}."
        )
    return s


def kept_parameters(model: Any, s: np.ndarray, turned_round: bool) -> tuple[np.ndarray, tuple[str, ...]]:
    """Which of a two-port's parameters come out corrected, and what to say about the others."""
    able, warnings = correctable(model), []
    measured = np.array([is_measured(trace) for trace in Matrix.of(s)]).reshape(2, 2)
    if not able.all():
        warnings.append(f"This calibration does not correct {_named(~able)}, so the result has zero there.")
    if type(model) is OnePathTerms and not turned_round:
        able = FORWARD
        warnings.append(
            "The device was not measured turned round, so S12 and S22 are zero, and S11 and S21 keep "
            "the error of port 2's mismatch (enhanced response)."
        )
    missing = able & ~measured
    if missing.any() and isinstance(model, SixteenTerms):
        with np.errstate(all="ignore"):
            if (np.abs(model.embed(np.zeros((1, 2, 2)))[:, missing]) > NOT_MEASURED).any():
                raise CalibrationError(
                    f"The device has zero for {_named(missing)}, which means not measured. "
                    "A 16-term calibration needs all four raw parameters."
                )
    if not (able & measured).any() and measured.any():
        raise CalibrationError(
            f"This calibration corrects {_named(able)}, but the device's sweep has only {_named(measured)}. "
            "Measure it again, or use another calibration."
        )
    if missing.any():
        rest = "" if isinstance(model, ResponseTerms) else " The rest is corrected as if the device had none."
        warnings.append(f"Not measured, so zero in the result: {_named(missing)}.{rest}")
    return able & measured, tuple(warnings)


def _named(mask: np.ndarray) -> str:
    return listed(NAMES.T[mask.T].tolist())
