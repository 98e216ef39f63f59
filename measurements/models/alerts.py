from django.db import models
from django.utils import timezone

from measurements.models.instruments import Instrument
from measurements.models.people import Person


class Alert(models.Model):
    """Something that one person should know about."""

    person = models.ForeignKey(Person, models.CASCADE, related_name="alerts")
    instrument = models.ForeignKey(Instrument, models.CASCADE, null=True, blank=True, related_name="alerts")
    subject = models.CharField(max_length=200)
    text = models.TextField(blank=True)
    url = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    read_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.subject
