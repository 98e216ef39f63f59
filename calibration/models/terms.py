"""Solved calibrations, what they were made from, and what has been said of them since."""

from django.db import models
from django.urls import reverse
from django.utils import timezone

from calibration.models.kits import CalKit, Standard
from calibration.recipes import METHODS
from measurements.models.blobs import Blob, Immutable
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep


class ErrorTermSet(Immutable):
    name = models.CharField(max_length=200)
    method = models.CharField(max_length=40)
    options = models.JSONField(default=dict)  # The recipe's.
    kit = models.ForeignKey(CalKit, models.PROTECT, null=True, related_name="calibrations")
    switch_terms = models.ForeignKey(Sweep, models.PROTECT, null=True, related_name="+")  # S21 forward
    terms = models.ForeignKey(Blob, models.PROTECT, related_name="+")
    quality = models.JSONField(default=dict)  # figures, warnings, and flags with their spans

    instrument = models.ForeignKey(Instrument, models.PROTECT, null=True, related_name="calibrations")
    settings = models.JSONField(default=dict)  # The sweep that it was measured with.
    averages = models.PositiveIntegerField(default=1)
    start_hz = models.FloatField()
    stop_hz = models.FloatField()
    points = models.PositiveIntegerField()

    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")  # None: a schedule.
    simulated = models.BooleanField(default=False)
    solver_version = models.PositiveIntegerField()
    software_version = models.CharField(max_length=40)
    measured_at = models.DateTimeField(null=True)  # None: from files, which do not say.
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("calibration", args=[self.pk])

    @property
    def method_title(self) -> str:
        return METHODS[self.method].title


class StandardReading(Immutable):
    """One entry of the recipe that gave an error-term set."""

    error_terms = models.ForeignKey(ErrorTermSet, models.CASCADE, related_name="readings")
    entry = models.JSONField()  # Role, name, port, length and so on.
    measured = models.ForeignKey(Sweep, models.PROTECT, related_name="+")
    definition = models.ForeignKey(Sweep, models.PROTECT, null=True, related_name="+")
    standard = models.ForeignKey(Standard, models.PROTECT, null=True, related_name="+")

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return str(self.entry.get("name") or self.entry["role"])


class CurrentCalibration(models.Model):
    instrument = models.OneToOneField(Instrument, models.CASCADE, related_name="current_calibration")
    error_terms = models.ForeignKey(ErrorTermSet, models.PROTECT, related_name="current_on")

    def __str__(self) -> str:
        return f"{self.error_terms} on {self.instrument}"


class Verification(Immutable):
    """A check device, corrected with a calibration and compared with its reference data."""

    error_terms = models.ForeignKey(ErrorTermSet, models.PROTECT, related_name="verifications")
    device = models.CharField(max_length=200)
    run = models.ForeignKey(Run, models.PROTECT, related_name="verifications")
    measured = models.ForeignKey(Sweep, models.PROTECT, related_name="+")  # Corrected.
    reference = models.ForeignKey(Sweep, models.PROTECT, related_name="+")  # On the same grid.
    passed = models.BooleanField()
    figures = models.JSONField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-created_at", "-id"]

    def __str__(self) -> str:
        return f"{self.device}: {'passed' if self.passed else 'failed'}"


class Withdrawal(models.Model):
    """Marks a calibration as bad, and with it every result that it corrected."""

    error_terms = models.OneToOneField(ErrorTermSet, models.PROTECT, related_name="withdrawal")
    reason = models.CharField(max_length=200)
    person = models.ForeignKey(Person, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.reason
