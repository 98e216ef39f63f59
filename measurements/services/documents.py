"""JSON that people send, made sure of before it is stored."""

import json
import re
from typing import Any

from measurements.errors import LabError

MAX_DEPTH = 20
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def checked(document: Any, what: str, max_bytes: int) -> dict[str, Any]:
    """The document, if it is an object that both databases can store."""
    if not isinstance(document, dict) or not _is_storable(document, MAX_DEPTH):
        raise LabError(f"{what} must be a JSON object of plain text and finite numbers.")
    if len(json.dumps(document)) > max_bytes:
        raise LabError(f"{what} is larger than {max_bytes // 1000:,} kB. Make it smaller.")
    return document


def _is_storable(value: Any, depth: int) -> bool:
    if isinstance(value, dict):
        value = [*value.keys(), *value.values()]
    if isinstance(value, list | tuple):
        return depth > 0 and all(_is_storable(item, depth - 1) for item in value)
    if isinstance(value, str):
        return not _UNSTORABLE.search(value)
    return value is None or (isinstance(value, int | float) and abs(value) < 1e308)
