from django.db import models
from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from measurements.models.instruments import Instrument
from measurements.models.people import Person


class Setup(models.Model):
    """How an instrument and its page stood, under a name."""

    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="setups")
    name = models.CharField(max_length=100)
    settings = models.JSONField(default=dict)
    averages = models.PositiveIntegerField(default=1)
    with_calibration = models.BooleanField(default=True)  # False: recalling it leaves the one in use.
    calibration = models.ForeignKey(ErrorTermSet, models.PROTECT, null=True, related_name="+")  # None: raw.
    plots = models.JSONField(default=dict)  # The trace viewer's state.
    analysis = models.JSONField(default=dict)  # The analysis panel's, with its mask.
    person = models.ForeignKey(Person, models.PROTECT, related_name="+")
    saved_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["instrument", "name"], name="one_setup_of_a_name")]

    def __str__(self) -> str:
        return self.name
