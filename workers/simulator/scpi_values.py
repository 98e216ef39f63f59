"""How an emulated instrument reads a SCPI argument, and writes it back."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any, Protocol

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)\s*([A-Z]*)", re.ASCII)
_UNITS = {
    "": 1,
    "HZ": 1,
    "KHZ": 1e3,
    "MHZ": 1e6,
    "GHZ": 1e9,
    "DB": 1,
    "DBM": 1,
    "S": 1,
    "MS": 1e-3,
    "US": 1e-6,
}


class ScpiError(Exception):
    """Goes into the error queue. The rest of the line is dropped, and a query gets no reply."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(f'{code:+d},"{text}"')
        self.code = code


def spellings(keyword: str) -> tuple[str, str]:
    """The short and the long form of a keyword written like ``FREQuency``."""
    return "".join(letter for letter in keyword if not letter.islower()), keyword.upper()


def parse_number(text: str) -> float:
    match = _NUMBER.fullmatch(text.upper())
    if not match or match[2] not in _UNITS or not math.isfinite(float(match[1])):
        raise ScpiError(-104, "Data type error")
    return float(match[1]) * _UNITS[match[2]]


class Value(Protocol):
    def parse(self, text: str) -> Any: ...

    def show(self, value: Any) -> str: ...


@dataclass(frozen=True)
class Number:
    """Clamps and rounds without complaint, as instruments do."""

    low: float
    high: float
    whole: bool = False
    steps: tuple[float, ...] = ()  # If given, the value goes up to the next of these.

    def parse(self, text: str) -> float:
        ends = {"MIN": self.low, "MINIMUM": self.low, "MAX": self.high, "MAXIMUM": self.high}
        value = (
            ends[text.upper()] if text.upper() in ends else min(max(parse_number(text), self.low), self.high)
        )
        value = next((step for step in self.steps if step >= value), value)
        return round(value) if self.whole else value

    def show(self, value: float) -> str:
        return f"{value:+d}" if self.whole else f"{value:+.11E}"


class Choice:
    """One of some keywords, kept in its short form."""

    def __init__(self, *keywords: str) -> None:
        self._short = {form: spellings(keyword)[0] for keyword in keywords for form in spellings(keyword)}

    def parse(self, text: str) -> str:
        if text.upper() not in self._short:
            raise ScpiError(-224, "Illegal parameter value")
        return self._short[text.upper()]

    def show(self, value: str) -> str:
        return value


class Switch:
    def parse(self, text: str) -> bool:
        return Choice("ON", "OFF", "1", "0").parse(text) in ("ON", "1")

    def show(self, value: bool) -> str:
        return str(int(value))
