"""Recipes from files: TOML beside its data, a zip of the same, or a NanoVNA-Saver calibration."""

from __future__ import annotations

import os
import posixpath
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calibration import kits
from calibration.errors import CalibrationError
from calibration.kits.physics import waveguide_width
from calibration.recipes import values
from calibration.recipes.methods import METHODS
from calibration.recipes.recipe import RECIPE_FILE, Recipe
from calibration.recipes.standard import FIELDS, Standard
from measurements import formats
from measurements.formats.sweeps import PowerUnit
from measurements.network import Network
from measurements.readings import PowerReadings

KEYS = ("method", "kit", "switch_terms", "options", "standards")
MOST_STANDARDS = 100
_DATA_FILE = re.compile(r"\.(s\d+p|ts|csv|ci?ti)$", re.IGNORECASE)

Fetch = Callable[[str], bytes]


def load(path: str | os.PathLike[str]) -> Recipe:
    """Read a recipe and every file that it names. Names are relative to the recipe."""
    folder = Path(path).parent
    return _parse(
        formats.read_bytes(path), str(path), lambda name: formats.read_bytes(folder / name.replace("\\", "/"))
    )


def load_files(files: Mapping[str, bytes], power_unit: PowerUnit | None = None) -> Recipe:
    """A recipe from files in memory, such as an upload: one zip, one .cal, or a TOML with its data.

    Nothing outside these files can be named. ``power_unit`` is for readings whose columns state none.
    """
    if len(files) == 1:
        ((name, data),) = files.items()
        if formats.is_zip(data) or formats.is_nanovna_cal(data):
            return _parse(data, name, files.__getitem__, power_unit)
    return _among({formats.inside_path(name): data for name, data in files.items()}, power_unit)


def _parse(data: bytes, name: str, fetch: Fetch, power_unit: PowerUnit | None = None) -> Recipe:
    if formats.is_zip(data):
        return _among(formats.unzip(data, name), power_unit)
    if formats.is_nanovna_cal(data):
        return _nanovna(formats.parse_nanovna_cal(data, name))
    return _recipe(formats.parse_toml(data, name), name, fetch, power_unit)


def _among(files: Mapping[str, bytes], power_unit: PowerUnit | None) -> Recipe:
    tomls = [name for name in files if name.lower().endswith(".toml")]
    found = [name for name in tomls if posixpath.basename(name).lower() == RECIPE_FILE] or [
        name for name in tomls if len(tomls) == 1 or "method" in formats.parse_toml(files[name], name)
    ]
    if len(found) != 1:
        raise CalibrationError(
            f"The files hold {len(found) or 'no'} recipes. "
            f"Include exactly one, named {RECIPE_FILE}, with its data."
        )
    folder = posixpath.dirname(found[0])
    fetched: dict[str, str] = {}  # So that two names never fall back on one file.

    def fetch(name: str) -> bytes:
        path = formats.inside_path(posixpath.normpath(posixpath.join(folder, name.replace("\\", "/"))))
        # Some systems ignore case, and a browser drops the folders of the files that it sends.
        for wanted in (path, posixpath.basename(path)):
            matches = [wanted] if wanted in files else [one for one in files if one.lower() == wanted.lower()]
            if len(matches) == 1 and fetched.setdefault(matches[0], path) == path:
                return files[matches[0]]
        raise CalibrationError(
            f"The recipe names “{name}”, which is not among the files. Add it, or zip the folder."
        )

    return _recipe(formats.parse_toml(files[found[0]], found[0]), found[0], fetch, power_unit)


def _nanovna(sweeps: Mapping[str, Network]) -> Recipe:
    """The file names no kit, so its standards are taken as ideal."""
    if "thru" not in sweeps:
        return Recipe("one-port", [Standard(role, sweeps[role]) for role in ("short", "open", "load")])
    method = "one-path" if sweeps["thru"].measured[0, 0] else "enhanced-response"
    return Recipe(method, [Standard(role, sweep) for role, sweep in sweeps.items()])


def _recipe(document: dict[str, Any], name: str, fetch: Fetch, power_unit: PowerUnit | None) -> Recipe:
    values.require_known(document, KEYS, "key", f"in {name}")
    if "method" not in document:
        raise CalibrationError(f'{name} has no method. Begin it with a line such as: method = "solt"')
    bare = Recipe(document["method"], (), options=document.get("options", {}))
    entries = document.get("standards")
    if not entries or not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise CalibrationError(f"{name} has no standards. Add a [[standards]] table for each one.")
    if len(entries) > MOST_STANDARDS:
        raise CalibrationError(f"{name} has more standards than the limit of {MOST_STANDARDS}. Keep fewer.")
    for number, entry in enumerate(entries, 1):
        place = f"in standard {number} of {name}"
        values.require_known(entry, (*FIELDS, "measured", "definition"), "key", place)
        for key in ("role", "measured"):
            if key not in entry:
                raise CalibrationError(f"The key “{key}” is missing {place}. Add it.")
    reader = _Reader(fetch, bare, _kit(document.get("kit"), fetch), power_unit)
    options = (options_of_kit(reader.kit, reader.eps_eff) if reader.kit else {}) | dict(bare.options)
    switch_terms = reader.switch_terms(document.get("switch_terms"))
    return Recipe(bare.method, reader.standards(entries), switch_terms, options)


