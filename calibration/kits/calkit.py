"""LibreVNA's .calkit files: JSON, mostly in Keysight's data-sheet units."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.kits import values
from calibration.kits.conventions import from_units
from calibration.kits.errors import KitError
from calibration.kits.kit import MAX_STANDARDS, Kit, with_unique_names
from calibration.kits.standard import KitStandard
from measurements.network import Network

_Z0 = 50.0  # LibreVNA has no other.
_ROLES = {
    "open": "open",
    "short": "short",
    "load": "load",
    "through": "thru",
    "line": "line",
    "reflect": "reflect",
}
_TERMS = {"open": ("c0", "c1", "c2", "c3"), "short": ("l0", "l1", "l2", "l3")}


def recognises(text: str) -> bool:
    return text.lstrip().startswith("{")


def parse(text: str, name: str) -> Kit:
    try:
        root = _table(json.loads(text), "the kit")
    except (ValueError, RecursionError) as error:
        raise KitError(
            f"The JSON is damaged or cut short ({str(error)[:100]}). Save the kit again."
        ) from None
    if "standards" not in root:
        raise KitError(
            "The file has no list of standards. Open the kit in a current LibreVNA-GUI and save it again."
        )
    standards, cautions = [], []
    for entry in values.items(root["standards"], "standards")[: MAX_STANDARDS + 1]:
        entry = _table(entry, "a standard")
        kind, params = values.text(entry.get("type"), "type"), _table(entry.get("params"), "params")
        label = values.text(params.get("name", ""), "name").strip() or kind
        if kind.lower() in _ROLES:
            standards.append(_standard(label, _ROLES[kind.lower()], params))
        else:
            cautions.append(f"“{label}” was left out: its type, “{kind}”, cannot be read.")
    manufacturer, serial, description = (
        values.text(root.get(key) or "", key) for key in ("manufacturer", "serialnumber", "description")
    )
    return Kit(name, with_unique_names(standards), _Z0, description, manufacturer, serial, tuple(cautions))


def _table(value: object, what: str) -> dict[str, Any]:
    return {key.lower(): item for key, item in values.table(value, what).items()}


def _standard(name: str, role: str, params: dict[str, Any]) -> KitStandard:
    def number(key: str, default: float = 0.0) -> float:
        return values.number(params.get(key, default), f"{key} of {name}")

    if role == "reflect":
        return KitStandard(name, role, estimate=-1 if values.truth(params.get("isshort"), "isShort") else 1)
    if (touchstone := _table(params.get("touchstone") or {}, "touchstone")).get("ports"):
        return KitStandard(name, role, data=_data(touchstone, name))
    if role == "line":  # Its delay alone is in seconds.
        return KitStandard(name, role, delay_s=number("delay"), offset_z0_ohm=number("z0", _Z0))
    sheet = {key: number(key) for key in (*_TERMS.get(role, ()), "delay", "loss")}
    standard = KitStandard(name, role, offset_z0_ohm=number("z0", _Z0))
    standard = from_units(standard, "keysight", sheet, _Z0)
    if role != "load":
        return standard
    return replace(
        standard,
        resistance_ohm=number("resistance", _Z0),
        capacitance=(number("cparallel"),),
        inductance=(number("lseries"),),
        capacitance_first=values.truth(params.get("cfirst", True), "Cfirst"),
    )


def _data(touchstone: dict[str, Any], name: str) -> Network:
    frequency_hz, s = [], []
    for item in values.items(touchstone.get("datapoints"), "datapoints"):
        point = _table(item, "datapoints")
        frequency_hz.append(values.number(point.get("frequency"), "frequency"))
        pairs = [_table(pair, "Sparams") for pair in values.items(point.get("sparams"), "Sparams")]
        s.append(
            [complex(*(values.number(pair.get(part), part) for part in ("real", "imag"))) for pair in pairs]
        )
    ports = values.number(touchstone.get("ports"), "ports")
    if ports not in (1, 2) or {len(row) for row in s} != {ports**2}:
        raise KitError(
            f"The data of “{name}” must hold every parameter of a one-port or two-port at each point."
        )
    return Network(np.array(frequency_hz), np.reshape(s, (-1, int(ports), int(ports))), np.array(_Z0))
