"""What no route should have to think about: values that the databases or JSON itself cannot hold."""

import json
import math
from typing import Any

from django.http import HttpRequest
from django.utils.datastructures import MultiValueDict
from ninja import Field, Schema
from ninja.pagination import LimitOffsetPagination
from ninja.parser import Parser

from labweb.validation import require_no_nul

LARGEST_INTEGER = 2**62
MAX_PAGE = 1000


class StrictParser(Parser):
    def parse_body(self, request: HttpRequest) -> Any:
        body = json.loads(request.body, parse_int=_integer, parse_float=_finite, parse_constant=_finite)
        _require_storable(body)
        return body

    def parse_querydict(self, data: MultiValueDict, list_fields: list[str], request: HttpRequest) -> Any:
        require_no_nul(data)
        return super().parse_querydict(data, list_fields, request)


class Pages(LimitOffsetPagination):
    class Input(Schema):
        limit: int = Field(100, ge=1, le=MAX_PAGE)
        offset: int = Field(0, ge=0, le=2**31)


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
