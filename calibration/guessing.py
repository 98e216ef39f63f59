"""What files' names suggest they are. A guess only fills in a form, for a person to confirm."""

import posixpath
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

# The first that fits wins: "sliding load" is no load, and "reflect short" no short.
_ROLE_WORDS = {
    "sliding-load": {"sliding", "slide"},
    "isolation": {"isolation", "isol", "crosstalk"},
    "reflect": {"reflect"},
    "reciprocal": {"reciprocal", "adapter", "adaptor"},
    "thru": {"thru", "through"},
    "short": {"short"},
    "open": {"open"},
    "load": {"load", "match"},
    "line": {"line"},
}
_DEFINITION_WORDS = {"def", "definition", "definitions", "ideal", "ideals", "model", "models"}
_DEVICE_WORDS = {"dut", "device"}
_OTHER_WORDS = {"mismatch", "mismatched", "expected", "corrected", "verification"}
_SEX = re.compile(r"\([fm]{1,2}\)")  # How makers name the files of a kit's data.
_PORT = re.compile(r"(?<![a-z0-9])p(?:ort)?[ _-]?([12])(?!\d)|[ _-]([ab])$")
_LENGTH = re.compile(r"(?<![\d.])(\d+)(?:[._p](\d+))?[ _]?(mm|um|µm|u)(?![a-z])")


@dataclass
class Guess:
    method: str = ""
    standards: dict[str, dict[str, Any]] = field(default_factory=dict)  # By file; a recipe's entries.
    switch_terms: list[str] = field(default_factory=list)
    device: str = ""


def guess(names: Sequence[str]) -> Guess:
    found = Guess(switch_terms=_switch_terms(names))
    devices = [name for name in names if _words(name) & _DEVICE_WORDS and not _words(name) & _OTHER_WORDS]
    found.device = devices[0] if len(devices) == 1 else ""
    roles = {name: role for name in names if name not in found.switch_terms and (role := role_of(name))}
    definitions = [name for name in roles if _is_definition(name, roles)]
    for name, role in roles.items():
        if name not in definitions:
            entry = _entry(name, role)
            files = [other for other in definitions if roles[other] == role]
            files = [other for other in files if _stem(other) == _stem(name)] or files
            found.standards[name] = entry | ({"definition": files[0]} if len(files) == 1 else {})
    found.method = _method(found)
    return found


def role_of(name: str) -> str:
    """The role that a file's own name suggests, or "" for a device, a switch term or anything else."""
    if _words(name) & (_DEVICE_WORDS | _OTHER_WORDS):
        return ""
    words = _words(_stem(name))
    if words & {"switch", "sw"}:
        return ""
    return next((role for role, known in _ROLE_WORDS.items() if words & known), "")


def _stem(name: str) -> str:
    return posixpath.splitext(posixpath.basename(name))[0]


def _words(text: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", text)}


def _is_definition(name: str, roles: dict[str, str]) -> bool:
    others = [other for other, role in roles.items() if role == roles[name] and other != name]
    is_kit_data = _SEX.search(name.lower()) and any(not _SEX.search(other.lower()) for other in others)
    return bool(_words(name) & _DEFINITION_WORDS or is_kit_data)


def _entry(name: str, role: str) -> dict[str, Any]:
    stem = _stem(name).lower()
    entry: dict[str, Any] = {"role": role}
    if role in ("thru", "line"):
        if length := _LENGTH.search(stem):
            exponent = -3 if length[3] == "mm" else -6
            entry["length"] = float(f"{length[1]}.{length[2] or 0}e{exponent}")
            entry["role"] = role if entry["length"] else "thru"
    elif role not in ("reciprocal", "isolation") and (port := _PORT.search(stem)):
        entry["port"] = int(port[1]) if port[1] else " ab".index(port[2])
    if role == "reflect" and (like := _words(stem) & {"open", "short"}):
        entry["estimate"] = 1 if "open" in like else -1
    return entry


def _switch_terms(names: Iterable[str]) -> list[str]:
    files = [name for name in names if _words(_stem(name)) & {"switch", "sw"}]
    ways = [
        [name for name in files if _words(name) & way] for way in ({"forward", "fwd"}, {"reverse", "rev"})
    ]
    if all(len(way) == 1 for way in ways):
        return [way[0] for way in ways]
    return files if len(files) == 1 else []


def _method(found: Guess) -> str:
    """Three reflects and a thru with no sign of port 2 could be one of several, so that is left open."""
    roles = [entry["role"] for entry in found.standards.values()]
    reflects = set(roles) & {"short", "open", "load", "sliding-load"}
    if "line" in roles:
        return "multiline-trl" if roles.count("line") > 1 else "trl"
    if "reciprocal" in roles:
        return "solr"
    if len(reflects) >= 3:
        if "thru" not in roles:
            return "one-port"
        return "solt" if any(entry.get("port") == 2 for entry in found.standards.values()) else ""
    if "thru" in roles and "load" in roles and len(roles) > 2:
        return "lrm"
    return "response" if roles and set(roles) <= {"thru", "short", "open", "isolation"} else ""
