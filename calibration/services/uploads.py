"""Keeping the files of a calibration, and making a recipe of them."""

import posixpath
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import tomli_w
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction

from calibration import kits, recipes
from calibration.errors import CalibrationError
from calibration.models.kits import CalKit
from calibration.models.uploads import OriginalFile, Upload
from calibration.recipes import METHODS, Recipe
from calibration.recipes.recipe import RECIPE_FILE
from measurements import formats
from measurements.errors import Conflict, LabError, NotAllowed
from measurements.formats import limits
from measurements.formats.sweeps import PowerUnit
from measurements.models.blobs import Blob
from measurements.models.people import Person, Role
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.services.uploads import SIMULATED

MAX_FILES = 200
NOTES_FILE = "README.txt"  # In an exported recipe.
_KIT_FILE = "kit.toml"


@dataclass(frozen=True)
class Plan:
    """What to make of an upload. It is a job's arguments, so it holds ids and files' names."""

    name: str = ""
    instrument: int | None = None
    kit: int | None = None
    # As in a recipe file, for files that come without one. A definition is a file or a kit's standard.
    recipe: dict[str, Any] = field(default_factory=dict)
    device: str = ""
    device_reversed: str = ""
    device_port: int | None = None
    power_unit: PowerUnit | None = None  # Of a reflectometer's readings whose columns state none.


def read_all(files: Sequence[UploadedFile]) -> list[tuple[str, bytes]]:
    """Files wait on the disk, so too much is refused without taking memory."""
    if sum(file.size or 0 for file in files) > limits.MAX_FILE_BYTES:
        most = limits.MAX_FILE_BYTES // limits.MEBIBYTE
        raise CalibrationError(
            f"The files come to more than the limit of {most} MiB. Zip them, or send fewer."
        )
    return [(file.name or "", file.read()) for file in files]


@transaction.atomic
def start(files: Sequence[tuple[str, bytes]], person: Person, typed: dict[str, str] | None = None) -> Upload:
    upload = Upload.objects.create(person=person, typed=typed or {})
    add_files(upload, files)
    return upload


@transaction.atomic
def add_files(upload: Upload, files: Sequence[tuple[str, bytes]]) -> None:
    """A file replaces an earlier one of its name."""
    require_open(upload)
    if not files:
        raise CalibrationError("No file was chosen. Choose a recipe, or the standards' raw sweeps.")
    _require_distinct((formats.inside_path(name), content) for name, content in files)
    Blob.release(*_contents(upload, name__in=[formats.inside_path(name) for name, _ in files]))
    for name, content in files:
        stored = {"content": Blob.keep(content)}
        OriginalFile.objects.update_or_create(upload=upload, name=formats.inside_path(name), defaults=stored)
    if upload.files.count() > MAX_FILES:
        raise CalibrationError(f"An upload may have {MAX_FILES} files. Send only those of one calibration.")
    Contents(upload).check()


@transaction.atomic
def remove_file(upload: Upload, name: str) -> None:
    require_open(upload)
    Blob.release(*_contents(upload, name=name))
    upload.files.filter(name=name).delete()


@transaction.atomic
def discard(upload: Upload) -> None:
    require_open(upload)
    Blob.release(*_contents(upload))
    upload.delete()


def _contents(upload: Upload, **conditions: Any) -> list[str]:
    return list(upload.files.filter(**conditions).values_list("content", flat=True))


def require_own(upload: Upload, person: Person) -> None:
    if upload.person != person and not person.has_role(Role.MANAGER):
        raise NotAllowed(f"These are the files of {upload.person}. Upload your own.")


def require_open(upload: Upload) -> None:
    if upload.error_terms_id:
        raise Conflict("These files have made a calibration, and are its originals. Start a new upload.")
    if upload.job and not upload.job.finished:
        raise Conflict("These files are being solved. Wait for that, or cancel it.")


def originals(upload: Upload) -> dict[str, bytes]:
    return {file.name: file.content.read() for file in upload.files.select_related("content")}


def kit_definition(kit: CalKit | None, role: str, method: str) -> dict[str, str]:
    """The part of a recipe's entry that names the kit's standard of a role. It never picks among several."""
    if kit is None or role == "isolation":
        return {}
    roles = ("load", "match") if role in ("load", "match") else (role,)
    names = [standard.name for standard in kit.contents.standards if standard.role in roles]
    if len(names) == 1:
        return {"definition": names[0]}
    if names or role not in METHODS[method].unknown:
        held = f"several: {', '.join(names)}" if names else "none"
        raise CalibrationError(f"Say which definition the {role} has. The kit “{kit.name}” has {held}.")
    return {}


