"""Limit masks: values that can be saved as JSON and used again."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from measurements.errors import LabError
from measurements.units import parse_quantity

FORMAT_VERSION = 1
MAX_LIMITS = 200
MAX_NAME = 100
UNITS = {"db": "dB", "vswr": "", "magnitude": "", "group-delay": "s"}
_PARAMETER = re.compile(r"S([dcs]{2})?\d{1,3},?\d{1,3}", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Limit:
    """A straight line from ``value`` at the start to ``stop_value`` at the stop; level if that is None."""

    parameter: str
    quantity: str
    kind: str  # "min": stay at or above it. "max": at or below.
    start_hz: float
    stop_hz: float
    value: float
    stop_value: float | None = None

    @classmethod
    def parse(cls, given: Any) -> Limit:
        names = [part.name for part in fields(cls)]
        if not isinstance(given, dict) or not set(given) <= set(names):
            raise LabError(f"It may hold only {', '.join(names)}.")
        given = {"quantity": "db"} | {key: item for key, item in given.items() if item not in (None, "")}
        if missing := [name for name in names[:-1] if name not in given]:
            raise LabError(f"Give its {' and '.join(missing)}.")
        quantity, kind = str(given["quantity"]).lower(), str(given["kind"]).lower()
        if quantity not in UNITS:
            raise LabError(f"Its quantity must be one of {', '.join(UNITS)}.")
        if kind not in ("min", "max"):
            raise LabError("Its kind must be min or max.")
        parameter = "".join(str(given["parameter"]).split())
        if not _PARAMETER.fullmatch(parameter):
            raise LabError("Its parameter must be a name such as S21.")
        start_hz, stop_hz = (parse_quantity(str(given[name]), "Hz") for name in ("start_hz", "stop_hz"))
        if not 0 <= start_hz <= stop_hz:
            raise LabError("Its stop frequency must not be below its start, nor its start below zero.")
        value = parse_quantity(str(given["value"]), UNITS[quantity])
        stop_value = (
            parse_quantity(str(given["stop_value"]), UNITS[quantity]) if "stop_value" in given else None
        )
        return cls(parameter.capitalize(), quantity, kind, start_hz, stop_hz, value, stop_value)

    @property
    def unit(self) -> str:
        return UNITS[self.quantity]

    def at(self, frequency_hz: np.ndarray) -> np.ndarray:
        last = self.value if self.stop_value is None else self.stop_value
        return np.interp(frequency_hz, [self.start_hz, self.stop_hz], [self.value, last])


@dataclass(frozen=True)
class Mask:
    name: str
    limits: tuple[Limit, ...]

    @classmethod
    def parse(cls, given: Any) -> Mask:
        """From JSON text or its decoded value. Numbers may be typed text, such as "2.4 GHz"."""
        if isinstance(given, Mask):
            return given
        if isinstance(given, str):
            try:
                given = json.loads(given)
            except (ValueError, RecursionError) as error:
                raise LabError(f"The mask is not valid JSON: {error}.") from None
        listed = given.get("limits") if isinstance(given, dict) else None
        if not isinstance(listed, list) or not 1 <= len(listed) <= MAX_LIMITS:
            raise LabError(f"A mask needs “limits”, a list of 1 to {MAX_LIMITS} limits.")
        if given.get("version", FORMAT_VERSION) != FORMAT_VERSION:
            raise LabError("This mask was saved by a newer labweb. Upgrade to use it.")
        limits = []
        for number, limit in enumerate(listed, 1):
            try:
                limits.append(Limit.parse(limit))
            except LabError as error:
                raise LabError(f"Limit {number}: {error}") from None
        name = " ".join(str(given.get("name") or "").split())
        if len(name) > MAX_NAME or not name.isprintable():
            raise LabError(f"A mask's name is plain text of at most {MAX_NAME} characters. Change it.")
        return cls(name, tuple(limits))

    def as_json(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "name": self.name,
            "limits": [asdict(limit) for limit in self.limits],
        }
