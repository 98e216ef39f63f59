import io
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from django.db import connection, transaction
from PIL import Image

from measurements.models.annotations import Attachment
from measurements.models.blobs import Blob
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.services import annotations, runs
from tests.harness.processes import wait_until


@pytest.fixture
def run(transactional_db, operator):
    sweep = Sweep.keep(Network(np.array([1e9]), np.array([0.5])), original=b"the upload")
    return runs.create_run(sweep, runs.Labels("Pad"), person=operator, data_state="unknown")


def test_a_removed_photo_is_no_longer_stored(run, operator):
    photo, before = io.BytesIO(), Blob.objects.count()
    Image.new("RGB", (8, 8)).save(photo, "PNG")
    attachment = annotations.attach(run, operator, "bench.png", photo.getvalue())
    assert Blob.objects.count() == before + 2
    annotations.detach(attachment, operator)
    assert Blob.objects.count() == before


def test_bytes_that_something_else_uses_stay(run, operator):
    kept = annotations.attach(run, operator, "first.txt", b"notes")
    for content in (b"notes", b"the upload", run.sweep.axis.read()):
        annotations.detach(annotations.attach(run, operator, "second.txt", content), operator)
    assert Attachment.objects.get(pk=kept.pk).content.read() == b"notes"
    sweep = Sweep.objects.get()
    assert sweep.original.read() == b"the upload" and sweep.network().frequency_hz.tolist() == [1e9]


@pytest.mark.skipif(connection.vendor != "postgresql", reason="SQLite has one writer at a time")
def test_bytes_that_are_being_stored_again_survive_a_removal(run, operator):
    attachment, held = annotations.attach(run, operator, "notes.txt", b"notes"), threading.Event()

    def removal_waits():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_stat_clear_snapshot()")
            cursor.execute(
                "SELECT 1 FROM pg_stat_activity WHERE pg_backend_pid() = ANY(pg_blocking_pids(pid))"
            )
            return cursor.fetchone()

    def store_again():
        try:
            with transaction.atomic():
                Blob.keep(b"notes")
                held.set()
                wait_until(removal_waits, "the removal to wait for the blob")
                return Sweep.keep(run.sweep.load(), original=b"notes").pk
        finally:
            held.set()
            connection.close()

    with ThreadPoolExecutor(1) as pool:
        stored = pool.submit(store_again)
        held.wait()
        annotations.detach(attachment, operator)
        assert Sweep.objects.get(pk=stored.result()).original.read() == b"notes"
