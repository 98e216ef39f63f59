"""Typed values out of parsed JSON or TOML, refused by name when they are something else."""

from typing import Any

from calibration.kits.errors import KitError
from measurements.formats.errors import quoted


def _wrong(what: str, kind: str, value: object) -> KitError:
    found = "missing" if value is None else quoted(str(value))
    return KitError(f"{quoted(what)} must be {kind}, but it is {found}.")


def number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise _wrong(what, "a number", value)
    return float(value)


def numbers(value: object, what: str) -> tuple[float, ...]:
    return tuple(number(item, what) for item in items(value, what))


def text(value: object, what: str) -> str:
    if not isinstance(value, str):
        raise _wrong(what, "text", value)
    # A database stores neither a zero nor half a surrogate pair.
    return value.replace("\0", "").encode(errors="replace").decode()


def texts(value: object, what: str) -> tuple[str, ...]:
    return tuple(text(item, what) for item in items(value, what))


def truth(value: object, what: str) -> bool:
    if not isinstance(value, bool):
        raise _wrong(what, "true or false", value)
    return value


def items(value: object, what: str) -> list[Any]:
    if not isinstance(value, list):
        raise _wrong(what, "a list", value)
    return value


def table(value: object, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _wrong(what, "a table of names and values", value)
    return value
