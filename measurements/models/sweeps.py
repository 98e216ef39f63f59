"""Measured arrays, as they are stored."""

from __future__ import annotations

from typing import Any

from django.db import models
from django.utils import timezone

from measurements.errors import LabError
from measurements.models import packing
from measurements.models.blobs import Blob, Immutable
from measurements.network import Network
from measurements.readings import SweepData
from measurements.uncertainty import Uncertainty


class Sweep(Immutable):
    class Kind(models.TextChoices):
        NETWORK = "network", "S-parameters"
        POWERS = "powers", "Detector powers"
        REFLECTION_SERIES = "reflection-series", "Reflection against time"
        WAVEFORM = "waveform", "Waveform"
        POWER_SWEEP = "power-sweep", "Power sweep"

    kind = models.CharField(max_length=20, choices=Kind)
    format_version = models.PositiveSmallIntegerField()
    axis = models.ForeignKey(Blob, models.PROTECT, related_name="+", db_index=False)
    values = models.ForeignKey(Blob, models.PROTECT, related_name="+")
    details = models.JSONField()  # The rest of the value: shape, reference impedances, flags, comments.
    uncertainty = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+", db_index=False)
    settings = models.JSONField(default=dict)  # Read back from the instrument.
    original = models.ForeignKey(Blob, models.PROTECT, null=True, related_name="+")  # An upload's bytes.
    original_name = models.CharField(max_length=255, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    # For lists and searches.
    points = models.PositiveIntegerField()
    ports = models.PositiveSmallIntegerField()  # 0 where the values are not S-parameters.
    start_hz = models.FloatField(null=True)
    stop_hz = models.FloatField(null=True)

    def __str__(self) -> str:
        return f"{self.get_kind_display()}, {self.points} points"

    @classmethod
    def keep(
        cls,
        data: SweepData,
        *,
        settings: dict[str, Any] | None = None,
        uncertainty: Uncertainty | None = None,
        original: bytes | None = None,
        original_name: str = "",
    ) -> Sweep:
        packed = packing.pack(data)
        return cls.objects.create(
            kind=packed.kind,
            format_version=packing.VERSION,
            axis=Blob.keep(packed.axis),
            values=Blob.keep(packed.values),
            details=packed.details,
            uncertainty=Blob.keep(uncertainty.to_bytes()) if uncertainty else None,
            settings=settings or {},
            original=Blob.keep(original) if original is not None else None,
            original_name=original_name[-255:],
            **packing.extent(data),
        )

    def load(self) -> SweepData:
        packed = packing.Packed(self.kind, self.axis.read(), self.values.read(), self.details)
        return packing.unpack(packed, self.format_version)

    def network(self) -> Network:
        data = self.load()
        if not isinstance(data, Network):
            kind = self.get_kind_display().lower()
            raise LabError(f"This needs S-parameters against frequency, and the data is: {kind}.")
        return data

    def load_uncertainty(self) -> Uncertainty | None:
        return Uncertainty.from_bytes(self.uncertainty.read()) if self.uncertainty else None

    @property
    def warnings(self) -> list[str]:
        return list(self.details.get("warnings", ()))
