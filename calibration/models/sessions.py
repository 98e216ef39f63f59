"""Calibrations under way in the wizard. They are here, not in the browser, so that they outlive a page."""

from functools import cached_property

from django.db import models
from django.urls import reverse
from django.utils import timezone

from calibration import kits
from calibration.models.kits import CalKit
from calibration.models.terms import ErrorTermSet
from calibration.planning import Plan
from calibration.recipes import METHODS
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.models.sweeps import Sweep


class CalibrationSession(models.Model):
    class State(models.TextChoices):
        OPEN = "open"
        FINISHED = "finished"
        ABANDONED = "abandoned"

    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="calibration_sessions")
    person = models.ForeignKey(Person, models.PROTECT, related_name="+")
    kit = models.ForeignKey(CalKit, models.PROTECT, null=True, related_name="+")
    name = models.CharField(max_length=200)
    stored_plan = models.JSONField()
    port_sexes = models.JSONField(default=list)
    settings = models.JSONField()
    averages = models.PositiveIntegerField(default=1)

    state = models.CharField(max_length=10, choices=State, default=State.OPEN)
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")  # The latest.
    error_terms = models.ForeignKey(  # Solved from the readings as they now are.
        ErrorTermSet, models.PROTECT, null=True, related_name="sessions"
    )
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("wizard", args=[self.pk])

    @cached_property
    def plan(self) -> Plan:
        return Plan.from_json(self.stored_plan)

    @property
    def method_title(self) -> str:
        return METHODS[self.plan.method].title

    @property
    def kit_contents(self) -> kits.Kit | None:
        return self.kit.contents if self.kit else None


class StepReading(models.Model):
    """The latest sweep of one step."""

    session = models.ForeignKey(CalibrationSession, models.CASCADE, related_name="readings")
    step = models.CharField(max_length=60)
    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+")
    switch_terms = models.ForeignKey(Sweep, models.PROTECT, null=True, related_name="+")
    warnings = models.JSONField(default=list)
    measured_at = models.DateTimeField()

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["session", "step"], name="one_reading_for_a_step")]

    def __str__(self) -> str:
        return self.step
