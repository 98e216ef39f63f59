"""Finds stored data that is no longer what was written."""

from django.apps import apps
from django.db import DatabaseError, connection

from labweb.backup import schema
from labweb.backup.writing import snapshot


def verify_database() -> tuple[int, list[str]]:
    """How many checksums were checked, and a line for each fault. Models take part by ``checksum_ok()``."""
    schema.require_current()
    checked = 0
    with snapshot():
        faults = _sqlite_faults() if connection.vendor == "sqlite" else []
        for model in apps.get_models():
            if not hasattr(model, "checksum_ok") or model._meta.proxy:
                continue
            name = str(model._meta.verbose_name).capitalize()
            try:
                for record in model._base_manager.defer(None).order_by("pk").iterator(chunk_size=1):
                    checked += 1
                    if not record.checksum_ok():
                        faults.append(f"{name} {record.pk} does not match its checksum.")
            except DatabaseError as error:
                faults.append(f"{name} records cannot be read: {error}")
    return checked, faults


def _sqlite_faults() -> list[str]:
    with connection.cursor() as cursor:
        try:
            faults = [line for (line,) in cursor.execute("PRAGMA integrity_check").fetchall() if line != "ok"]
            orphans = cursor.execute("PRAGMA foreign_key_check").fetchall()
        except DatabaseError as error:
            return [f"The database file cannot be read: {error}"]
    return faults + [f"Record {row} of {table} needs a missing one of {to}." for table, row, to, _ in orphans]
