"""Connector families, as people write them, and which of them mate."""

import re

from calibration.kits import Kit

# Families that mate, under the name of one of them.
_MATES_WITH = {"2.92": "3.5", "k": "3.5", "sma": "3.5", "1.85": "2.4", "v": "2.4"}


def mate(family: str, other: str) -> bool:
    """A family that is not stated mates with any."""
    return not family or not other or _key(family) == _key(other)


def families_of(kit: Kit | None) -> list[str]:
    """The test ports that a kit's reflects are for, in the kit's order. Adapters do not count."""
    reflects = [standard for standard in (kit.standards if kit else ()) if standard.ports == 1]
    found: dict[str, str] = {}
    for family in (own.family for standard in reflects for own in standard.connectors if own.family):
        found.setdefault(_key(family), family)
    return list(found.values())


def _key(family: str) -> str:
    bare = re.sub(r"^(apc|pc|type)|mm$", "", re.sub(r"[\s_-]", "", family.casefold().replace(",", ".")))
    return _MATES_WITH.get(bare, bare)
