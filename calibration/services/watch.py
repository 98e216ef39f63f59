"""Tells people, once, when a calibration in use falls due, expires or fails."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from calibration.models.schedules import AnnouncedHealth, Firing, Schedule
from calibration.models.terms import CurrentCalibration, ErrorTermSet
from calibration.services import current
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.services import alerts, announcements

NEWS = {"due": "is due", "expired": "has expired", "failed": "has failed"}
SOON = timedelta(minutes=90)  # A daily schedule is an hour late on the day that the clocks go back.


def announce_health() -> None:
    in_use = CurrentCalibration.objects.filter(instrument__retired=False)
    known = dict(
        AnnouncedHealth.objects.filter(error_terms__in=in_use.values("error_terms")).values_list(
            "error_terms", "state"
        )
    )
    for row in in_use.select_related("instrument", "error_terms__instrument", "error_terms__person"):
        instrument, calibration = row.instrument, row.error_terms
        health = current.health(calibration)
        if health.state == known.get(calibration.pk, "valid"):
            continue
        if health.state == "due" and _about_to_be_calibrated(instrument):
            continue
        with transaction.atomic():
            if note(calibration, health.state) and health.state in NEWS:
                subject = f"The calibration of {instrument} {NEWS[health.state]}"
                people = people_concerned(instrument, calibration.person)
                alerts.announce(people, subject, health.reason, calibration.get_absolute_url(), instrument)
                announcements.instrument_changed(instrument.pk)


def note(calibration: ErrorTermSet, state: str) -> bool:
    """Record that people know of this state. Only one of several callers gets True."""
    row, _ = AnnouncedHealth.objects.get_or_create(error_terms=calibration)
    return bool(AnnouncedHealth.objects.filter(pk=row.pk).exclude(state=state).update(state=state))


def people_concerned(instrument: Instrument, person: Person | None) -> set[Person]:
    """Those whom its schedules tell, or else the managers; and the person who made the calibration."""
    ids = Schedule.told.through.objects.filter(schedule__instrument=instrument).values("person")
    told = set(Person.objects.filter(pk__in=ids, is_active=True)) or set(alerts.managers())
    return told | ({person} if person else set())


def _about_to_be_calibrated(instrument: Instrument) -> bool:
    soon = Q(next_at__lte=timezone.now() + SOON) | Q(firings__state__in=Firing.UNFINISHED)
    return instrument.schedules.filter(soon, kind=Schedule.Kind.CALIBRATE).exists()
