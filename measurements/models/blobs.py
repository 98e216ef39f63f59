"""Stored bytes. They have a table of their own, so no list or join ever loads an array."""

from __future__ import annotations

import hashlib
from typing import Any

from django.db import models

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
        blob = cls(sha256=hashlib.sha256(data).hexdigest(), data=data)
        Blob.objects.bulk_create([blob], ignore_conflicts=True)
        return blob

    def checksum_ok(self) -> bool:
        return hashlib.sha256(self.data).hexdigest() == self.sha256

    def read(self) -> bytes:
        if not self.checksum_ok():
            raise LabError(
                f"Stored data {self.sha256[:12]} does not match its checksum, so it is not shown. "
                "Run `labweb verify`, and restore a backup."
            )
        return bytes(self.data)
