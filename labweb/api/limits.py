"""What no route should have to think about: values that cannot be stored, and lists that are too long."""

import json
import math
from typing import Any

from django.http import HttpRequest
from ninja import Field, Schema
from ninja.pagination import LimitOffsetPagination
from ninja.parser import Parser

from measurements.errors import LabError

LARGEST_INTEGER = 2**62
MAX_PAGE = 1000


class StrictParser(Parser):
    def parse_body(self, request: HttpRequest) -> Any:
        return read_json(request.body, "The body")


class Pages(LimitOffsetPagination):
    class Input(Schema):
        limit: int = Field(100, ge=1, le=MAX_PAGE)
        offset: int = Field(0, ge=0, le=2**31)


def read_json(text: str | bytes, what: str) -> Any:
    try:
        value = json.loads(text, parse_int=_integer, parse_float=_finite, parse_constant=_finite)
        _require_storable(value)
    except (ValueError, RecursionError) as error:
        raise LabError(f"{what} cannot be read as JSON: {error}.") from None
    return value


def _integer(text: str) -> int | float:
    value = int(text)
    return value if abs(value) <= LARGEST_INTEGER else _finite(text)


def _finite(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{text[:20]} is not a finite number")
    return value


def _require_storable(value: Any) -> None:
    if isinstance(value, str):
        if b"\0" in value.encode():  # Encoding also refuses half a surrogate pair.
            raise ValueError("text cannot hold a NUL character")
    elif isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            _require_storable(part)
