"""Writes a backup of one moment, a record at a time, without holding up the lab."""

import os
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import IO

from django.db import connection, transaction
from django.db.models import Model
from django.utils import timezone

from labweb import environment
from labweb.backup import archive, schema
from labweb.backup.archive import BackupError, Manifest, Table

# Whoever reads a backup must not be able to take over a browser's sign-in with it.
LEFT_OUT = {"sessions.session"}
PLAIN_RECORDS_AT_ONCE = 200


def write_backup(path: Path) -> Manifest:
    _require_writable(path)
    with snapshot():
        migrations = schema.applied_migrations()
        if not migrations:
            raise schema.no_lab_here()
        made_at = timezone.now().isoformat(timespec="seconds")
        models = [m for m in schema.stored_models(migrations) if m._meta.label_lower not in LEFT_OUT]
        with _whole_or_absent(path) as file, zipfile.ZipFile(file, "w") as backup:
            tables = [_write_table(backup, model) for model in models]
            manifest = Manifest(version("labweb"), made_at, migrations, tables)
            backup.writestr(archive.MANIFEST, manifest.to_json())
    return manifest


def write_safety_backup(occasion: str) -> Path:
    folder = environment.data_folder() / "backups"
    folder.mkdir(exist_ok=True)
    path = folder / f"before-{occasion}-{timezone.now():%Y%m%d-%H%M%S}.zip"
    write_backup(path)
    return path


@contextmanager
def snapshot() -> Iterator[None]:
    """A transaction that sees the database as it was at its first query, while others go on writing."""
    if connection.vendor == "postgresql":
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
    else:
        # atomic() would begin with IMMEDIATE, and so take SQLite's only write lock.
        with connection.cursor() as cursor:
            cursor.execute("BEGIN DEFERRED")
            try:
                yield
            finally:
                connection.connection.rollback()


def _write_table(backup: zipfile.ZipFile, model: type[Model]) -> Table:
    fields = archive.stored_fields(model)
    columns = [field.attname for field in fields]
    # One array may be tens of megabytes, and measured values hardly compress.
    bulky = archive.has_bulky_values(fields)
    member_info = zipfile.ZipInfo(archive.member_name(model._meta.label_lower))
    member_info.compress_type = zipfile.ZIP_STORED if bulky else zipfile.ZIP_DEFLATED
    records = model._base_manager.order_by("pk").values_list(*columns)
    rows = 0
    with backup.open(member_info, "w", force_zip64=True) as member:
        for values in records.iterator(chunk_size=1 if bulky else PLAIN_RECORDS_AT_ONCE):
            archive.write_record(member, values)
            rows += 1
    return Table(model._meta.label_lower, columns, rows)


def _require_writable(path: Path) -> None:
    if not path.parent.is_dir():
        raise BackupError(f"There is no folder {path.parent}. Make it, or choose another.")
    if path.exists() and not path.is_file():
        raise BackupError(f"{path} is not a file. Give a file's name, such as lab.zip.")
    if path.exists() and path.stat().st_size:
        try:
            with archive.opened(path):
                pass
        except BackupError:
            raise BackupError(f"{path} exists and is not a labweb backup. Choose another name.") from None


@contextmanager
def _whole_or_absent(path: Path) -> Iterator[IO[bytes]]:
    """An earlier backup of that name stays until the new one is safely on the disk."""
    handle, partial = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.", suffix=".partial")
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
            file.flush()
            os.fsync(handle)
        Path(partial).replace(path)
    except OSError as error:
        raise BackupError(f"{path} could not be written: {error.strerror}.") from error
    finally:
        Path(partial).unlink(missing_ok=True)
