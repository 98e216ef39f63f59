"""The calibration's side: how the standards and their readings may differ from what the solver is told.

A standard that differs from its definition is put into its reading, through the solved error model. That
counts it whether the method takes the standard as known, as ideal or as unknown.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from calibration.recipes import METHODS, Recipe, Terms
from calibration.solvers.problem import MeasuredStandard
from calibration.solvers.standards import rough_propagation
from calibration.uncertainty import patterns
from calibration.uncertainty.engine import Moves, Target
from calibration.uncertainty.influences import Conditions, Influences
from calibration.uncertainty.ledger import JUNCTIONS, Ledger
from measurements.network import NOT_MEASURED

LENGTHS, SPACING = "Lengths of lines and offsets", "Probe spacing"
JOINING_ROLES = ("thru", "line", "reciprocal")


class Standards:
    """A recipe's problem, the sources of error in it, and its solution when they move it."""

    def __init__(self, recipe: Recipe, terms: Terms, influences: Influences, conditions: Conditions) -> None:
        self.recipe, self.model, self.conditions = recipe, terms.model, conditions
        self.curves = terms.diagnosis.curves
        self.method, self.problem = METHODS[recipe.method], recipe.problem()
        self.influences = self._with_options(influences)
        self.has_phase = np.iscomplexobj(self.problem.standards[0].measured) and not self._option("scalar")
        self.has_piston = "piston_uncertainty" in self.method.options
        self.actual = [self._nominal(standard) for standard in self.problem.standards]

    def _option(self, name: str) -> Any:
        return self.problem.options.get(name)

    def _with_options(self, influences: Influences) -> Influences:
        """What a recipe states is about these very readings, so it takes the place of the instrument's."""
        if self._option("piston_uncertainty") is not None:
            influences = replace(influences, piston_position_m=self._option("piston_uncertainty"))
        if self._option("noise") is None:
            return influences
        return replace(
            influences,
            noise_floor=self._option("noise") * self.conditions.averages**0.5,
            trace_noise=0.0,
            trace_noise_deg=0.0,
            noise_bandwidth_hz=self.conditions.if_bandwidth_hz,
            noise_power_dbm=self.conditions.power_dbm,
        )

    def propagation(self, frequency_hz: np.ndarray) -> np.ndarray:
        """γ of the lines: as the calibration found it, or else from the recipe's options."""
        if not {"alpha", "beta"} <= self.curves.keys():
            return rough_propagation(frequency_hz, self.problem.options)
        found = self.curves["alpha"].values + 1j * self.curves["beta"].values
        return np.asarray(np.interp(frequency_hz, self.problem.frequency_hz, found))

    def _seen_by(self, standard: MeasuredStandard) -> Any:
        """The part of the error model through which a standard was read."""
        return self.model.port(standard.port) if standard.port and hasattr(self.model, "port") else self.model

    def _nominal(self, standard: MeasuredStandard) -> np.ndarray:
        """A standard's S: as defined, or else as the calibration finds it."""
        if standard.definition is not None:
            return np.asarray(standard.definition, complex)
        with np.errstate(all="ignore"):
            return np.nan_to_num(self._seen_by(standard).correct(standard.measured))

    @cached_property
    def ledger(self) -> Ledger:
        ledger = Ledger(self.influences, self.problem.frequency_hz)
        self._add_connections(ledger)
        for index, standard in enumerate(self.problem.standards):
            reading = Target("reading", index)
            ledger.noise(reading, standard.measured, self.conditions, self.has_phase)
            if self.has_piston:
                ledger.piston(
                    reading, self.model, self.actual[index], self.propagation(ledger.frequency_hz).imag
                )
            if standard.role == "line" or np.any(standard.length) or np.any(standard.offset):
                (length,) = ledger.levels(LENGTHS, {"length_m": ""})
                ledger.add(LENGTHS, {Target("length", index): patterns.each_entry(length[:, None])})
            if "adapter_uncertainty" in self.method.options and self._joins(index):
                self._add_adapter(ledger, index)
        for index, term in enumerate(self.problem.switch_terms or ()):
            ledger.noise(Target("switch", index), term, self.conditions, self.has_phase)
        if "spacings" in self.method.options and self._trusts_spacings():
            (spacing,) = ledger.levels(SPACING, {"probe_spacing_m": ""})
            gaps = np.ones((1, np.size(self._option("spacings"))))
            ledger.add(SPACING, {Target("spacings"): patterns.each_entry(spacing * gaps)})
        return ledger

    def _trusts_spacings(self) -> bool:
        """Whether the stated spacings reach the terms, or only start a fit that finds the true ones."""
        wider = self.solve({Target("spacings"): 1e-3 * np.reshape(self._option("spacings"), (1, 1, -1))})
        return not all(
            np.allclose(term, getattr(wider, name), 1e-6, 0) for name, term in vars(self.model).items()
        )

    def _joins(self, index: int) -> bool:
        s, role = self.actual[index], self.problem.standards[index].role
        transmits = role == "known" and s.shape[-1] == 2 and np.abs(s[:, 1, 0]).max() > NOT_MEASURED
        return role in JOINING_ROLES or bool(transmits)

    def _add_connections(self, ledger: Ledger) -> None:
        """Definitions, connectors and cables. A sliding load is one connection, however often it is read."""
        connections: dict[tuple[str, int | None], list[int]] = defaultdict(list)
        for index, standard in enumerate(self.problem.standards):
            if standard.role != "isolation":
                sliding = standard.role == "sliding-load"
                connections[standard.role, standard.port if sliding else index].append(index)
        undefined = []
        definitions: dict[tuple[str, object], dict[Target, np.ndarray]] = defaultdict(dict)
        for indices in connections.values():
            networks = {Target("actual", index): self.actual[index] for index in indices}
            s = self.actual[indices[0]]
            given = [self.recipe.standards[self.problem.standards[index].source] for index in indices]
            name = given[0].name or given[0].role
            stated = [u for one in given if (u := one.uncertainty_at(ledger.frequency_hz)) is not None]
            if stated:
                entries = np.eye(s.shape[-1], dtype=bool) | self._joins(indices[0])
                pattern = patterns.additive(stated[0], s, entries)
                definitions[name, self._piece(indices[0])] |= dict.fromkeys(networks, pattern)
            else:
                undefined.append(name)
            for kind in ("connector", "cable"):
                ledger.junction(kind, networks, range(s.shape[-1]))
        for (name, _), moves in definitions.items():
            ledger.add(f"Definition of {name}", moves)
        if undefined:
            ledger.missing.insert(0, f"Standards' definitions ({', '.join(dict.fromkeys(undefined))})")

    def _piece(self, index: int) -> object:
        """Equal for the readings of one known reflect that was moved from port to port under one name."""
        standard = self.problem.standards[index]
        given = self.recipe.standards[standard.source]
        moved = given.name and given.port and standard.port and standard.definition is not None
        return (standard.role, given.uncertainty) if moved else index

    def _add_adapter(self, ledger: Ledger, index: int) -> None:
        target, s, stated = Target("actual", index), self.actual[index], self._option("adapter_uncertainty")
        if stated is None:
            ledger.junction("adapter", {target: s}, [1])
        else:
            ledger.add(JUNCTIONS["adapter"], {target: patterns.additive(np.array([stated]), s)})

    def solve(self, moves: Moves) -> Any:
        """The error model, along the moves' batch axis."""
        if not any(target.of_calibration for target in moves):
            return self.model
        problem = self.problem
        standards = tuple(self._moved(index, moves) for index in range(len(problem.standards)))
        problem = replace(problem, standards=standards)
        if problem.switch_terms:
            forward, reverse = (
                patterns.moved(term, moves.get(Target("switch", index)))
                for index, term in enumerate(problem.switch_terms)
            )
            problem = replace(problem, switch_terms=(forward, reverse))
        if Target("spacings") in moves:
            spacings = np.asarray(self._option("spacings")) + moves[Target("spacings")]
            problem = replace(problem, options={**problem.options, "spacings": spacings})
        solved: Any = self.method.solve(problem)
        return replace(solved, **{name: getattr(solved, name) + gap for name, gap in self._gaps.items()})

    @cached_property
    def _gaps(self) -> dict[str, np.ndarray]:
        """Stored terms less today's solution. Left in, the least gap would be taken for a sensitivity."""
        today = self.method.solve(self.problem)
        gaps = {name: term - getattr(today, name) for name, term in vars(self.model).items()}
        return {name: gap for name, gap in gaps.items() if gap.any()}

    def _moved(self, index: int, moves: Moves) -> MeasuredStandard:
        standard, s = self.problem.standards[index], self.actual[index]
        actual = patterns.moved(s, moves.get(Target("actual", index)))
        if Target("length", index) in moves:
            # A reflect is seen there and back; a line, on the way through.
            passes = 1 - np.eye(2) if self._joins(index) else 2 * np.eye(s.shape[-1])
            longer = moves[Target("length", index)][..., 0] * self.propagation(self.problem.frequency_hz)
            actual = actual * np.exp(-longer[..., None, None] * passes)
        measured = patterns.moved(standard.measured, moves.get(Target("reading", index)))
        if actual is not s:
            predicted = self._predicted[index]
            change = self._seen_by(standard).embed(actual) - predicted
            if not np.iscomplexobj(measured):
                change = change * patterns.power_ratio(standard.measured, predicted)
            measured = measured + change
        return replace(standard, measured=measured)

    @cached_property
    def _predicted(self) -> list[np.ndarray]:
        pairs = zip(self.problem.standards, self.actual, strict=True)
        return [self._seen_by(standard).embed(s) for standard, s in pairs]