def _require_distinct(files: Iterable[tuple[str, bytes]]) -> None:
    seen: dict[str, bytes] = {}
    for name, content in files:
        if seen.setdefault(name, content) != content:
            raise CalibrationError(
                f"Two different files are named “{name}”. Rename one, or zip the folders that hold them."
            )


class Contents:
    """An upload's files by name. Those inside a zip count too, and so do the sweeps inside a .cal."""

    def __init__(self, upload: Upload) -> None:
        self._given = given = originals(upload)
        self._zips = {
            name: formats.unzip(content, name) for name, content in given.items() if formats.is_zip(content)
        }
        self.saver_files = [name for name, content in given.items() if formats.is_nanovna_cal(content)]
        loose = {name: given[name] for name in given if name not in (*self._zips, *self.saver_files)}
        self.saver_roles: dict[str, str] = {}
        for name in self.saver_files:
            for role, sweep in formats.parse_nanovna_cal(given[name], name).items():
                member = f"{name}/{role}.s{sweep.ports}p"
                loose[member], self.saver_roles[member] = formats.render(sweep, "touchstone"), role
        self._parts: list[Any] = [loose, *self._zips.values()]
        self.files: Mapping[str, bytes] = ChainMap(*self._parts)

    def check(self) -> None:
        for name in self.files:
            if len(holders := [part for part in self._parts if name in part]) > 1:
                _require_distinct((name, part[name]) for part in holders)
        if self.saver_files:
            self.saver_method()

    @property
    def simulated(self) -> bool:
        """Whether it is a recipe that labweb exported from a simulated instrument."""
        notes = (self.files[name] for name in self.files if posixpath.basename(name) == NOTES_FILE)
        return any(SIMULATED.encode() in text for text in notes)

    @cached_property
    def recipe_files(self) -> list[str]:
        return [name for name in self.files if name.lower().endswith(".toml") and not self._is_kit(name)]

    def _is_kit(self, name: str) -> bool:
        try:
            document = formats.parse_toml(self.files[name], name)
        except LabError:
            return False  # Taken for the recipe, so that solving names its fault.
        return "method" not in document and "name" in document

    def saver_method(self) -> str:
        """The most that the readings of a NanoVNA-Saver calibration allow."""
        return recipes.load_files({name: self._given[name] for name in self.saver_files[:1]}).method

    def read(self, name: str) -> bytes:
        if name not in self.files:
            raise CalibrationError(f"“{name}” is not among the files. Add it, or choose another.")
        return self.files[name]

    def device(self, name: str, recipe: Recipe, power_unit: PowerUnit | None) -> Network | PowerReadings:
        if METHODS[recipe.method].hardware == "reflectometer":
            return formats.parse_readings(self.read(name), name, power_unit)
        return formats.parse(self.read(name), name, magnitude_only=bool(recipe.options.get("scalar")))

    def recipe(self, document: Mapping[str, Any], kit: CalKit | None, power_unit: PowerUnit | None) -> Recipe:
        """The recipe among the files, or else one written from ``document``, and read in the same way."""
        if not document:
            return recipes.load_files({**self.files, **self._given}, power_unit)
        entries = document["standards"]
        named = [*document.get("switch_terms", ()), *(entry["measured"] for entry in entries)]
        named += [entry["definition"] for entry in entries if self.defined_by_file(entry, kit)]
        files = {name: self.read(name) for name in named}
        if kit:
            document, files[_KIT_FILE] = {**document, "kit": _KIT_FILE}, kits.render(kit.contents)
        return recipes.load_files(files | {RECIPE_FILE: tomli_w.dumps(document).encode()}, power_unit)

    def defined_by_file(self, entry: Mapping[str, Any], kit: CalKit | None) -> bool:
        name = entry.get("definition")
        if kit and name in self.files and any(one.name == name for one in kit.contents.standards):
            raise CalibrationError(
                f"“{name}” is both a file and one of the kit's standards. Rename the file."
            )
        return name is not None and (kit is None or name in self.files)
