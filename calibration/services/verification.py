"""Checking a calibration with a check device, and keeping the verdict."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone

from calibration.errors import CalibrationError
from calibration.models.terms import Verification
from calibration.services.results import Result, result_of
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.uncertainty import Uncertainty
from measurements.uncertainty.checks import NO_VERDICT, Comparison, Stated, compare


def compare_run(
    run: Run, reference: Network, reference_uncertainty: Stated = None, **options: Any
) -> Comparison:
    result = _corrected(run)
    assert isinstance(result.data, Network)
    return compare(result.data, result.uncertainty, reference, reference_uncertainty, **options)


@transaction.atomic
def store(run: Run, comparison: Comparison, device: str, created_at: datetime | None = None) -> Verification:
    """Keep a verdict against the calibration that corrected the run's result."""
    if comparison.passed is None:
        raise CalibrationError(NO_VERDICT)
    result, theirs = _corrected(run), comparison.reference_covariance
    assert result.correction and result.correction.error_terms
    stated = None if theirs is None else Uncertainty(comparison.reference.frequency_hz, theirs)
    return Verification.objects.create(
        error_terms=result.correction.error_terms,
        device=device[:200],
        run=run,
        measured=result.sweep,
        reference=Sweep.keep(comparison.reference, uncertainty=stated),
        passed=comparison.passed,
        figures=comparison.figures,
        created_at=created_at or timezone.now(),
    )


def comparison_of(verification: Verification) -> Comparison:
    """The curves again, with the verdict and figures as they were stored."""
    measured, reference, figures = verification.measured, verification.reference, verification.figures
    theirs = reference.load_uncertainty()
    again = compare(
        measured.network(),
        measured.load_uncertainty(),
        reference.network(),
        theirs.total if theirs else None,
        port=figures["port"],
    )
    return replace(again, passed=verification.passed, figures=figures)


def _corrected(run: Run) -> Result:
    result = result_of(run)
    if not (result.correction and result.correction.error_terms and isinstance(result.data, Network)):
        raise CalibrationError(
            f"Run {run.pk} is not a sweep that a calibration corrected, so it cannot check one. Correct it."
        )
    return result
