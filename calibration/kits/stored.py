"""Kits as plain values, for the database (JSON) and for labweb's kit file (TOML).

This is a stored format: what version 1 means must never change, including the value of a field left out.
"""

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from calibration.kits import values
from calibration.kits.conventions import CONVENTIONS, from_units
from calibration.kits.errors import KitError
from calibration.kits.kit import Kit
from calibration.kits.standard import Connector, KitStandard, UncertaintyTable
from measurements.errors import LabError
from measurements.formats.errors import quoted
from measurements.network import Flag, Network

FORMAT, VERSION = "labweb-kit", 1

DataLoader = Callable[[str], Network]
Reader = Callable[[object, str], Any]


def to_dict(kit: Kit) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION} | _plain(kit) | {"z0": float(kit.z0)}


def from_dict(stored: Mapping[str, Any], load_data: DataLoader | None = None) -> Kit:
    """``load_data`` reads the files that data-based standards name in place of their numbers."""
    stored = dict(values.table(stored, "the kit"))
    if stored.pop("format", FORMAT) != FORMAT or "standards" not in stored:
        raise KitError("This is not a labweb kit. A kit file has a name and [[standards]].")
    if (version := stored.pop("version", VERSION)) != VERSION:
        raise KitError(f"The kit has format version {quoted(str(version))}, which needs a newer labweb.")
    entries = values.items(stored.pop("standards"), "standards")
    settings: dict[str, Any] = {"name": values.text(stored.get("name"), "name")} | _read(stored, _KIT_FIELDS)
    z0 = Kit(standards=(), **settings).z0
    return Kit(standards=tuple(_standard(entry, z0, load_data) for entry in entries), **settings)


def _plain(value: Any) -> Any:
    if isinstance(value, Network):
        data = {"frequency_hz": value.frequency_hz.tolist(), "z0": value.z0.tolist()}
        data |= {"real": value.s.real.ravel().tolist(), "imaginary": value.s.imag.ravel().tolist()}
        flags = [
            {"reason": flag.reason, "points": np.flatnonzero(flag.where).tolist()} for flag in value.flags
        ]
        return data | {
            key: list(extra) for key, extra in (("warnings", value.warnings), ("flags", flags)) if extra
        }
    if isinstance(value, Kit | KitStandard | Connector | UncertaintyTable):
        given = ((field, getattr(value, field.name)) for field in fields(value))
        return {field.name: _plain(item) for field, item in given if item != field.default}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | bool) else float(value)


def _read(
    stored: Mapping[str, Any], readers: Mapping[str, Reader], others: Collection[str] = ()
) -> dict[str, Any]:
    for key in stored:
        if key not in readers and key not in others:
            known = [*readers, *others]
            close = difflib.get_close_matches(str(key).lower(), known, 1)
            remedy = f"Did you mean “{close[0]}”?" if close else f"Choose from {', '.join(known)}."
            raise KitError(f"The key {quoted(str(key))} is unknown. {remedy}")
    return {
        key: readers[key](value, key) for key, value in stored.items() if key in readers and value is not None
    }


def _standard(entry: object, z0: float, load_data: DataLoader | None) -> KitStandard:
    stored = values.table(entry, "a standard")
    name = values.text(stored.get("name"), "a standard's name")
    try:
        settings: dict[str, Any] = {"role": values.text(stored.get("role"), "role")}
        settings |= _read(stored, _STANDARD_FIELDS, ("data", *CONVENTIONS))
        data = _data(stored["data"], load_data) if stored.get("data") is not None else None
        sheets = {key: values.table(stored[key], key) for key in CONVENTIONS if key in stored}
        sheets = {
            key: {term: values.number(sheet[term], term) for term in sheet} for key, sheet in sheets.items()
        }
        in_si = any(key in stored for key in ("capacitance", "inductance", "delay_s", "loss_ohm_per_s"))
        if len(sheets) + in_si > 1:
            raise KitError("Its coefficients are given in two kinds of units. Keep one.")
    except LabError as error:
        raise KitError(f"In the standard “{name}”: {error}") from None
    standard = KitStandard(data=data, **settings)
    for convention, sheet in sheets.items():
        standard = from_units(standard, convention, sheet, z0)
    return standard


def _data(stored: object, load_data: DataLoader | None) -> Network:
    if isinstance(stored, str):
        if load_data is None:
            raise KitError(
                f"Its data is in the file {quoted(stored)}. Zip the kit file together with its data."
            )
        return load_data(stored)
    table = values.table(stored, "data")
    keys = ("frequency_hz", "z0", "real", "imaginary")
    warnings = _read(table, {"warnings": values.texts}, (*keys, "flags")).get("warnings", ())
    frequency_hz, z0, real, imaginary = (np.array(values.numbers(table.get(key), key)) for key in keys)
    if not 0 < real.size == imaginary.size == frequency_hz.size * z0.size**2:
        raise KitError("Its data needs a real and an imaginary part for each parameter at each frequency.")
    flags = []
    for flag in (values.table(item, "flags") for item in values.items(table.get("flags", []), "flags")):
        where = np.isin(np.arange(frequency_hz.size), values.numbers(flag.get("points"), "points"))
        flags.append(Flag(values.text(flag.get("reason"), "reason"), where))
    s = (real + 1j * imaginary).reshape(-1, z0.size, z0.size)
    return Network(frequency_hz, s, z0, flags=tuple(flags), warnings=warnings)


def _keyword(value: object, what: str) -> str:
    return values.text(value, what).strip().lower()


def _connectors(stored: object, what: str) -> tuple[Connector, ...]:
    readers: dict[str, Reader] = {"family": values.text, "sex": _keyword}
    return tuple(Connector(**_read(values.table(item, what), readers)) for item in values.items(stored, what))


def _uncertainty(stored: object, what: str) -> float | UncertaintyTable:
    if not isinstance(stored, dict):
        return values.number(stored, what)
    keys = ("frequency_hz", "values")
    _read(stored, {}, keys)
    return UncertaintyTable(*(values.numbers(stored.get(key), key) for key in keys))


_KIT_FIELDS: dict[str, Reader] = {
    **dict.fromkeys(("name", "description", "manufacturer", "serial"), values.text),
    "z0": values.number,
    "cautions": values.texts,
}
_STANDARD_FIELDS: dict[str, Reader] = {
    **dict.fromkeys(("name", "description"), values.text),
    **dict.fromkeys(("capacitance", "inductance"), values.numbers),
    **dict.fromkeys(("min_hz", "max_hz", "cutoff_hz", "height_ratio", "length_m", "estimate"), values.number),
    **dict.fromkeys(
        ("resistance_ohm", "reactance_ohm", "delay_s", "loss_ohm_per_s", "offset_z0_ohm"), values.number
    ),
    "role": _keyword,
    "capacitance_first": values.truth,
    "connectors": _connectors,
    "uncertainty": _uncertainty,
}
