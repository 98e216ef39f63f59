"""Loads a backup into the tables that it was made from, then migrates them to this version."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from django.core.management.color import no_style
from django.db import DataError, IntegrityError, connection, transaction
from django.db.models import Field, Model

from labweb.backup import archive, schema
from labweb.backup.archive import BackupError, Manifest, Table

BATCH_RECORDS = 500
BATCH_BYTES = 4_000_000


def restore_backup(path: Path, replace: bool = False) -> Manifest:
    """All or nothing: after a failure, the database is as it was."""
    archive.check(path)
    with archive.opened(path) as (backup, manifest):
        migrations = schema.known_migrations(manifest.migrations, str(path))
        models = {model._meta.label_lower: model for model in schema.stored_models(migrations)}
        # SQLite alters tables inside a transaction only if its checks were turned off outside it.
        with connection.constraint_checks_disabled(), transaction.atomic():
            if not replace and schema.holds_data():
                raise BackupError(
                    f"The database {connection.settings_dict['NAME']} is not empty, so nothing was restored. "
                    "Use a new data folder or database, or add --replace to replace everything in this one."
                )
            schema.drop_everything()
            schema.migrate_to(migrations)
            _remove_rows_that_migrations_made(list(models.values()))
            try:
                for table in manifest.tables:
                    if table.model in models:
                        with backup.open(archive.member_name(table.model)) as member:
                            _load_table(member, table, models[table.model])
                connection.check_constraints()
            except (DataError, IntegrityError) as error:
                raise BackupError(
                    f"This database refuses a record of {path}, so nothing was restored: {error}"
                ) from error
            _execute(connection.ops.sequence_reset_sql(no_style(), list(models.values())))
    schema.migrate_to_latest()
    return manifest


def _remove_rows_that_migrations_made(models: list[type[Model]]) -> None:
    connection.check_constraints()  # PostgreSQL empties no table that has checks pending.
    _execute(connection.ops.sql_flush(no_style(), [model._meta.db_table for model in models]))


def _load_table(member: IO[bytes], table: Table, model: type[Model]) -> None:
    by_column = {field.attname: field for field in archive.stored_fields(model)}
    if set(table.columns) != set(by_column):
        raise BackupError(
            f"The backup's table {table.model} has other columns than its migrations give. "
            "Restore it with the version of labweb that made it."
        )
    fields = [by_column[column] for column in table.columns]
    quoted = connection.ops.quote_name
    columns = ", ".join(quoted(str(field.column)) for field in fields)
    places = ", ".join(["%s"] * len(fields))
    # Plain SQL, because the ORM would stamp automatic dates anew.
    insert = f"INSERT INTO {quoted(model._meta.db_table)} ({columns}) VALUES ({places})"
    rows = 0
    with connection.cursor() as cursor:
        for batch in _batches(member, fields):
            cursor.executemany(insert, batch)
            rows += len(batch)
    if rows != table.rows:
        raise BackupError(f"The backup has {rows} of {table.rows} {table.model} records. Use another copy.")


def _batches(member: IO[bytes], fields: Sequence[Field]) -> Iterator[list[list[Any]]]:
    database = transaction.get_connection()  # The object itself: its proxy is slow to ask for each value.
    batch: list[list[Any]] = []
    start = 0
    for values in archive.read_records(member, fields):
        batch.append(
            [
                # Where the column takes no NULL, None is JSON's null.
                None if value is None and field.null else field.get_db_prep_value(value, database)
                for field, value in zip(fields, values, strict=True)
            ]
        )
        if len(batch) == BATCH_RECORDS or member.tell() - start > BATCH_BYTES:
            yield batch
            batch, start = [], member.tell()
    if batch:
        yield batch


def _execute(statements: list[str]) -> None:
    with connection.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)
