"""The budget calculator: the GUM's law of propagation for independent inputs."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from measurements.uncertainty.bands import coverage_factor, coverage_probability
from measurements.uncertainty.expression import Expression
from measurements.uncertainty.inputs import EXACT, LARGEST, Input, number, read_input, require_keys
from measurements.uncertainty.markers import format_value
from measurements.uncertainty.result import UncertaintyError

MAX_INPUTS = 200
CHECK_TRIALS = 20_000
CHECK_TOLERANCE = 0.1
DB_PER_DECADE = {"amplitude": 20, "power": 10}
KEYS = ("title", "model", "unit", "quantity", "k", "probability", "inputs")


@dataclass(frozen=True)
class BudgetLine:
    input: Input
    sensitivity: float
    contribution: float  # abs(sensitivity) · u
    share: float  # Of the probable variance, 0 to 1.


@dataclass(frozen=True)
class Budget:
    title: str
    model: str
    unit: str
    quantity: str  # "amplitude" or "power": whether a ratio is 20 or 10 dB a decade.
    value: float
    u: float  # Probable: the root of the sum of squares.
    u_worst_case: float  # The plain sum.
    degrees_of_freedom: float  # Effective (Welch–Satterthwaite).
    k: float
    probability: float  # That value ± k·u holds the truth, by Student's t.
    lines: tuple[BudgetLine, ...]
    warnings: tuple[str, ...]

    @property
    def expanded(self) -> float:
        return self.k * self.u

    @property
    def statement(self) -> str:
        return format_value(self.value, self.expanded, self.unit, self.k)

    def percent(self, u: float) -> float | None:
        """An uncertainty relative to the value. None if the value is zero, or is itself in dB."""
        if abs(self.value) * LARGEST <= u or self.unit.lower().startswith("db"):
            return None
        return 100 * u / abs(self.value)

    def db(self, u: float) -> float | None:
        """How far value + u lies above the value."""
        percent = self.percent(u)
        return None if percent is None else DB_PER_DECADE[self.quantity] * math.log10(1 + percent / 100)

    def to_json(self) -> dict[str, Any]:
        """Plain values; infinite degrees of freedom are null."""
        sums = {"u": self.u, "u_worst_case": self.u_worst_case, "expanded": self.expanded}
        return {
            "title": self.title,
            "model": self.model,
            "unit": self.unit,
            "value": self.value,
            **sums,
            "k": self.k,
            "probability": self.probability,
            "degrees_of_freedom": _finite(self.degrees_of_freedom),
            "relative_percent": {name: self.percent(u) for name, u in sums.items()},
            "relative_db": {name: self.db(u) for name, u in sums.items()},
            "statement": self.statement,
            "inputs": {
                line.input.name: asdict(line.input)
                | {
                    "degrees_of_freedom": _finite(line.input.degrees_of_freedom),
                    "sensitivity": line.sensitivity,
                    "contribution": line.contribution,
                    "share": line.share,
                }
                for line in self.lines
            },
            "warnings": list(self.warnings),
        }


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def calculate_budget(document: Mapping[str, Any]) -> Budget:
    """Work out a budget from the tables of its TOML file, or the same as a dict."""
    require_keys(document, KEYS, "The budget")
    model, quantity = document.get("model", ""), str(document.get("quantity", "amplitude"))
    if not isinstance(model, str):
        raise UncertaintyError('The model must be text in quotes, such as model = "a * b + c".')
    if quantity not in DB_PER_DECADE:
        raise UncertaintyError(f"The quantity is “{quantity}”. Give amplitude or power.")
    inputs = _read_inputs(document.get("inputs"), in_model=bool(model.strip()))
    expression = Expression.parse(model, [one.name for one in inputs]) if model.strip() else None
    if expression:
        value, slopes = expression.linearise({one.name: one.value for one in inputs})
    else:
        value, slopes = math.fsum(one.value for one in inputs), {one.name: 1.0 for one in inputs}

    parts = [abs(slopes.get(one.name, 0.0)) * one.u for one in inputs]
    u = math.hypot(*parts)
    if not max(abs(value), u) <= LARGEST:
        raise UncertaintyError(f"The result or its uncertainty is above {LARGEST:g}. Check the exponents.")
    lines = tuple(
        BudgetLine(one, slopes.get(one.name, 0.0), part, (part / u) ** 2 if u else 0.0)
        for one, part in zip(inputs, parts, strict=True)
    )
    scarcity = sum(line.share**2 / line.input.degrees_of_freedom for line in lines)
    freedom = 1 / scarcity if scarcity > 1e-300 else math.inf
    k = _coverage_factor(document, freedom)

    warnings = [f"Input “{one.name}” is not in the model." for one in inputs if one.name not in slopes]
    warnings += [
        f"Input “{one.name}” has no stated uncertainty, so none is included for it."
        for one in inputs
        if one.distribution == EXACT
    ]
    if re.search(r"\b[12]0\s*[*×·]\s*log\s*\(", model):
        warnings.append("log is the natural logarithm. For decibels, write log10.")
    warnings += _check_linearity(expression, inputs, value, u) if expression else []
    return Budget(
        title=str(document.get("title", "")),
        model=model.strip() or " + ".join(slopes),
        unit=str(document.get("unit", "")),
        quantity=quantity,
        value=value,
        u=u,
        u_worst_case=math.fsum(parts),
        degrees_of_freedom=freedom,
        k=k,
        probability=coverage_probability(k, freedom),
        lines=lines,
        warnings=tuple(warnings),
    )


def _read_inputs(tables: Any, in_model: bool) -> list[Input]:
    if not isinstance(tables, Mapping) or not tables:
        raise UncertaintyError("The budget has no inputs. Add a table such as [inputs.a] for each.")
    if len(tables) > MAX_INPUTS:
        raise UncertaintyError(
            f"The budget has {len(tables)} inputs. Combine some, to {MAX_INPUTS} or fewer."
        )
    return [read_input(name, table, in_model) for name, table in tables.items()]


def _coverage_factor(document: Mapping[str, Any], freedom: float) -> float:
    if "probability" not in document:
        return number(document.get("k", 2), "The coverage factor k")
    if "k" in document:
        raise UncertaintyError("The budget has both k and probability. Keep one: each fixes the other.")
    return coverage_factor(number(document["probability"], "The probability"), freedom)


def _check_linearity(expression: Expression, inputs: Sequence[Input], value: float, u: float) -> list[str]:
    """Sensitivities miss what is not linear, such as the whole spread of a² at a = 0."""
    rng = np.random.default_rng(0)
    drawn = expression.values({one.name: one.draw(rng, CHECK_TRIALS) for one in inputs})
    if not (np.abs(drawn) < LARGEST).all():
        return [
            "The model is undefined for some values within the inputs' uncertainty, so u is only a guide."
        ]
    spread = float(np.std(drawn - value))
    if abs(spread - u) <= CHECK_TOLERANCE * u + 1e-14 * abs(value):
        return []
    return [
        f"The model is not linear over its inputs' spread: Monte Carlo gives u = {spread:.2g}, not {u:.2g}."
    ]
