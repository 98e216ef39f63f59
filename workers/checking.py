"""A check that nobody attends. A plain limit decides it, since stated uncertainties grow to cover drift."""

from dataclasses import dataclass, replace

import numpy as np
from django.db import transaction

from calibration.errors import CalibrationError
from calibration.models.terms import ErrorTermSet, Verification
from calibration.recipes import Terms
from calibration.services import verification
from calibration.solvers.models import OnePathTerms
from measurements import grids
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


def one_way_round(reference: Network, terms: Terms, frequency_hz: np.ndarray) -> Network:
    """What a device should read. Unturned on forward-only hardware, it keeps port 2's mismatch."""
    forward_only = isinstance(terms.model, OnePathTerms)
    if (
        not forward_only
        or reference.ports != 2
        or not reference.has_phase
        or not grids.covers(reference.frequency_hz, frequency_hz)
    ):
        return reference
    reference = grids.resample(reference, frequency_hz, "The reference")
    raw = terms.on_grid(frequency_hz).model.embed(reference.s) * [1, 0]
    return replace(reference, s=terms.correct(Network(frequency_hz, raw)).s)


@transaction.atomic
def store(check: Check, person: Person | None) -> Verification:
    measurement = check.measurement
    labels = Labels(f"Check of {measurement.instrument}", check.device[:100], tags=["check"])
    run = measuring.save(measurement, labels, person)
    return verification.store(run, check.comparison, check.device, measurement.taken_at)
