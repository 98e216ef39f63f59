from django.db import models
from django.urls import reverse
from django.utils import timezone

from measurements.models.instruments import Instrument
from measurements.models.people import Person


class Booking(models.Model):
    """A span in which one person controls an instrument.

    The database refuses overlaps: see the migration ``booking_overlap``. On SQLite that takes triggers, which
    are lost whenever Django rebuilds this table, so a migration that alters it must make them again.
    """

    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="bookings")
    person = models.ForeignKey(Person, models.PROTECT, related_name="bookings")
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    purpose = models.CharField(max_length=200, blank=True)
    changed_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["starts_at"]
        indexes = [models.Index(fields=["instrument", "ends_at"])]
        constraints = [
            models.CheckConstraint(
                condition=models.Q(ends_at__gt=models.F("starts_at")), name="booking_ends_after_start"
            )
        ]

    def __str__(self) -> str:
        return f"{self.instrument} for {self.person}"

    def get_absolute_url(self) -> str:
        week = timezone.localdate(self.starts_at)
        return f"{reverse('bookings')}?instrument={self.instrument_id}&week={week}&booking={self.pk}"

    @property
    def has_begun(self) -> bool:
        return self.starts_at <= timezone.now()


class CalendarFeed(models.Model):
    """The secret in the address at which a person's calendar app reads bookings."""

    person = models.OneToOneField(Person, models.CASCADE, related_name="+")
    sha256 = models.CharField(max_length=64, unique=True)  # The secret itself is shown once, and never kept.
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"calendar feed of {self.person}"
