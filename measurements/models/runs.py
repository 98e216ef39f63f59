"""The archive's entries."""

from django.db import models
from django.urls import reverse
from django.utils import timezone

from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.sweeps import Sweep


class Tag(models.Model):
    name = models.CharField(max_length=50, unique=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name


class Run(models.Model):
    """What was measured, by whom, when and on what."""

    class DataState(models.TextChoices):
        RAW = "raw"
        CORRECTED = "corrected"
        UNKNOWN = "unknown"

    name = models.CharField(max_length=200)
    device = models.CharField(max_length=100, blank=True)
    serial = models.CharField(max_length=100, blank=True)
    project = models.CharField(max_length=100, blank=True)
    notes = models.TextField(blank=True)
    tags = models.ManyToManyField(Tag, blank=True, related_name="runs")

    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+")  # As the instrument or file gave it.
    reversed_sweep = models.ForeignKey(  # The device turned round, on forward-only hardware.
        Sweep, models.PROTECT, null=True, blank=True, related_name="+"
    )
    data_state = models.CharField(max_length=10, choices=DataState)  # Of those two sweeps.
    result = models.ForeignKey(Sweep, models.PROTECT, related_name="+")  # The correction shown, or `sweep`.

    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="runs")  # None: a schedule.
    instrument = models.ForeignKey(Instrument, models.PROTECT, null=True, blank=True, related_name="runs")
    identity = models.JSONField(default=dict, blank=True)  # What the instrument said it was, at the time.
    simulated = models.BooleanField(default=False)
    software_version = models.CharField(max_length=40)
    created_at = models.DateTimeField(default=timezone.now)
    binned_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    @property
    def result_state(self) -> str:
        """Whether the result that is shown is raw, corrected or unknown."""
        return self.data_state if self.result_id == self.sweep_id else self.DataState.CORRECTED
