"""The backup file: a zip with ``manifest.json`` and one member for each table.

In a table's member, each record is a line of JSON: an array of its columns' values. A binary value stands
there as its length, and its bytes follow the line. Nothing in it depends on the kind of database.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import date, time, timedelta
from pathlib import Path
from typing import IO, Any

from django.db.models import BinaryField, Field, Model
from django.utils.duration import duration_iso_string

from measurements.errors import LabError

FORMAT = "labweb-backup"
VERSION = 1
MANIFEST = "manifest.json"
# Kinds of field that JSON has no type for, and whose text Django reads back.
WRITTEN_AS_TEXT = {"DateTimeField", "DateField", "TimeField", "DurationField", "DecimalField", "UUIDField"}


class BackupError(LabError):
    """A backup cannot be written or used."""


@dataclass(frozen=True)
class Table:
    model: str
    columns: list[str]
    rows: int


@dataclass(frozen=True)
class Manifest:
    labweb_version: str
    made_at: str
    migrations: list[tuple[str, str]]
    tables: list[Table]

    @property
    def rows(self) -> int:
        return sum(table.rows for table in self.tables)

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, "version": VERSION, **asdict(self)}, indent=1)


def member_name(model: str) -> str:
    return f"tables/{model}"


def stored_fields(model: type[Model]) -> list[Field]:
    return [field for field in model._meta.local_fields if field.concrete and not field.generated]


def has_bulky_values(fields: Sequence[Field]) -> bool:
    return any(isinstance(field, BinaryField) and field.max_length is None for field in fields)


def write_record(member: IO[bytes], values: Sequence[Any]) -> None:
    member.write(json.dumps(values, default=_to_json, separators=(",", ":")).encode() + b"\n")
    for value in values:
        if isinstance(value, bytes | memoryview):
            member.write(value)


def read_records(member: IO[bytes], fields: Sequence[Field]) -> Iterator[list[Any]]:
    kinds = [_own_kind(field).get_internal_type() for field in fields]
    for line in member:
        values = json.loads(line)
        for index, (field, kind, value) in enumerate(zip(fields, kinds, values, strict=True)):
            if value is not None and kind == "BinaryField":
                values[index] = member.read(value)
            elif value is not None and kind in WRITTEN_AS_TEXT:
                values[index] = field.to_python(value)
        yield values


@contextmanager
def opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    try:
        with zipfile.ZipFile(path) as backup:
            yield backup, _read_manifest(backup, path)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise BackupError(
            f"{path} is damaged, cut short or not a labweb backup ({error}). Use another copy."
        ) from error


def check(path: Path) -> Manifest:
    """Read every table against its checksum."""
    with opened(path) as (backup, manifest):
        missing = {member_name(table.model) for table in manifest.tables} - set(backup.namelist())
        if damaged := min(missing, default=None) or backup.testzip():
            raise BackupError(f"{path} is damaged in {damaged}. Use another copy.")
        return manifest


def _read_manifest(backup: zipfile.ZipFile, path: Path) -> Manifest:
    not_ours = BackupError(f"{path} is not a labweb backup. `labweb backup FILE` writes one.")
    try:
        content = json.loads(backup.read(MANIFEST))
        if content["format"] != FORMAT:
            raise not_ours
        if content["version"] > VERSION:
            raise BackupError(f"{path} is from a later version of labweb. Upgrade this installation first.")
        return Manifest(
            labweb_version=content["labweb_version"],
            made_at=content["made_at"],
            migrations=[(app, name) for app, name in content["migrations"]],
            tables=[Table(**table) for table in content["tables"]],
        )
    except (KeyError, TypeError, ValueError) as error:
        raise not_ours from error


def _own_kind(field: Field) -> Field:
    """A foreign key holds the same kind of value as the key that it points to."""
    target = getattr(field, "target_field", None)
    return _own_kind(target) if target else field


def _to_json(value: Any) -> int | str:
    if isinstance(value, bytes | memoryview):
        return len(value)
    if isinstance(value, timedelta):
        return duration_iso_string(value)
    return value.isoformat() if isinstance(value, date | time) else str(value)
