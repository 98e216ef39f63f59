"""Makes the database refuse two bookings of one instrument that overlap. One may start as another ends."""

from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# A range of one id stands in for "instrument_id WITH =", which would need the extension btree_gist.
EXCLUSION = """
    ALTER TABLE measurements_booking ADD CONSTRAINT bookings_never_overlap EXCLUDE USING gist (
        int8range(instrument_id, instrument_id, '[]') WITH &&, tstzrange(starts_at, ends_at) WITH &&
    )
"""
# SQLite has one writer at a time, so nothing can come between the check and the write.
TRIGGER = """
    CREATE TRIGGER bookings_never_overlap_on_{event} AFTER {event} ON measurements_booking
    WHEN EXISTS (
        SELECT 1 FROM measurements_booking
        WHERE instrument_id = NEW.instrument_id AND id != NEW.id
            AND ends_at > NEW.starts_at AND starts_at < NEW.ends_at
    )
    BEGIN SELECT RAISE(ABORT, 'bookings_never_overlap'); END
"""
EVENTS = ("insert", "update")


def forbid(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    if editor.connection.vendor == "postgresql":
        editor.execute(EXCLUSION)
    else:
        for event in EVENTS:
            editor.execute(TRIGGER.format(event=event))


def permit(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    if editor.connection.vendor == "postgresql":
        editor.execute("ALTER TABLE measurements_booking DROP CONSTRAINT bookings_never_overlap")
    else:
        for event in EVENTS:
            editor.execute(f"DROP TRIGGER IF EXISTS bookings_never_overlap_on_{event}")


class Migration(migrations.Migration):
    dependencies = [("measurements", "0001_initial")]
    operations = [migrations.RunPython(forbid, permit)]
