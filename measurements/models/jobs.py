"""Background work, and the workers that do it. Redis only carries reminders of what is here."""

from datetime import timedelta

from django.db import models
from django.urls import reverse
from django.utils import timezone

from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run


class Job(models.Model):
    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"
        CANCELLED = "cancelled"

    UNFINISHED = (State.QUEUED, State.RUNNING)
    LIVE = "live"

    kind = models.CharField(max_length=40)  # A module in workers.jobs.
    title = models.CharField(max_length=200)
    arguments = models.JSONField(default=dict, blank=True)
    queue = models.CharField(max_length=60)
    instrument = models.ForeignKey(Instrument, models.PROTECT, null=True, blank=True, related_name="jobs")
    requested_by = models.ForeignKey(Person, models.PROTECT, null=True, blank=True, related_name="jobs")

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED)
    progress = models.FloatField(default=0)  # 0 to 1
    status = models.CharField(max_length=200, blank=True)  # What it is doing now.
    prompt = models.TextField(blank=True)  # What the operator must do before it goes on.
    stop_reason = models.CharField(max_length=200, blank=True)  # Set to make a running job stop.
    error = models.TextField(blank=True)  # Why it failed or was cancelled.
    result = models.JSONField(default=dict, blank=True)  # "url" is the page that shows it.
    run = models.ForeignKey(Run, models.SET_NULL, null=True, blank=True, related_name="+")

    worker = models.CharField(max_length=200, blank=True)
    created_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField(null=True, blank=True)  # It must not start after this.
    started_at = models.DateTimeField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["id"]
        indexes = [models.Index(fields=["state", "instrument"])]
        constraints = [
            models.UniqueConstraint(
                fields=["instrument"], condition=models.Q(state="running"), name="one_job_holds_an_instrument"
            ),
            models.UniqueConstraint(
                fields=["instrument"],
                condition=models.Q(kind="live", state__in=["queued", "running"]),
                name="one_live_job_for_an_instrument",
            ),
        ]

    def __str__(self) -> str:
        return f"job {self.pk} ({self.kind}{f' on {self.instrument}' if self.instrument else ''})"

    def get_absolute_url(self) -> str:
        return reverse("job", args=[self.pk])

    @property
    def finished(self) -> bool:
        return self.state not in self.UNFINISHED


class Worker(models.Model):
    """A worker process's heartbeat on one queue, by the database's clock."""

    SILENCE = timedelta(seconds=20)  # Longer than this, and it counts as dead.

    name = models.CharField(max_length=200)  # New for every process.
    queue = models.CharField(max_length=60)
    host = models.CharField(max_length=200)
    pid = models.PositiveIntegerField()
    started_at = models.DateTimeField(default=timezone.now)
    seen_at = models.DateTimeField()
    stopped = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["name", "queue"], name="one_heartbeat_for_a_queue")]

    def __str__(self) -> str:
        return f"{self.name} on {self.queue}"


class Milestone(models.Model):
    """A step of setting up that must happen only once, such as a part of the demo."""

    name = models.CharField(max_length=100, primary_key=True)
    reached_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.name
