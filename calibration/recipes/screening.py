"""Noticing a wrong standard while the operator is still at the bench."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from calibration.recipes.assembly import assemble
from calibration.recipes.devices import correctable
from calibration.recipes.methods import METHODS
from calibration.recipes.standard import ROLES, Standard
from calibration.recipes.terms import Terms
from calibration.solvers import signs, trust
from calibration.solvers.algebra import largest
from calibration.solvers.one_port import solve_port
from calibration.solvers.problem import MeasuredStandard, Problem
from calibration.solvers.standards import names, reading, reflection, reflects, sample, two_ports
from measurements.errors import LabError
from measurements.readings import PowerReadings

ALIKE = 0.01  # Of the largest reading.
SAME_POSITION = 0.001
_ANY_METHOD = replace(
    METHODS["response"], roles=frozenset(ROLES), unknown=frozenset({"reflect", "reciprocal", "line"})
)


def screen(
    standards: Sequence[Standard], previous: Terms | None = None, options: Mapping[str, Any] | None = None
) -> list[str]:
    """Plain warnings about the sweeps taken so far.

    A short and an open that are swapped give a perfectly consistent calibration. Only ``previous``,
    an earlier calibration of the same bench, can tell that for certain.
    """
    if not standards:
        return []
    powers = isinstance(standards[0].measured, PowerReadings)
    method = replace(_ANY_METHOD, hardware="reflectometer") if powers else _ANY_METHOD
    try:
        problem, _ = assemble(method, standards, None, options or {})
    except LabError as refusal:
        return [str(refusal)]
    few = sample(problem)
    with np.errstate(all="ignore"):
        warnings = list(_repeated(few))
        if powers or few.options.get("scalar"):
            return warnings
        warnings += _disconnected(few, standards)
        for port in (1, 2):
            if _knows(previous, port, few):
                assert previous is not None
                warnings += _unlike_before(few, port, previous)
            elif not warnings:
                warnings += _swapped(problem, port)
    return warnings


def _repeated(problem: Problem) -> Iterator[str]:
    for port in (1, 2, None):
        here = two_ports(problem) if port is None else [s for s in problem.standards if s.port == port]
        for first, second in combinations(here, 2):
            if first.measured.shape != second.measured.shape:
                continue
            size = largest(trust.worst(s.measured) for s in here)
            loads = {first.role, second.role} <= {"load", "match", "sliding-load"}
            if loads and first.role != second.role:
                continue
            limit = SAME_POSITION if loads or port is None else ALIKE
            if np.quantile(trust.worst(first.measured - second.measured) / size, 0.8) < limit:
                yield (
                    f"{first.name} and {second.name} read alike. "
                    f"Check that {second.name} is really connected, and measure it again."
                )


def _disconnected(problem: Problem, standards: Sequence[Standard]) -> Iterator[str]:
    """A thru that passes nothing, or a reflect that passes as much as a thru."""
    reflected = [np.median(np.abs(reading(s))) for s in problem.standards if s.port]
    if not reflected:
        return
    for thru in two_ports(problem):
        faint = 1e-4 if thru.role == "reciprocal" else 3e-3
        if np.median(np.abs(thru.measured[:, 1, 0])) < faint * max(reflected):
            yield f"Almost nothing passes through {thru.name}. Check that it joins the two ports."
    for standard in {s.source: s for s in problem.standards if s.port}.values():
        s = standards[standard.source].measured.s  # type: ignore[union-attr]
        if s.shape[-1] == 2 and np.median(np.abs(s[:, 1, 0])) > 0.5 * max(reflected):
            yield f"A strong signal passes between the ports with {standard.name}. Is a thru still connected?"


def _knows(previous: Terms | None, port: int, problem: Problem) -> bool:
    if previous is None or not hasattr(previous.model, "port") or not previous.covers(problem.frequency_hz):
        return False
    if correctable(previous.model).size == 1 or METHODS[previous.method].reflects == "first":
        return port == previous.port
    return previous.has_phase and f"S{port}{port}" in previous.corrects


def _unlike_before(problem: Problem, port: int, previous: Terms) -> Iterator[str]:
    terms = previous.on_grid(problem.frequency_hz).model.port(port)
    standards = reflects(problem, port)
    for standard in standards:
        seen = terms.reflection(reading(standard))
        if np.median(np.abs(seen - reflection(standard))) > 0.6:
            yield (
                f"By the last calibration, {standard.name} looks like {_likeness(seen, standard)}. Unless "
                "the cables have changed, standards were swapped: check it and measure it again."
            )


def _likeness(seen: np.ndarray, standard: MeasuredStandard) -> str:
    if np.median(np.abs(seen)) < 0.3:
        return "a load"
    opposite = np.median((seen * reflection(standard).conj()).real) < -0.6
    return {"short": "an open", "open": "a short"}.get(standard.role if opposite else "", "another reflect")


def _swapped(problem: Problem, port: int) -> Iterator[str]:
    standards = reflects(problem, port)
    roles = {standard.role for standard in standards}
    if not ({"short", "open"} <= roles and roles & {"load", "match"}):
        return
    terms = solve_port(problem, port)
    if np.median(np.abs(terms.source_match)) > 1:
        yield (
            f"{names(standards)} do not fit a passive port. "
            "The load may have been swapped with the short or the open: measure them again."
        )
    elif _starts_inverted(problem.frequency_hz, terms.reflection_tracking):
        yield (
            f"Towards DC, the short on port {port} reads like an open, and the open like a short. Some "
            "analysers do that, but check that they were not swapped."
        )


def _starts_inverted(frequency_hz: np.ndarray, tracking: np.ndarray) -> bool:
    """Whether a smooth tracking term heads for 180° at DC, where a plain path has no phase."""
    low = frequency_hz <= 0.5 * frequency_hz[-1]
    if low.sum() < 8 or frequency_hz[0] > 0.25 * frequency_hz[-1]:
        return False
    axis, values = frequency_hz[low], tracking[low]
    if signs.doubt_towards_dc(axis, values).any():
        return False
    return bool((signs.towards_dc(axis, values) < 0).all())
