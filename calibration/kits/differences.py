"""How one revision of a kit differs from another, in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from calibration.kits.conventions import CONVENTIONS, to_units
from calibration.kits.kit import Kit
from calibration.kits.standard import KitStandard, UncertaintyTable
from measurements import grids
from measurements.network import Network
from measurements.units import format_hz, format_quantity

# Each field's label and unit. Coefficients, delay and loss are given as a Keysight data sheet has them.
_KIT_FIELDS = {
    "name": ("name", ""),
    "manufacturer": ("manufacturer", ""),
    "serial": ("serial number", ""),
    "description": ("description", ""),
    "z0": ("system impedance", "Ω"),
    "cautions": ("notes from its import", ""),
}
_STANDARD_FIELDS = {
    "name": ("name", ""),
    "role": ("role", ""),
    "connectors": ("connectors", ""),
    "min_hz": ("lowest frequency", "Hz"),
    "max_hz": ("highest frequency", "Hz"),
    "resistance_ohm": ("resistance", "Ω"),
    "reactance_ohm": ("reactance", "Ω"),
    "capacitance_first": ("capacitance nearer the port", ""),
    "offset_z0_ohm": ("offset impedance", "Ω"),
    "cutoff_hz": ("cutoff", "Hz"),
    "height_ratio": ("height over width", ""),
    "data": ("data", ""),
    "length_m": ("length", "m"),
    "estimate": ("estimate", ""),
    "uncertainty": ("uncertainty", ""),
    "description": ("description", ""),
}


def changes(old: Kit, new: Kit) -> list[str]:
    """Empty if they differ by no more than the rounding of a change of units."""
    found = [f"The kit's {change}." for change in _differences(old, new, _KIT_FIELDS)]
    before, after = ({standard.name: standard for standard in kit.standards} for kit in (old, new))
    for was, now in zip(old.standards, new.standards, strict=False):
        if was.name not in after and now.name not in before:  # Renamed, and still in its place.
            before[now.name] = before.pop(was.name)
    for name, standard in after.items():
        if name not in before:
            found.append(f"“{name}” was added.")
        else:
            found += [f"“{name}”: {change}." for change in _of_standard(before[name], standard, new.z0)]
    return found + [f"“{name}” was removed." for name in before if name not in after]


def _of_standard(old: KitStandard, new: KitStandard, z0: float) -> Iterator[str]:
    before, after = (to_units(standard, "keysight", z0) for standard in (old, new))
    for key, unit in CONVENTIONS["keysight"].units.items():
        if not _same(before[key], after[key]):
            label = key.upper() if key[-1].isdigit() else key
            yield f"{label} changed from {before[key]:.10g} to {after[key]:.10g} ({unit})"
    yield from _differences(old, new, _STANDARD_FIELDS)


def _differences(old: object, new: object, fields: dict[str, tuple[str, str]]) -> Iterator[str]:
    for name, (label, unit) in fields.items():
        was, now = getattr(old, name), getattr(new, name)
        if not _same(was, now):
            before, after = _text(was, unit), _text(now, unit)
            yield f"{label} changed" + (f" from {before} to {after}" if before != after else "")


def _same(was: Any, now: Any) -> bool:
    if isinstance(was, Network) and isinstance(now, Network):
        return all(
            np.array_equal(getattr(was, part), getattr(now, part)) for part in ("frequency_hz", "s", "z0")
        )
    if isinstance(was, int | float) and isinstance(now, int | float):
        return math.isclose(was, now, rel_tol=1e-12)
    return bool(was == now)


def _text(value: Any, unit: str) -> str:
    if value is None or value in ("", (), math.inf):
        return "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Network):
        return grids.describe(value.frequency_hz)
    if isinstance(value, UncertaintyTable):
        rows = [f"{u:g} at {format_hz(hz)}" for hz, u in zip(value.frequency_hz, value.values, strict=True)]
        return ", ".join(rows) if len(rows) <= 4 else f"a table of {len(rows)} rows"
    if isinstance(value, str | tuple):
        text = value if isinstance(value, str) else ", ".join(map(str, value))
        return f"“{text[:80]}{'…' if text[80:] else ''}”"
    return format_quantity(value, unit, 10) if unit else f"{value:.10g}"
