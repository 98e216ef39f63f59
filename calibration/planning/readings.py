"""From a plan and what was read at its steps to a recipe, and its terms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.kits import Kit, KitStandard, UncertaintyTable
from calibration.planning import scans
from calibration.planning.steps import Placement, Plan, Step
from calibration.recipes import METHODS, Recipe, Standard, Terms
from calibration.reflectometers.three_probe import NOMINAL_SPACINGS
from calibration.solvers.standards import listed
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.units import format_hz


@dataclass(frozen=True)
class Reading:
    data: Network | PowerReadings  # For a scan, the load and then each position, as a series.
    switch_terms: Network | None = None  # S21 forward, S12 reverse.


def recipe_steps(plan: Plan) -> list[Step]:
    """The steps that become the recipe's standards, one each and in order."""
    return [step for step in plan.steps if step.kind != "scan"]


def solve(plan: Plan, kit: Kit | None, readings: Mapping[str, Reading]) -> tuple[Recipe, Terms]:
    require_complete(plan, readings)
    options = dict(plan.options)
    notes: tuple[str, ...] = ()
    if "scan" in readings:
        scan = scans.analyse(plan, readings["scan"].data)
        options["spacings"], notes = scan.spacings, scan.warnings
    standards = [_entry(plan, step, kit, readings[step.key].data) for step in recipe_steps(plan)]
    switch_terms = next((one.switch_terms for one in readings.values() if one.switch_terms), None)
    recipe = Recipe(plan.method, standards, switch_terms, options)
    terms = recipe.solve()
    if "scan" in readings:
        kept = (one for one in terms.diagnosis.warnings if one != NOMINAL_SPACINGS)
        terms = replace(terms, diagnosis=replace(terms.diagnosis, warnings=(*kept, *notes)))
    return recipe, terms


def require_complete(plan: Plan, readings: Mapping[str, Any]) -> None:
    if missing := [f"“{step.title}”" for step in plan.steps if step.key not in readings]:
        raise CalibrationError(f"Measure {listed(missing)} first.")


def definition_of(placement: Placement, kit: Kit, frequency_hz: np.ndarray) -> Network:
    standard = kit.standard(placement.standard)
    highest_hz = standard.max_hz
    if placement.beyond_band:
        standard = replace(standard, min_hz=0.0, max_hz=math.inf)
    network = standard.network(frequency_hz, kit.z0)
    if placement.beyond_band and highest_hz < frequency_hz[-1]:
        note = f"It holds to {format_hz(highest_hz)}, but is used wherever the sliding load spans too little."
        network = replace(network, warnings=(*network.warnings, note))
    return replace(network, s=network.s[:, ::-1, ::-1]) if placement.turned else network


def standard_of(placement: Placement, kit: Kit | None, data: Network | PowerReadings) -> Standard:
    """One placement as a recipe has it, with offsets counted from the test port."""
    fields: dict[str, Any] = dict(placement.details)
    if kit and placement.standard:
        fields["definition"] = definition_of(placement, kit, data.frequency_hz) if placement.defined else None
        fields["uncertainty"] = _uncertainty(kit.standard(placement.standard), placement, data.frequency_hz)
    port = placement.port if isinstance(data, Network) else None
    return Standard(placement.role, data, name=placement.name, port=port, **fields)


def _entry(plan: Plan, step: Step, kit: Kit | None, data: Network | PowerReadings) -> Standard:
    if step.kind == "isolation":
        return Standard("isolation", data, name=step.title)
    first, *others = (standard_of(placement, kit, data) for placement in step.placements)
    if others:
        return _paired(step.title, first, others[0])
    if first.port and first.role in METHODS[plan.method].unknown:
        return replace(first, offset=first.offset - plan.thru_centre)
    return first


def _paired(name: str, first: Standard, second: Standard) -> Standard:
    """Two reflects as one known two-port, with the larger of their uncertainties."""
    assert first.definition and second.definition
    grid = first.definition.frequency_hz
    s = np.zeros((grid.size, 2, 2), complex)
    s[:, 0, 0], s[:, 1, 1] = first.definition.s[:, 0, 0], second.definition.s[:, 0, 0]
    knots = np.unique(np.linspace(grid[0], grid[-1], 21))
    stated = [values for one in (first, second) if (values := one.uncertainty_at(knots)) is not None]
    table = tuple(zip(knots.tolist(), np.max(stated, axis=0).tolist(), strict=True)) if stated else None
    return Standard("known", first.measured, Network(grid, s, first.definition.z0), name, uncertainty=table)


def _uncertainty(
    standard: KitStandard, placement: Placement, frequency_hz: np.ndarray
) -> float | tuple[tuple[float, float], ...] | None:
    table = standard.uncertainty
    if not isinstance(table, UncertaintyTable):
        return table
    rows = tuple(zip(table.frequency_hz, table.values, strict=True))
    if not placement.beyond_band:
        standard.uncertainty_at(frequency_hz)  # Refuses a table that stops short.
    elif rows[-1][0] < frequency_hz[-1]:
        rows += ((float(frequency_hz[-1]), rows[-1][1]),)
    return rows
