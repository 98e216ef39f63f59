"""Reading one JSON object of a configuration, and refusing it by name."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Collection, Mapping
from typing import Any

from workers.drivers.protocols import InstrumentError
from workers.drivers.visa import check_address

_REQUIRED: Any = object()
_MOST_ITEMS = 64


class Fields:
    """``place`` names the object in messages, like "detector 2". A null counts as left out."""

    def __init__(self, given: object, place: str) -> None:
        if not isinstance(given, Mapping):
            raise InstrumentError(f"The {place} must be a set of named settings. Correct the configuration.")
        self._given, self._place = given, place
        self._asked: set[str] = set()

    def refusal(self, key: str, rule: str) -> InstrumentError:
        return InstrumentError(f"“{key}” of the {self._place} {rule}. Correct the configuration.")

    def value(self, key: str, default: Any = _REQUIRED) -> Any:
        self._asked.add(key)
        value = self._given.get(key)
        if value is None and default is _REQUIRED:
            raise self.refusal(key, "is missing")
        return default if value is None else value

    def number(
        self, key: str, default: Any = _REQUIRED, low: float = -math.inf, high: float = math.inf
    ) -> Any:
        value = self.value(key, default)
        return value if value is default else self._number(key, value, low, high)

    def whole(self, key: str, default: Any, high: int) -> Any:
        value = self.number(key, default, 1, high)
        if value is not default and value % 1:
            raise self.refusal(key, "must be a whole number")
        return value if value is default else int(value)

    def numbers(self, key: str, default: Any = _REQUIRED, low: float = -math.inf) -> tuple[float, ...]:
        return tuple(self._number(key, value, low, math.inf) for value in self.items(key, default))

    def items(self, key: str, default: Any = _REQUIRED) -> list[Any]:
        value = self.value(key, default)
        if not isinstance(value, list | tuple) or len(value) > _MOST_ITEMS:
            raise self.refusal(key, f"must be a list of at most {_MOST_ITEMS}")
        return list(value)

    def choice(self, key: str, choices: Collection[Any], default: Any = _REQUIRED) -> Any:
        value = self.value(key, default)
        if not any(value == choice for choice in choices):
            raise self.refusal(key, f"must be one of: {', '.join(map(str, choices))}")
        return value

    def text(self, key: str, pattern: str, rule: str, default: Any = _REQUIRED) -> Any:
        value = self.value(key, default)
        return value if value is default else self._text(key, value, pattern, rule)

    def texts(self, key: str, pattern: str, rule: str, default: Any = _REQUIRED) -> tuple[str, ...]:
        return tuple(self._text(key, value, pattern, rule) for value in self.items(key, default))

    def address(self) -> str:
        address: str = self.text("address", r".+", "must be a VISA address")
        try:
            check_address(address)
        except InstrumentError as error:
            raise InstrumentError(f"The address of the {self._place} is wrong. {error}") from None
        return address

    def finish(self, allow_others: bool = False) -> None:
        """Refuse keys that nothing asked for. Even among others' keys, a misspelling of ours is refused."""
        for key in sorted(map(str, self._given.keys() - self._asked)):
            meant = difflib.get_close_matches(key.lower(), self._asked, n=1, cutoff=0.8)
            if meant or not allow_others:
                raise self.refusal(key[:40], "is not a setting" + (f", but “{meant[0]}” is" if meant else ""))

    def _number(self, key: str, value: object, low: float, high: float) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e30:
            raise self.refusal(key, "must be a number")
        if not low <= value <= high:
            raise self.refusal(
                key, f"must be at least {low:g}" if value < low else f"must be at most {high:g}"
            )
        return float(value)

    def _text(self, key: str, value: object, pattern: str, rule: str) -> str:
        if not isinstance(value, str) or len(value) > 300 or not re.fullmatch(pattern, value.strip()):
            raise self.refusal(key, rule)
        return value.strip()