def _default_name(entry: dict[str, Any], entries: list[dict[str, Any]]) -> str:
    """Distinct for each port that a file serves, since one name would make them one piece with one error."""
    name, port = f"{entry['role']} “{entry['measured']}”", entry.get("port")
    alike = (other for other in entries if all(other[key] == entry[key] for key in ("role", "measured")))
    return f"{name} on port {port}" if port and any(other.get("port") != port for other in alike) else name


def options_of_kit(kit: kits.Kit, eps_eff: float = 1.0) -> dict[str, float]:
    """The options that a kit settles: its impedance, and the width of its waveguide."""
    cutoffs = {standard.cutoff_hz for standard in kit.standards if standard.cutoff_hz}
    return {"z0": kit.z0} | (
        {"waveguide_width": waveguide_width(cutoffs.pop(), eps_eff)} if len(cutoffs) == 1 else {}
    )


def _file_name(value: Any, key: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise CalibrationError(f"“{key}” must be a file's name, in quotes, not “{str(value)[:40]}”.")
    return value


def _kit(name: Any, fetch: Fetch) -> kits.Kit | None:
    if name is None:
        return None
    return kits.BUILT_IN.get(_file_name(name, "kit").lower()) or kits.parse(fetch(name), name)


@dataclass(frozen=True)
class _Reader:
    fetch: Fetch
    bare: Recipe  # The method and options.
    kit: kits.Kit | None
    power_unit: PowerUnit | None

    @property
    def eps_eff(self) -> float:
        return self.bare.options.get("eps_eff", 1.0)

    def network(self, name: Any, key: str) -> Network:
        scalar = bool(self.bare.options.get("scalar"))
        return formats.parse(self.fetch(_file_name(name, key)), name, magnitude_only=scalar)

    def switch_terms(self, given: Any) -> Network | tuple[Network, Network] | None:
        if given is None:
            return None
        if not isinstance(given, list):
            return self.network(given, "switch_terms")
        if len(given) not in (1, 2):
            raise CalibrationError(
                "switch_terms must be one two-port file, or two one-ports: forward, reverse."
            )
        first, *second = (self.network(name, "switch_terms") for name in given)
        return (first, second[0]) if second else first

    def standards(self, entries: list[dict[str, Any]]) -> list[Standard]:
        pairs = [(self._standard(entry, entries), self._of_kit(entry)) for entry in entries]
        if "line" not in METHODS[self.bare.method].unknown:
            return [standard for standard, _ in pairs]
        # TRL counts a reflect's offset from the thru's centre, and a kit counts it from the thru's ends.
        lengths = [
            (one.role != "thru", one.length or (own.length_in(self.eps_eff) if own else 0.0))
            for one, own in pairs
            if one.role in ("thru", "line")
        ]
        centre = min(lengths)[1] / 2 if lengths else 0.0
        return [
            replace(one, offset=-centre) if own and not one.transmits and "offset" not in entry else one
            for (one, own), entry in zip(pairs, entries, strict=True)
        ]

    def _of_kit(self, entry: dict[str, Any]) -> kits.KitStandard | None:
        """The kit's standard that an entry names as its definition, if that is not a file."""
        named = entry.get("definition")
        if self.kit is None or named is None or _DATA_FILE.search(_file_name(named, "definition")):
            return None
        return self.kit.standard(named)

    def _standard(self, entry: dict[str, Any], entries: list[dict[str, Any]]) -> Standard:
        fields = dict(entry)
        file, named = _file_name(fields.pop("measured"), "measured"), fields.pop("definition", None)
        fields.setdefault("name", _default_name(entry, entries))
        measured: Network | PowerReadings
        if METHODS[self.bare.method].hardware == "reflectometer":
            measured = formats.parse_readings(self.fetch(file), file, self.power_unit)
        else:
            measured = self.network(file, "measured")
        if self.kit and (own := self._of_kit(entry)):
            return Standard.from_kit(own, self.kit.z0, measured, **fields)
        return Standard.from_fields(
            fields, measured, None if named is None else self.network(named, "definition")
        )
