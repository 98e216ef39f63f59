"""Which calibration an instrument uses, and whether it can still be trusted."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import numpy as np
from django.db import transaction
from django.utils import timezone

from calibration.errors import CalibrationError
from calibration.models.modules import ModuleCalibration
from calibration.models.terms import CurrentCalibration, ErrorTermSet, Withdrawal
from measurements import grids
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.services import control, logbook

TONES = {
    "valid": "ok",
    "due": "warn",
    "undated": "muted",
    "expired": "bad",
    "failed": "bad",
    "withdrawn": "bad",
}


@dataclass(frozen=True)
class Health:
    state: str  # One of TONES.
    reason: str = ""

    @property
    def tone(self) -> str:
        return TONES[self.state]

    @property
    def warnings(self) -> tuple[str, ...]:
        """For results that the calibration corrects."""
        return (self.reason,) if self.tone == "bad" else ()


def calibration_of(instrument: Instrument) -> ErrorTermSet | None:
    return ErrorTermSet.objects.select_related("instrument").filter(current_on__instrument=instrument).first()


def health(error_terms: ErrorTermSet, at: datetime | None = None) -> Health:
    """As it stands for a sweep taken at that moment, or now. A withdrawal reaches back to every sweep."""
    at = at or timezone.now()
    if withdrawal := Withdrawal.objects.filter(error_terms=error_terms).first():
        return Health("withdrawn", f"The calibration was withdrawn: {withdrawal.reason}")
    check = error_terms.verifications.filter(created_at__lte=at).first()
    if check and not check.passed:
        return Health("failed", f"The calibration failed its check against {check.device}. Calibrate again.")
    if ModuleCalibration.objects.filter(error_terms=error_terms, accepted=False).exists():
        return Health("failed", "The calibration failed its verification when it was made. Calibrate again.")
    instrument = error_terms.instrument
    if instrument is None or error_terms.measured_at is None:
        return Health("undated", "It was made from files, which do not say when they were measured.")
    if instrument.replaced_between(error_terms.measured_at, at):
        return Health(
            "failed", "The calibration was made with another unit than this sweep. Calibrate again."
        )
    age = abs(at - error_terms.measured_at)
    if age > instrument.calibration_expires_after:
        return Health("expired", "The calibration is older than this instrument allows. Calibrate again.")
    if age > instrument.calibration_due_after:
        return Health("due", "It is time to calibrate again.")
    return Health("valid")


def fit(error_terms: ErrorTermSet, settings: dict[str, Any]) -> Literal["exact", "interpolated", "outside"]:
    """How a sweep's settings lie on a calibration's grid. Each frame says what was really done."""
    band = ("start_hz", "stop_hz", "points")
    if all(settings.get(name) == error_terms.settings.get(name) for name in band):
        return "exact"
    wanted = np.array([settings.get("start_hz", 0.0), settings.get("stop_hz", 0.0)])
    measured = np.array([error_terms.start_hz, error_terms.stop_hz])
    return "interpolated" if grids.covers(measured, wanted) else "outside"


@transaction.atomic
def use(
    instrument: Instrument, error_terms: ErrorTermSet | None, person: Person | None, *, recall: bool = True
) -> None:
    """Make a calibration current and recall its sweep, or with None, turn correction off.

    A person must be able to take control. With no person it is a schedule, which has waited its turn.
    """
    if person:
        control.take(instrument, person)
    if error_terms is None:
        CurrentCalibration.objects.filter(instrument=instrument).delete()
        logbook.record(instrument, person, "turned correction off")
        return
    if error_terms.instrument_id != instrument.pk:
        raise CalibrationError(f"“{error_terms}” was not made for {instrument}. Choose one of its own.")
    if (state := health(error_terms)).state == "withdrawn":
        raise CalibrationError(f"{state.reason.rstrip('.')}. Choose another.")
    if instrument.replaced_between(error_terms.created_at, timezone.now()):
        raise CalibrationError(
            f"“{error_terms}” was made with the unit that {instrument} was before. Calibrate again."
        )
    CurrentCalibration.objects.update_or_create(instrument=instrument, defaults={"error_terms": error_terms})
    if recall:
        instrument.settings = instrument.settings | error_terms.settings
        instrument.save(update_fields=["settings"])
    logbook.record(instrument, person, f"made “{error_terms}” the calibration in use")
