from django.db import models

from calibration.models.terms import ErrorTermSet
from measurements.models.blobs import Immutable
from measurements.models.instruments import Instrument


class ModuleCalibration(Immutable):
    """What is known of a calibration that an electronic module made."""

    error_terms = models.OneToOneField(ErrorTermSet, models.PROTECT, related_name="by_module")
    module = models.ForeignKey(Instrument, models.PROTECT, related_name="+")
    identity = models.JSONField()  # What the module said it was.
    temperature_c = models.FloatField(null=True)
    accepted = models.BooleanField()
    # The largest abs(ΔS) that the calibration in use until then gave on the module's states.
    as_found = models.FloatField(null=True)

    def __str__(self) -> str:
        return f"{self.error_terms} by {self.module}"
