"""Checking a saved run of a check device against reference data that a person gives."""

from dataclasses import dataclass

from calibration.errors import CalibrationError
from calibration.models.terms import Verification
from calibration.services import verification
from calibration.services.results import result_of
from measurements.formats.reference import parse_reference
from measurements.models.runs import Run
from measurements.network import Network
from measurements.uncertainty.checks import Comparison, Stated


@dataclass(frozen=True)
class Order:
    """One of ``file`` and ``reference_run``. ``uncertainty`` takes the place of the reference's own."""

    file: tuple[bytes, str] | None = None
    reference_run: Run | None = None
    uncertainty: float | None = None
    limit: float | None = None
    port: int = 1
    record: bool = False


def check(run: Run, order: Order) -> tuple[Comparison, Verification | None]:
    reference, own = _reference(run, order)
    stated = own if order.uncertainty is None else order.uncertainty
    comparison = verification.compare_run(run, reference, stated, limit=order.limit, port=order.port)
    if not order.record or comparison.passed is None:
        return comparison, None
    # Dated by its sweep, so that an old pass cannot hide a later failure.
    return comparison, verification.store(run, comparison, run.device or run.name, run.created_at)


def _reference(run: Run, order: Order) -> tuple[Network, Stated]:
    if order.file and not order.reference_run:
        read = parse_reference(*order.file)
        return read.network, read.covariance
    if order.file or not order.reference_run:
        raise CalibrationError("Give the reference as a file or as a run: one of the two.")
    ours, theirs = result_of(run), result_of(order.reference_run)
    if theirs.state == Run.DataState.RAW:
        raise CalibrationError(
            f"Run {theirs.run.pk} holds raw data, so it is no reference. Correct it first."
        )
    if ours.correction and theirs.correction and ours.correction.error_terms == theirs.correction.error_terms:
        raise CalibrationError(
            f"Run {theirs.run.pk} was corrected with the same calibration, which cannot check itself. "
            "Choose a reference that is independent of it."
        )
    return theirs.sweep.network(), theirs.uncertainty.total if theirs.uncertainty else None
