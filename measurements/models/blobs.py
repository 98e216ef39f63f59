"""Stored bytes. They have a table of their own, so no list or join ever loads an array."""

from __future__ import annotations

import hashlib
from contextlib import suppress
from typing import Any

from django.db import connection, models, transaction

from measurements.errors import LabError


class Immutable(models.Model):
    """A record that results depend on: written once, never changed."""

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise TypeError(f"A stored {self._meta.verbose_name} never changes. Make a new one.")
        super().save(*args, **kwargs)


class Blob(Immutable):
    """Bytes named by their SHA-256, so equal content is kept once and damage shows."""

    sha256 = models.CharField(max_length=64, primary_key=True)
    data = models.BinaryField()

    def __str__(self) -> str:
        return self.sha256

    @classmethod
    def keep(cls, data: bytes) -> Blob:
        """Call it in the transaction that stores whatever refers to the blob."""
        blob = cls(sha256=hashlib.sha256(data).hexdigest(), data=data)
        while True:
            Blob.objects.bulk_create([blob], ignore_conflicts=True)
            if _hold(blob.sha256):
                return blob

    @staticmethod
    def release(*sha256s: str | None) -> None:
        """Once this transaction has committed, delete those of the blobs that nothing refers to."""

        def delete_unused() -> None:
            for sha256 in filter(None, sha256s):
                _delete_if_unused(sha256)

        transaction.on_commit(delete_unused, robust=True)  # A failure wastes only room, and is logged.

    def checksum_ok(self) -> bool:
        return hashlib.sha256(self.data).hexdigest() == self.sha256

    def read(self) -> bytes:
        if not self.checksum_ok():
            raise LabError(
                f"Stored data {self.sha256[:12]} does not match its checksum, so it is not shown. "
                "Run `labweb verify`, and restore a backup."
            )
        return bytes(self.data)


def _hold(sha256: str) -> bool:
    """Keep a blob from being deleted until this transaction ends. False if it has just been."""
    if connection.vendor != "postgresql":  # SQLite has one writer at a time.
        return True
    with connection.cursor() as cursor:  # The ORM lacks this lock, which alone lets others hold the blob too.
        cursor.execute("SELECT 1 FROM measurements_blob WHERE sha256 = %s FOR KEY SHARE", [sha256])
        return cursor.fetchone() is not None


def _delete_if_unused(sha256: str) -> None:
    """One blob to a transaction, so that waiting for those who hold it cannot deadlock."""
    with suppress(models.ProtectedError), transaction.atomic():
        if blob := Blob.objects.select_for_update().defer("data").filter(pk=sha256).first():
            blob.delete()
