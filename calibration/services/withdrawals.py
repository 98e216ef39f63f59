"""Taking a bad calibration out of use."""

from django.db import IntegrityError, transaction

from calibration.errors import CalibrationError
from calibration.models.terms import CurrentCalibration, ErrorTermSet, Withdrawal
from calibration.services import corrections
from measurements.errors import Conflict
from measurements.models.people import Person
from measurements.services import alerts, logbook


@transaction.atomic
def withdraw(error_terms: ErrorTermSet, person: Person, reason: str) -> Withdrawal:
    """Its results stay, marked, and the people who measured them are told."""
    reason = " ".join(reason.split())
    if not 0 < len(reason) <= 200:
        raise CalibrationError("Say why it is withdrawn, in up to 200 characters. Its runs will show that.")
    try:
        with transaction.atomic():
            withdrawal = Withdrawal.objects.create(error_terms=error_terms, person=person, reason=reason)
    except IntegrityError as error:
        raise Conflict(f"“{error_terms}” has been withdrawn already.") from error
    was_in_use, _ = CurrentCalibration.objects.filter(error_terms=error_terms).delete()
    if error_terms.instrument:
        consequence = ", so correction is off" if was_in_use else ""
        logbook.record(error_terms.instrument, person, f"withdrew “{error_terms}”{consequence}: {reason}")
    affected = corrections.runs_showing(error_terms)
    if count := affected.count():
        alerts.announce(
            Person.objects.filter(pk__in=affected.values("person")),
            f"Calibration {error_terms.pk}, “{error_terms}”, was withdrawn",
            f"{reason}\nRuns that show its result: {count}.",
            f"{error_terms.get_absolute_url()}?tab=runs",
            error_terms.instrument,
        )
    return withdrawal
