"""What the lab does by itself, when, and how each occasion ended."""

from dataclasses import dataclass
from datetime import timedelta

from django.db import models
from django.urls import reverse
from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from calibration.timetable import Timetable
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.models.runs import Run


@dataclass(frozen=True)
class Limits:
    """Each is a linear ratio."""

    check: float = 0.02  # On abs(ΔS) between a measurement and its reference.
    drift: float = 0.01  # On the change of an error term between calibrations. Beyond it, people are told.
    jump: float = 0.05  # Likewise. Beyond it, the new calibration is not believed.


class Schedule(models.Model):
    class Kind(models.TextChoices):
        CALIBRATE = "calibrate", "Calibrate"
        VERIFY = "verify", "Verify the calibration"
        MONITOR = "monitor", "Monitor a device"
        REMIND = "remind", "Remind to calibrate"

    name = models.CharField(max_length=100)
    kind = models.CharField(max_length=10, choices=Kind)
    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="schedules")
    module = models.ForeignKey(Instrument, models.PROTECT, null=True, related_name="+")
    # What a check standard or a monitored device should read.
    reference = models.ForeignKey(Run, models.PROTECT, null=True, related_name="+")
    device = models.CharField(max_length=100, blank=True)
    serial = models.CharField(max_length=100, blank=True)

    interval = models.DurationField(null=True)  # None: by days and times.
    days = models.JSONField(default=list)
    times = models.JSONField(default=list)
    time_zone = models.CharField(max_length=64, default="UTC")
    window = models.DurationField(default=timedelta(hours=2))  # How long a firing may wait for its turn.
    next_at = models.DateTimeField(null=True)  # None: paused.

    check_limit = models.FloatField(default=Limits.check)
    drift_limit = models.FloatField(default=Limits.drift)
    jump_limit = models.FloatField(default=Limits.jump)
    told = models.ManyToManyField(Person, related_name="+")

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("schedule", args=[self.pk])

    @property
    def paused(self) -> bool:
        return self.next_at is None

    @property
    def timetable(self) -> Timetable:
        return Timetable(self.interval, tuple(self.days), tuple(self.times), self.time_zone)

    @property
    def limits(self) -> Limits:
        return Limits(self.check_limit, self.drift_limit, self.jump_limit)


class Firing(models.Model):
    class State(models.TextChoices):
        WAITING = "waiting"
        RUNNING = "running"
        DONE = "done"
        DRIFTED = "drifted"  # The work was done, and found a change beyond its limit.
        FAILED = "failed"
        SKIPPED = "skipped"

    UNFINISHED = (State.WAITING, State.RUNNING)
    TONES = {"running": "info", "done": "ok", "drifted": "warn", "failed": "bad"}

    schedule = models.ForeignKey(Schedule, models.CASCADE, related_name="firings")
    due_at = models.DateTimeField()
    wait_until = models.DateTimeField()
    caught_up = models.BooleanField(default=False)  # It stands for all that were due while labweb was down.
    requested_by = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")  # "Run now".

    state = models.CharField(max_length=10, choices=State, default=State.WAITING, db_index=True)
    outcome = models.TextField(blank=True)  # Or, while it waits, why.
    job = models.ForeignKey(Job, models.SET_NULL, null=True, related_name="+")
    calibration = models.ForeignKey(ErrorTermSet, models.PROTECT, null=True, related_name="+")
    run = models.ForeignKey(Run, models.PROTECT, null=True, related_name="+")
    difference = models.FloatField(null=True)  # The largest abs(ΔS) from the reference.
    alerted = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-id"]
        constraints = [models.UniqueConstraint(fields=["schedule", "due_at"], name="one_firing_for_a_moment")]

    def __str__(self) -> str:
        return f"{self.schedule} at {self.due_at:%Y-%m-%d %H:%M %Z}"

    @property
    def tone(self) -> str:
        return self.TONES.get(self.state, "muted")


class AnnouncedHealth(models.Model):
    """The state in which people last knew a calibration to be, so that each change is told once."""

    error_terms = models.OneToOneField(ErrorTermSet, models.CASCADE, related_name="+")
    state = models.CharField(max_length=12, default="valid")

    def __str__(self) -> str:
        return self.state
