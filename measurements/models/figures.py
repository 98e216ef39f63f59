"""Numbers and verdicts that were worked out from a run, kept so that they can be searched and trended."""

from django.db import models

from measurements.models.runs import Run, Verdict
from measurements.models.sweeps import Sweep


class FigureKind(models.Model):
    """Each key that any run has a figure for."""

    key = models.CharField(max_length=100, primary_key=True)
    label = models.CharField(max_length=200)
    unit = models.CharField(max_length=20, blank=True)

    class Meta:
        ordering = ["label", "key"]

    def __str__(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


class RunFigure(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="figures", db_index=False)
    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+", db_index=False)  # Worked out from.
    current = models.BooleanField()  # That sweep is the run's result. No other figure is searched or shown.
    source = models.CharField(max_length=100)  # The analysis that gave it.
    key = models.CharField(max_length=100)
    label = models.CharField(max_length=200)
    value = models.FloatField()
    unit = models.CharField(max_length=20, blank=True)
    uncertainty = models.FloatField(null=True, blank=True)  # k = 1
    lower_bound = models.BooleanField(default=False)  # The true value may be any amount more.

    class Meta:
        ordering = ["id"]
        indexes = [
            models.Index("key", "value", "current", "lower_bound", "run", name="figures_by_value"),
            models.Index("run", "key", "value", "current", "lower_bound", name="figures_of_a_run"),
        ]

    def __str__(self) -> str:
        return self.label


class RunVerdict(models.Model):
    run = models.ForeignKey(Run, models.CASCADE, related_name="verdicts")
    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+", db_index=False)
    source = models.CharField(max_length=100)
    verdict = models.CharField(max_length=20, choices=Verdict)

    def __str__(self) -> str:
        return self.verdict
