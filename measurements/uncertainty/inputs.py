"""A budget's input quantities: type A from readings, type B from limits."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from measurements.uncertainty.expression import NAME
from measurements.uncertainty.result import UncertaintyError

LARGEST = 1e100  # Squares and products of numbers this size still fit in a float.
TYPE_A, EXACT = "type A", "exact"


@dataclass(frozen=True)
class Distribution:
    divisor: float  # Half-width over standard uncertainty.
    draw: Callable[[np.random.Generator, int], np.ndarray]  # With a half-width of 1.


DISTRIBUTIONS = {
    "normal": Distribution(2.0, lambda rng, count: rng.normal(0, 0.5, count)),
    "rectangular": Distribution(math.sqrt(3), lambda rng, count: rng.uniform(-1, 1, count)),
    "triangular": Distribution(math.sqrt(6), lambda rng, count: rng.triangular(-1, 0, 1, count)),
    "u-shaped": Distribution(math.sqrt(2), lambda rng, count: np.cos(rng.uniform(0, np.pi, count))),
}
_OTHER_NAMES = {"gaussian": "normal", "uniform": "rectangular", "arcsine": "u-shaped"}
_TYPE_B_KEYS = ("value", "distribution", "half_width", "u", "degrees_of_freedom")


@dataclass(frozen=True)
class Input:
    name: str
    value: float
    u: float
    distribution: str  # A key of DISTRIBUTIONS, TYPE_A or EXACT.
    degrees_of_freedom: float = math.inf
    unit: str = ""
    description: str = ""

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        shape = DISTRIBUTIONS.get(self.distribution, DISTRIBUTIONS["normal"])
        return self.value + self.u * shape.divisor * shape.draw(rng, count)


def number(value: Any, what: str, negative: bool = True) -> float:
    """Refuse, by name, anything but a finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise UncertaintyError(f"{what} is “{str(value)[:40]}”. Give a number, without quotes or a unit.")
    if not abs(value) <= LARGEST:
        raise UncertaintyError(f"{what} is not a finite number below {LARGEST:g}. Check its exponent.")
    if value < 0 and not negative:
        raise UncertaintyError(f"{what} is {value:g}, and cannot be negative. Give its size.")
    return float(value)


def require_keys(table: Any, allowed: Collection[str], what: str) -> None:
    """Refuse a misspelt key, which would otherwise be left out of the sum unseen."""
    if not isinstance(table, Mapping):
        raise UncertaintyError(f"{what} must be a table with the keys {', '.join(allowed)}.")
    for key in table:
        if key not in allowed:
            raise UncertaintyError(f"{what} has the unknown key “{key}”. It takes {', '.join(allowed)}.")


def read_input(name: str, table: Any, in_model: bool) -> Input:
    """Read one ``[inputs.name]`` table. In a plain sum, any name will do and the value may be left out."""
    what = f"Input “{name}”"
    require_keys(table, (*_TYPE_B_KEYS, "readings", "unit", "description"), what)
    if in_model and not NAME.fullmatch(name):
        raise UncertaintyError(f"{what} cannot be written in a model. Name it with letters, digits and _.")
    labels = str(table.get("unit", "")), str(table.get("description", ""))
    if "readings" in table:
        return Input(name, *_type_a(table, what), *labels)
    if in_model and "value" not in table:
        raise UncertaintyError(f"{what} has no value. Give value, or readings.")
    value = number(table.get("value", 0), f"{what}: value")
    freedom = table.get("degrees_of_freedom", math.inf)
    if freedom != math.inf and number(freedom, f"{what}: degrees_of_freedom") < 1:
        raise UncertaintyError(f"{what}: degrees_of_freedom is {freedom:g}. Give 1 or more, or leave it out.")
    return Input(name, value, *_type_b(table, what), freedom, *labels)


def _type_a(table: Mapping[str, Any], what: str) -> tuple[float, float, str, float]:
    for key in _TYPE_B_KEYS:
        if key in table:
            raise UncertaintyError(f"{what} has both readings and {key}. Readings alone give type A.")
    listed = table["readings"]
    if not isinstance(listed, list | tuple) or len(listed) < 2:
        raise UncertaintyError(
            f"{what} needs a list of two or more readings for type A. Or give value and u."
        )
    readings = [number(reading, f"{what}: reading {index}") for index, reading in enumerate(listed, 1)]
    count = len(readings)
    return statistics.fmean(readings), statistics.stdev(readings) / math.sqrt(count), TYPE_A, count - 1


def _type_b(table: Mapping[str, Any], what: str) -> tuple[float, str]:
    if "u" in table and "half_width" in table:
        raise UncertaintyError(f"{what} has both u and half_width. Keep one.")
    if "u" not in table and "half_width" not in table:
        if "distribution" in table or "value" not in table:
            raise UncertaintyError(f"{what} has no uncertainty. Give half_width, u or readings.")
        return 0.0, EXACT
    typed = str(table.get("distribution", "normal" if "u" in table else "rectangular"))
    name = typed.strip().lower().replace("_", "-").replace(" ", "-")
    name = _OTHER_NAMES.get(name, name)
    if name not in DISTRIBUTIONS:
        raise UncertaintyError(
            f"{what} has the unknown distribution “{typed}”. Use {', '.join(DISTRIBUTIONS)}."
        )
    if "u" in table:
        return number(table["u"], f"{what}: u", negative=False), name
    half_width = number(table["half_width"], f"{what}: half_width", negative=False)
    return half_width / DISTRIBUTIONS[name].divisor, name
