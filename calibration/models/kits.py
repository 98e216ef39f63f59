"""Cal kits. A row is one revision, and never changes, so an edit cannot alter an earlier result."""

import json
import uuid
from functools import cached_property

from django.db import models
from django.urls import reverse
from django.utils import timezone

from calibration import kits
from measurements.models.blobs import Blob, Immutable
from measurements.models.people import Person


class CalKit(Immutable):
    family = models.UUIDField(default=uuid.uuid4)  # Shared by all revisions of one physical kit.
    revision = models.PositiveIntegerField(default=1)
    name = models.CharField(max_length=200)
    document = models.ForeignKey(
        Blob, models.PROTECT, related_name="+"
    )  # JSON; data standards make it large.
    influences = models.JSONField(default=dict)  # What it adds to uncertainty, beyond the definitions.
    change = models.CharField(max_length=200, blank=True)  # Why this revision was made.
    changes = models.JSONField(default=list)  # How it differs from the one before, as sentences.
    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["name", "-revision"]
        constraints = [models.UniqueConstraint(fields=["family", "revision"], name="one_kit_for_a_revision")]

    def __str__(self) -> str:
        return f"{self.name}, revision {self.revision}"

    def get_absolute_url(self) -> str:
        return reverse("kit", args=[self.pk])

    @cached_property
    def contents(self) -> kits.Kit:
        return kits.from_dict(json.loads(self.document.read()))


class Standard(Immutable):
    """One of a kit's standards, so that a calibration can point at it."""

    kit = models.ForeignKey(CalKit, models.CASCADE, related_name="standards")
    name = models.CharField(max_length=200)
    role = models.CharField(max_length=20)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name

    @property
    def definition(self) -> kits.KitStandard:
        return self.kit.contents.standard(self.name)
