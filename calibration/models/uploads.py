"""Files from which a calibration is to be made. They outlast a refusal, and stay as its originals."""

from django.db import models
from django.urls import reverse
from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from measurements.models.blobs import Blob
from measurements.models.jobs import Job
from measurements.models.people import Person


class Upload(models.Model):
    person = models.ForeignKey(Person, models.PROTECT, related_name="+")
    typed = models.JSONField(default=dict)  # The form, as it was last sent.
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")  # The last try at solving it.
    error_terms = models.OneToOneField(ErrorTermSet, models.PROTECT, null=True, related_name="upload")
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return f"Upload {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("calibration-upload", args=[self.pk])


class OriginalFile(models.Model):
    upload = models.ForeignKey(Upload, models.CASCADE, related_name="files")
    name = models.CharField(max_length=255)
    content = models.ForeignKey(Blob, models.PROTECT, related_name="+")

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["upload", "name"], name="one_file_for_a_name")]

    def __str__(self) -> str:
        return self.name
