"""A calibration before it is solved."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import tomli_w

from calibration.errors import CalibrationError
from calibration.recipes import planes, values
from calibration.recipes.assembly import SwitchTerms, assemble
from calibration.recipes.methods import METHODS
from calibration.recipes.standard import Standard
from calibration.recipes.terms import Terms
from calibration.solvers import trust
from calibration.solvers.problem import Diagnosis, Problem
from measurements import formats
from measurements.network import Network
from measurements.readings import PowerReadings

RECIPE_FILE = "recipe.toml"


@dataclass(frozen=True, eq=False)
class Recipe:
    method: str
    standards: Sequence[Standard]
    switch_terms: SwitchTerms = None  # (forward, reverse) one-ports, or a two-port: S21 forward, S12 reverse.
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        values.require_known([self.method], METHODS, "method", "in the recipe")
        object.__setattr__(self, "standards", tuple(self.standards))
        object.__setattr__(self, "options", values.checked_options(self.options, METHODS[self.method]))

    @property
    def frequency_hz(self) -> np.ndarray:
        return self.standards[0].measured.frequency_hz

    def problem(self) -> Problem:
        """The arrays for the method's solver. Refuses what it cannot solve."""
        return self._checked()[0]

    def _checked(self) -> tuple[Problem, Diagnosis]:
        method = METHODS[self.method]
        problem, noticed = assemble(method, self.standards, self.switch_terms, self.options)
        method.check(problem)
        return problem, noticed

    def solve(self) -> Terms:
        method = METHODS[self.method]
        problem, noticed = self._checked()
        model = method.solve(problem)
        return Terms(
            self.method,
            problem.frequency_hz,
            model,
            problem.z0,
            trust.combine(method.diagnose(problem, model), noticed),
            port=(problem.standards[0].port or 1) if method.reflects == "one" else 1,
            has_phase=not self.options.get("scalar"),
            planes=planes.describe(method, problem, self.standards),
        )

    def fields(self) -> dict[str, Any]:
        """All but the standards and the switch terms, as JSON can hold it."""
        return {"method": self.method, "options": dict(self.options)}

    @classmethod
    def from_fields(
        cls, fields: Mapping[str, Any], standards: Sequence[Standard], switch_terms: SwitchTerms = None
    ) -> Recipe:
        values.require_known(fields, ("method", "options"), "key", "in the recipe")
        return cls(fields.get("method", ""), standards, switch_terms, fields.get("options", {}))

    def to_zip(self, extra: Mapping[str, bytes] | None = None) -> bytes:
        """The recipe and its files at full precision, so that loading it gives the same terms."""
        files: dict[str, bytes] = {}

        def added(stem: str, data: Network | PowerReadings) -> str:
            if isinstance(data, Network):
                path, content = f"{stem}.s{data.ports}p", formats.render(data, "touchstone")
            else:
                path, content = f"{stem}.csv", formats.render_sweep(data)
            files[path] = content
            return path

        document: dict[str, Any] = {"method": self.method}
        if isinstance(self.switch_terms, Network):
            document["switch_terms"] = added("measured/switch", self.switch_terms)
        elif self.switch_terms:
            ways = zip(("forward", "reverse"), self.switch_terms, strict=True)
            document["switch_terms"] = [added(f"measured/switch-{way}", term) for way, term in ways]
        text = tomli_w.dumps(document | ({"options": dict(self.options)} if self.options else {}))
        for number, standard in enumerate(self.standards, 1):
            stem = f"{number:02}-{standard.role}"
            entry = standard.fields() | {"measured": added(f"measured/{stem}", standard.measured)}
            if standard.definition is not None:
                entry["definition"] = added(f"definitions/{stem}", standard.definition)
            text += f"\n[[standards]]\n{tomli_w.dumps(entry)}"
        files = {RECIPE_FILE: text.encode()} | files
        if clash := files.keys() & set(map(formats.inside_path, extra or ())):
            raise CalibrationError(f"The recipe already has a file {clash.pop()}. Choose another name.")
        return formats.make_zip(files | dict(extra or {}))
