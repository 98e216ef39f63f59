from urllib.parse import urlsplit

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


class Destination(models.Model):
    """A mailbox or a webhook that is sent the lab's alerts."""

    class Kind(models.TextChoices):
        EMAIL = "email"
        WEBHOOK = "webhook"

    kind = models.CharField(max_length=10, choices=Kind)
    address = models.CharField(max_length=1000)
    instrument = models.ForeignKey(Instrument, models.CASCADE, null=True, related_name="+")  # None: all.

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        """Without a webhook's path, which is often its password."""
        if self.kind == self.Kind.EMAIL:
            return self.address
        parts = urlsplit(self.address)
        return f"{parts.scheme}://{parts.netloc}/…"


class Delivery(models.Model):
    """One alert on its way to one destination."""

    class State(models.TextChoices):
        WAITING = "waiting"
        SENT = "sent"
        FAILED = "failed"

    destination = models.ForeignKey(Destination, models.CASCADE, related_name="deliveries")
    instrument = models.ForeignKey(Instrument, models.CASCADE, null=True, related_name="+")
    subject = models.CharField(max_length=200)
    text = models.TextField(blank=True)
    url = models.CharField(max_length=200, blank=True)
    is_test = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    state = models.CharField(max_length=10, choices=State, default=State.WAITING, db_index=True)
    attempts = models.PositiveSmallIntegerField(default=0)
    try_at = models.DateTimeField(default=timezone.now)
    error = models.TextField(blank=True)  # Of the last attempt.

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.subject

    @property
    def tone(self) -> str:
        return {"sent": "ok", "failed": "bad"}.get(self.state, "warn" if self.error else "muted")
