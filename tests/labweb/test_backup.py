import json
import math
import threading
import zipfile
from datetime import UTC, datetime, timedelta

import pytest
from django.apps import apps
from django.contrib.auth.models import Group
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import JSONField, Value

from labweb.backup import archive, schema
from labweb.backup.restoring import restore_backup
from labweb.backup.writing import write_backup
from measurements.errors import LabError
from measurements.models.blobs import Blob
from measurements.models.instruments import Instrument
from measurements.models.people import ApiToken, Person

pytestmark = pytest.mark.django_db(transaction=True)

AWKWARD = "Ω \"quoted\" 'too'\nnew line\r\n\\ %s \u2028 🔬"


@pytest.fixture
def backup(tmp_path):
    person = Person.objects.create(username="operator", full_name=AWKWARD)
    person.groups.add(Group.objects.create(name="bench"))
    ApiToken.objects.create(person=person, name="script", sha256="0" * 64)
    ApiToken.objects.update(created_at=datetime(2020, 1, 2, 3, 4, 5, 678901, UTC))
    Instrument.objects.create(
        name="Analyser",
        holder=person,
        power_cap_dbm=-math.inf,
        calibration_due_after=timedelta(days=-1, microseconds=7),
        config={AWKWARD: [0.1 + 0.2, None, True]},
        identity=Value(None, JSONField()),
    )
    for data in (b"", b"\n[1]\n", bytes(range(256)) * 400):
        Blob.keep(data)
    write_backup(tmp_path / "lab.zip")
    return tmp_path / "lab.zip"


def everything():
    models = apps.get_models(include_auto_created=True)
    return {
        model: list(model._base_manager.order_by("pk").values()) for model in models if model._meta.managed
    }


def rewritten(path, change):
    """The backup with another manifest, and right checksums."""
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(path.with_name("changed.zip"), "w") as new:
        manifest = json.loads(old.read(archive.MANIFEST))
        change(manifest)
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == archive.MANIFEST else old.read(name))
    return path.with_name("changed.zip")


def test_every_value_comes_back_exactly_and_new_records_get_new_ids(backup):
    before = everything()
    Person.objects.create(username="colleague")
    Blob.objects.all().delete()
    restore_backup(backup, replace=True)
    assert everything() == before
    assert Person.objects.create(username="viewer").pk > Person.objects.get(username="operator").pk


def test_a_backup_holds_one_moment_while_others_go_on_writing(backup, monkeypatch):
    def add_person():
        Person.objects.create(username="colleague")
        connection.close()

    def write_record_beside_a_writer(*arguments):
        monkeypatch.undo()
        writer = threading.Thread(target=add_person)
        writer.start()
        writer.join()
        archive.write_record(*arguments)

    monkeypatch.setattr(archive, "write_record", write_record_beside_a_writer)
    rows = {table.model: table.rows for table in write_backup(backup).tables}
    assert (rows["measurements.person"], Person.objects.count()) == (1, 2)


def test_a_backup_is_private_and_holds_no_sessions(backup):
    SessionStore().create()
    key = Session.objects.get().session_key.encode()
    write_backup(backup)
    with zipfile.ZipFile(backup) as opened:
        assert not any(key in opened.read(name) for name in opened.namelist())
    assert backup.stat().st_mode & 0o077 == 0


def test_restore_refuses_a_database_that_has_data(backup):
    with pytest.raises(LabError, match=r"not empty.*--replace"):
        restore_backup(backup)
    assert Person.objects.count() == 1


def test_a_restore_that_fails_half_way_leaves_the_database_as_it_was(backup):
    Person.objects.create(username="colleague")
    before = everything()
    miscounted = rewritten(backup, lambda manifest: manifest["tables"][-1].update(rows=99))
    with pytest.raises(LabError, match="of 99"):
        restore_backup(miscounted, replace=True)
    assert everything() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda manifest: manifest.update(version=archive.VERSION + 1), "later version"),
        (lambda manifest: manifest["migrations"].append(["measurements", "9999_next"]), "later version"),
        (lambda manifest: manifest.pop("format"), "not a labweb backup"),
    ],
)
def test_a_backup_that_this_version_cannot_read_is_refused(backup, change, message):
    with pytest.raises(LabError, match=message):
        restore_backup(rewritten(backup, change), replace=True)


def test_a_damaged_or_cut_backup_is_refused(backup):
    whole = backup.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(bytes(range(256)), bytes(256), 1), b""):
        backup.write_bytes(damaged)
        with pytest.raises(LabError, match="damaged"):
            restore_backup(backup, replace=True)
    assert Blob.objects.count() == 3


def test_a_failed_backup_keeps_the_earlier_one_and_leaves_no_partial_file(backup, monkeypatch):
    def disk_is_full(*arguments):
        raise OSError(28, "No space left on device")

    earlier = backup.read_bytes()
    monkeypatch.setattr(archive, "write_record", disk_is_full)
    with pytest.raises(LabError, match="No space left"):
        write_backup(backup)
    assert list(backup.parent.iterdir()) == [backup]
    assert backup.read_bytes() == earlier


def test_a_backup_replaces_nothing_but_an_earlier_backup(tmp_path):
    other = tmp_path / "notes.txt"
    other.write_text("keep me")
    with pytest.raises(LabError, match="is not a labweb backup"):
        write_backup(other)
    assert other.read_text() == "keep me"


def test_a_database_of_a_later_version_is_refused():
    recorder = MigrationRecorder(connection)
    recorder.record_applied("measurements", "9999_next")
    try:
        with pytest.raises(LabError, match="later version"):
            schema.require_current()
    finally:
        recorder.record_unapplied("measurements", "9999_next")


def test_verify_names_the_damaged_record(backup, capsys):
    call_command("verify")
    assert "All 3 checksums are right" in capsys.readouterr().out
    blob = Blob.keep(b"a sweep")
    Blob.objects.filter(pk=blob.pk).update(data=b"a sweet")
    with pytest.raises(CommandError, match=f"{blob.pk} does not match its checksum"):
        call_command("verify")
