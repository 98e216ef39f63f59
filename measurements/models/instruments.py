"""The lab's instruments, who watches them, and what was done with them."""

from datetime import datetime, timedelta

from django.db import models
from django.urls import reverse
from django.utils import timezone

from measurements.models.people import Person

LOCAL_BENCH = "local"


class Instrument(models.Model):
    class Kind(models.TextChoices):
        ANALYSER = "analyser"
        REFLECTOMETER = "reflectometer"
        OSCILLOSCOPE = "oscilloscope"
        MODULE = "module", "Calibration module"

    name = models.CharField(max_length=100, unique=True)
    kind = models.CharField(max_length=20, choices=Kind, default=Kind.ANALYSER)
    driver = models.CharField(max_length=40)
    address = models.CharField(max_length=200, blank=True)
    config = models.JSONField(default=dict, blank=True)  # The driver's own settings.
    bench = models.SlugField(max_length=40, default=LOCAL_BENCH)
    needs_a_person = models.BooleanField(default=False)  # For every sweep, so it cannot sweep live.
    attached_to = models.ForeignKey(  # For a module: the analyser that it is cabled to.
        "self", models.PROTECT, null=True, blank=True, related_name="modules"
    )
    created_at = models.DateTimeField(default=timezone.now)

    # A simulated instrument has no address: the worker starts its emulator for each job.
    simulation = models.CharField(max_length=40, blank=True)
    simulation_options = models.JSONField(default=dict, blank=True)
    connected_device = models.CharField(max_length=40, blank=True)

    identity = models.JSONField(default=dict, blank=True)  # Model, serial and limits, as it told them.
    unit = models.JSONField(default=dict, blank=True)  # The model and serial last met. Never forgotten.
    replaced_at = models.DateTimeField(null=True, blank=True)  # When another unit took the place of the last.
    power_cap_dbm = models.FloatField(null=True, blank=True)
    influences = models.JSONField(default=dict, blank=True)  # What it adds to a result's uncertainty.
    calibration_due_after = models.DurationField(default=timedelta(days=1))
    calibration_expires_after = models.DurationField(default=timedelta(days=7))

    settings = models.JSONField(default=dict, blank=True)  # The sweep in use.
    averages = models.PositiveIntegerField(default=1)
    paused = models.BooleanField(default=False)  # No live sweeping.

    fault = models.TextField(blank=True)  # Why the last contact failed.
    contacted_at = models.DateTimeField(null=True, blank=True)
    out_of_service = models.CharField(max_length=200, blank=True)  # A manager's reason.
    retired = models.BooleanField(default=False)  # Off the bench page, but its runs still name it.

    # The lease. Read it through services.control, which also knows about bookings and lapsing.
    holder = models.ForeignKey(Person, models.SET_NULL, null=True, blank=True, related_name="+")
    held_until = models.DateTimeField(null=True, blank=True)
    taken_over = models.BooleanField(default=False)  # This lease outranks a booking.
    wanted_by = models.ForeignKey(Person, models.SET_NULL, null=True, blank=True, related_name="+")

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        page = "instrument-settings" if self.kind == self.Kind.MODULE else "instrument"  # It has no traces.
        return reverse(page, args=[self.pk])

    def replaced_between(self, earlier: datetime, later: datetime) -> bool:
        """Whether the two moments belong to different units, so that no calibration holds for both."""
        first, last = sorted((earlier, later))
        return self.replaced_at is not None and first < self.replaced_at <= last

    @property
    def simulated(self) -> bool:
        return bool(self.simulation or self.identity.get("simulated"))

    @property
    def model_name(self) -> str:
        """Maker and model as it told them, without saying "NanoVNA" twice."""
        maker, model = self.identity.get("maker", ""), self.identity.get("model", "")
        return model if model.startswith(maker) else f"{maker} {model}"

    @property
    def queue(self) -> str:
        return f"bench.{self.bench}"


class Watcher(models.Model):
    """One open instrument page. It counts for as long as its websocket keeps it fresh."""

    LIFETIME = timedelta(seconds=25)

    channel = models.CharField(max_length=200, primary_key=True)
    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="watchers")
    person = models.ForeignKey(Person, models.CASCADE, related_name="+")
    streams = models.JSONField(default=dict)  # What it wants computed from each sweep: name -> request.
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.person} watching {self.instrument}"


class LogEntry(models.Model):
    instrument = models.ForeignKey(Instrument, models.CASCADE, related_name="log")
    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")  # None: labweb itself.
    text = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.text
