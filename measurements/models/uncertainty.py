"""Repeated sweeps, data sheets and saved budgets."""

from django.db import models
from django.urls import reverse

from measurements.models.blobs import Immutable
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep


class Repeat(Immutable):
    """One of the raw sweeps whose mean is a run's sweep."""

    class Kind(models.TextChoices):
        SWEEPS = "sweeps", "Sweeps of one connection"
        CONNECTIONS = "connections", "Reconnections"

    run = models.ForeignKey(Run, models.CASCADE, related_name="repeats")
    kind = models.CharField(max_length=12, choices=Kind)
    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+")
    reversed_sweep = models.ForeignKey(Sweep, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"A repeat of {self.run}"


class DataSheet(models.Model):
    """An analyser's residual terms as they were typed, in dB or linear. Either set may be empty."""

    instrument = models.OneToOneField(Instrument, models.CASCADE, related_name="data_sheet")
    calibrated = models.JSONField(default=dict)
    uncalibrated = models.JSONField(default=dict)

    def __str__(self) -> str:
        return f"Data sheet of {self.instrument}"


class SavedBudget(models.Model):
    title = models.CharField(max_length=200)
    toml = models.TextField()  # As `labweb budget` reads it. PostgreSQL's JSON would reorder the inputs.
    statement = models.CharField(max_length=200)  # Its result, for lists.
    person = models.ForeignKey(Person, models.PROTECT, related_name="+")
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["-updated_at", "-id"]

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("budget", args=[self.pk])
