"""Limit masks, and analyses that were saved with a run."""

import json
import zlib
from dataclasses import replace

import numpy as np
from django.db import models
from django.urls import reverse
from django.utils import timezone

from measurements.analysis.findings import Findings, plain
from measurements.models.blobs import Blob, Immutable
from measurements.models.people import Person
from measurements.models.runs import Run, Verdict
from measurements.models.sweeps import Sweep


class SavedMask(models.Model):
    """It may be changed or deleted freely: a saved analysis holds a copy of its own."""

    name = models.CharField(max_length=100, unique=True)
    document = models.JSONField()  # As Mask.as_json writes it.
    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")  # Who changed it last.
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("mask", args=[self.pk])


class SavedAnalysis(Immutable):
    """Findings as they were. They are never worked out again, so no later change can alter them."""

    run = models.ForeignKey(Run, models.CASCADE, related_name="analyses")
    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+")  # What it was made on.
    name = models.CharField(max_length=40)  # In measurements.analysis.ANALYSES.
    title = models.CharField(max_length=100)
    settings = models.JSONField()
    verdict = models.CharField(max_length=20, choices=Verdict, blank=True)
    content = models.ForeignKey(Blob, models.PROTECT, related_name="+")
    derived = models.ForeignKey(Sweep, models.PROTECT, null=True, related_name="+")  # Such as a gated trace.
    person = models.ForeignKey(Person, models.PROTECT, null=True, related_name="+")
    software_version = models.CharField(max_length=40)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]
        verbose_name_plural = "saved analyses"

    def __str__(self) -> str:
        return f"{self.title}: {self.verdict}" if self.verdict else self.title

    def get_absolute_url(self) -> str:
        return f"{reverse('run', args=[self.run_id])}?sweep={self.sweep_id}&saved={self.pk}#analysis"

    @property
    def is_current(self) -> bool:
        """Whether it was made on the sweep that is the run's result now."""
        return self.sweep_id == self.run.result_id

    @staticmethod
    def pack(findings: Findings) -> bytes:
        return zlib.compress(json.dumps(findings.as_json() | {"export": plain(findings.export)}).encode(), 1)

    def findings(self) -> Findings:
        document = json.loads(zlib.decompress(self.content.read()))
        columns = document["export"]
        return replace(
            Findings.from_json(document),
            derived=self.derived.network() if self.derived else None,
            export=columns and {name: np.array(values, float) for name, values in columns.items()},
        )


class AnalysisReference(Immutable):
    """The sweep of another run that one of a saved analysis's settings named."""

    analysis = models.ForeignKey(SavedAnalysis, models.CASCADE, related_name="references")
    setting = models.CharField(max_length=40)
    run = models.ForeignKey(Run, models.PROTECT, related_name="+")
    sweep = models.ForeignKey(Sweep, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"{self.setting}: run {self.run_id}"
