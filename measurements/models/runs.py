"""The archive's entries."""

from collections.abc import Iterable

from django.db import models
from django.db.models.functions import Lower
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


class Verdict(models.TextChoices):
    """From best to worst."""

    PASS = "pass"
    CLOSE = "too close to call", "Too close to call"
    FAIL = "fail"

    @classmethod
    def worst(cls, verdicts: Iterable[str]) -> str:
        """Blank ones do not count, and the worst of none is blank."""
        return max(filter(None, verdicts), key=cls.values.index, default="")


class Run(models.Model):
    """What was measured, by whom, when and on what. Change one only through the services, which index it."""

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

    # For lists and searches.
    preview = models.JSONField(default=dict, blank=True)  # A few points of the result's main trace.
    verdict = models.CharField(max_length=20, choices=Verdict, blank=True)  # The worst, of the result.
    start_hz = models.FloatField(null=True, blank=True)
    stop_hz = models.FloatField(null=True, blank=True)

    class Meta:
        ordering = ["-id"]
        indexes = [
            models.Index("created_at", "id", "binned_at", name="runs_by_date"),
            models.Index(Lower("name"), "id", name="runs_by_name"),
            models.Index(Lower("device"), "id", name="runs_by_device"),
            models.Index(Lower("serial"), "id", name="runs_by_serial"),
            models.Index("start_hz", "stop_hz", "id", name="runs_by_band"),
            models.Index("binned_at", condition=models.Q(binned_at__isnull=False), name="runs_in_the_bin"),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("run", args=[self.pk])

    @property
    def result_state(self) -> str:
        """Whether the result that is shown is raw, corrected or unknown."""
        return self.data_state if self.result_id == self.sweep_id else self.DataState.CORRECTED


class SearchTerm(models.Model):
    """The archive's index: one row for each word and label of each run (see services.indexing)."""

    # Bytes sort alike in every database and locale, so that a prefix is a range.
    term = models.BinaryField(max_length=1024)
    run = models.ForeignKey(Run, models.CASCADE, related_name="terms", db_index=False)
    created_at = models.DateTimeField()  # The run's, so that a term's runs are already in order.

    class Meta:
        indexes = [models.Index("term", "created_at", "run", name="runs_with_a_term")]
        constraints = [models.UniqueConstraint(fields=["run", "term"], name="one_row_for_a_term")]

    def __str__(self) -> str:
        return bytes(self.term).decode(errors="replace")
