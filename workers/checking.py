"""A check that nobody attends. A plain limit decides it, since stated uncertainties grow to cover drift."""

from dataclasses import dataclass

from django.db import transaction

from calibration.errors import CalibrationError
from calibration.models.terms import ErrorTermSet, Verification
from calibration.services import verification
from measurements.models.people import Person
from measurements.network import Network
from measurements.services.runs import Labels
from measurements.uncertainty import Comparison, compare
from workers import measuring


@dataclass(frozen=True, eq=False)
class Check:
    measurement: measuring.Measurement  # Corrected.
    comparison: Comparison
    device: str


def check(
    measurement: measuring.Measurement,
    error_terms: ErrorTermSet,
    reference: Network,
    device: str,
    limit: float,
) -> Check:
    measurement = measuring.correct(measurement, error_terms)
    corrected = measurement.corrected
    if corrected is None or not isinstance(corrected.data, Network):
        raise CalibrationError(
            measurement.not_corrected or "A check needs a sweep against frequency. Set one."
        )
    return Check(measurement, compare(corrected.data, corrected.uncertainty, reference, limit=limit), device)


@transaction.atomic
def store(check: Check, person: Person | None) -> Verification:
    measurement = check.measurement
    labels = Labels(f"Check of {measurement.instrument}", check.device[:100], tags=["check"])
    run = measuring.save(measurement, labels, person)
    return verification.store(run, check.comparison, check.device, measurement.taken_at)
