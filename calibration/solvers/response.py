"""Normalisation: each parameter is divided by what a standard read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers import trust
from calibration.solvers.algebra import Matrix, largest, mean, ratio_fit, squared, total
from calibration.solvers.models import OnePortTerms
from calibration.solvers.problem import Diagnosis, MeasuredStandard, Method, Problem
from calibration.solvers.standards import (
    KNOWN_STANDARDS,
    crosstalk,
    defined,
    is_measured,
    names,
    reading,
    reflection,
    reflects,
    sample,
    two_ports,
)

LOADS = {"load", "match"}
PARAMETERS = ("S11", "S12", "S21", "S22")


@dataclass(frozen=True, eq=False)
class ResponseTerms:
    """Both are (..., points, 4), for S11, S12, S21 and S22. With no standard, tracking is zero."""

    tracking: np.ndarray
    leakage: np.ndarray  # Directivity from a load, and crosstalk from an isolation standard.

    def port(self, number: int) -> OnePortTerms:
        place = 0 if number == 1 else 3
        return OnePortTerms(self.leakage[..., place], np.zeros(1), self.tracking[..., place])

    def correct(self, raw: np.ndarray) -> np.ndarray:
        return (raw - _square(self.leakage)) / _square(np.where(self.tracking == 0, np.inf, self.tracking))

    def embed(self, s: np.ndarray) -> np.ndarray:
        return _square(self.leakage) + _square(self.tracking) * s

    def error_terms(self) -> dict[str, np.ndarray]:
        terms = {}
        for name, tracking, leakage in zip(PARAMETERS, self.tracking.T, self.leakage.T, strict=True):
            if tracking.any():
                terms[f"{name} tracking"] = tracking
            if leakage.any():
                terms[f"{name} {'directivity' if name[1] == name[2] else 'crosstalk'}"] = leakage
        return terms


def _square(terms: np.ndarray) -> np.ndarray:
    return terms.reshape(*terms.shape[:-1], 2, 2)


def _split(problem: Problem, port: int) -> tuple[list[MeasuredStandard], list[MeasuredStandard]]:
    standards = reflects(problem, port)
    return [s for s in standards if s.role not in LOADS], [s for s in standards if s.role in LOADS]


def _magnitude(readings: list[np.ndarray], known: list[np.ndarray]) -> np.ndarray:
    """The mean in decibels, in which a short's ripple and an open's cancel."""
    return np.exp(mean([np.log(np.abs(m) / np.abs(g)) for m, g in zip(readings, known, strict=True)])) + 0j


def _reflection(problem: Problem, port: int) -> tuple[np.ndarray | int, np.ndarray | int]:
    strong, loads = _split(problem, port)
    if not strong:
        return 0, 0
    readings, known = [reading(s) for s in strong], [reflection(s) for s in strong]
    if problem.options.get("scalar"):
        return _magnitude(readings, known), 0
    load, load_known = (mean([part(s) for s in loads]) if loads else 0 for part in (reading, reflection))
    tracking = ratio_fit([m - load for m in readings], [g - load_known for g in known])
    if len(strong) > 1:
        # The difference of a short and an open is free of directivity, and of source match to first order.
        middle = mean(known)
        spread = [g - middle for g in known]
        tracking = np.where(total(map(squared, spread)) > 0.25, ratio_fit(readings, spread), tracking)
    return tracking, load - tracking * load_known


def _transmission(problem: Problem, row: int, column: int) -> tuple[np.ndarray | int, np.ndarray | int]:
    thrus = [s for s in two_ports(problem) if is_measured(s.measured[..., row, column])]
    if not thrus:
        return 0, 0
    leak = crosstalk(problem)[column]
    fit = _magnitude if problem.options.get("scalar") else ratio_fit
    readings = [s.measured[..., row, column] - leak for s in thrus]
    return fit(readings, [defined(s)[..., row, column] for s in thrus]), leak


def _solve(problem: Problem) -> ResponseTerms:
    parts = (
        _reflection(problem, 1),
        _transmission(problem, 0, 1),
        _transmission(problem, 1, 0),
        _reflection(problem, 2),
    )
    blank = np.zeros(problem.frequency_hz.size, complex)
    tracking, leakage = (Matrix(*(blank + part[index] for part in parts)).array() for index in (0, 1))
    return ResponseTerms(*(terms.reshape(*terms.shape[:-2], 4) for terms in (tracking, leakage)))


def _check(problem: Problem) -> None:
    subtracted = [s for s in problem.standards if s.role in LOADS | {"isolation"}]
    if subtracted and problem.options.get("scalar"):
        raise CalibrationError(f"Without phase, {names(subtracted)} cannot be subtracted. Leave that out.")
    for port in (1, 2):
        strong, _ = _split(problem, port)
        if strong and largest(np.abs(reflection(s)) for s in strong).max() < 0.1:
            raise CalibrationError(
                f"{names(strong)} reflects too little to normalise to. Use a short or an open."
            )
    tracking = _solve(sample(problem)).tracking
    if not np.nan_to_num(tracking).any():
        raise CalibrationError(
            f"A response calibration needs a short, an open or a thru, with readings that are neither zero "
            f"nor all the same. It has {names(problem.standards)}."
        )


def _diagnose(problem: Problem, terms: ResponseTerms) -> Diagnosis:
    parts = [trust.signal(problem, tracking) for tracking in terms.tracking.T if tracking.any()]
    for port in (1, 2):
        strong, _ = _split(problem, port)
        if len(strong) > 1:
            size = mean([np.abs(reading(s)) for s in strong])
            alike = np.abs(terms.port(port).reflection_tracking) < 0.1 * size
            parts.append(trust.flagged(f"the reflects on port {port} read alike", alike))
    return trust.combine(*parts)


METHOD = Method(
    name="response",
    title="Response (normalisation)",
    summary="A thru, or a short and/or an open. "
    "Quick, and works without phase, but leaves mismatch in the result.",
    hardware="any",
    check=_check,
    solve=_solve,
    diagnose=_diagnose,
    roles=KNOWN_STANDARDS,
)
