"""SignalIntegrity's .cstd files: 21 numbers, in Keysight's data-sheet units."""

import re

from calibration.kits.conventions import from_units
from calibration.kits.errors import KitError
from calibration.kits.kit import Kit
from calibration.kits.standard import KitStandard
from measurements.formats.errors import quoted
from measurements.formats.numbers import to_number
from measurements.formats.text import numbered_lines

_Z0 = 50.0
_OFFSET = ("delay", "z0", "loss")
_LAYOUT = {
    "open": ("c0", "c1", "c2", "c3", *_OFFSET),
    "short": ("l0", "l1", "l2", "l3", *_OFFSET),
    "load": ("resistance", *_OFFSET),
    "thru": _OFFSET,
}
_COUNT = sum(map(len, _LAYOUT.values()))


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*[%\d.+-]", text))


def parse(text: str, name: str) -> Kit:
    numbers = []
    for number, line in numbered_lines(text):
        if word := line.partition("%")[0].strip():
            if (value := to_number(word.replace(",", "."))) is None:
                raise KitError(
                    f"Line {number} holds {quoted(word)}. A .cstd kit has one number on each line."
                )
            numbers.append(value)
    if len(numbers) != _COUNT:
        raise KitError(
            f"The file has {len(numbers)} numbers, but a .cstd kit has {_COUNT}. Save the kit again."
        )
    remaining, standards = iter(numbers), []
    for role, keys in _LAYOUT.items():
        sheet = {key: next(remaining) for key in keys}
        offset, resistance = sheet.pop("z0"), sheet.pop("resistance", None)
        standard = KitStandard(role.title(), role, offset_z0_ohm=offset, resistance_ohm=resistance)
        standards.append(from_units(standard, "keysight", sheet, _Z0))
    description = re.search(r"%\s*DESCRIPTION:(.*)", text, re.IGNORECASE)
    return Kit(name, tuple(standards), _Z0, description[1].strip() if description else "")
