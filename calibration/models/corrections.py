from django.db import models
from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from measurements.models.blobs import Immutable
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep


class Correction(Immutable):
    """Ties a corrected sweep to its run's raw sweep and to an error-term set. A run may have several."""

    run = models.ForeignKey(Run, models.PROTECT, related_name="corrections")
    error_terms = models.ForeignKey(  # None: steps alone, on data that arrived corrected.
        ErrorTermSet, models.PROTECT, null=True, related_name="corrections"
    )
    reversed_run = models.ForeignKey(  # A second run that holds the device turned round.
        Run, models.PROTECT, null=True, related_name="+"
    )
    port = models.PositiveSmallIntegerField(null=True)  # Where a one-port sweep was taken, if that was said.
    steps = models.JSONField(default=list)  # What followed: port extension, de-embedding, renormalisation.
    corrected = models.OneToOneField(Sweep, models.PROTECT, related_name="correction")
    interpolated = models.BooleanField(default=False)
    health = models.CharField(max_length=12, blank=True)  # The calibration's, when the run was measured.
    influences = models.JSONField(default=dict)  # What its uncertainty was worked out from.
    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")
    software_version = models.CharField(max_length=40)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return f"Corrected with {self.error_terms}" if self.error_terms else "Processed"

    @property
    def reversed_sweep(self) -> Sweep | None:
        """The sweep of the device turned round that went into it."""
        if self.reversed_run:
            return self.reversed_run.sweep
        return self.run.reversed_sweep if self.error_terms and self.error_terms.method == "one-path" else None


class Fixture(Immutable):
    """Protects a fixture half that one of a correction's steps names."""

    correction = models.ForeignKey(Correction, models.CASCADE, related_name="fixtures")
    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return str(self.sweep)
