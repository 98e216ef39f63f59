"""Who has an instrument's page open."""

from typing import Any

from django.db.models import QuerySet
from django.db.models.functions import Now

from measurements.errors import Conflict
from measurements.models.instruments import Watcher
from measurements.models.people import Person
from measurements.services import announcements

MAX_FOR_A_PERSON = 100


def present(instrument_id: int) -> QuerySet[Watcher]:
    return _fresh().filter(instrument_id=instrument_id)


def people_watching(instrument_id: int) -> list[Person]:
    return list(Person.objects.filter(pk__in=present(instrument_id).values("person")))


def check_in(channel: str, instrument_id: int, person: Person, streams: dict[str, Any]) -> None:
    if not Watcher.objects.filter(channel=channel).update(streams=streams, seen_at=Now()):
        if _fresh().filter(person=person).count() >= MAX_FOR_A_PERSON:
            raise Conflict(f"You have {MAX_FOR_A_PERSON} live views open. Close some.")
        newcomer = not present(instrument_id).filter(person=person).exists()
        Watcher.objects.create(
            channel=channel, instrument_id=instrument_id, person=person, streams=streams, seen_at=Now()
        )
        if newcomer:
            announcements.instrument_changed(instrument_id)


def check_out(channel: str, instrument_id: int, person: Person) -> None:
    Watcher.objects.filter(channel=channel).delete()
    if not present(instrument_id).filter(person=person).exists():
        announcements.instrument_changed(instrument_id)


def forget_silent() -> None:
    Watcher.objects.filter(seen_at__lt=Now() - Watcher.LIFETIME).delete()


def _fresh() -> QuerySet[Watcher]:
    return Watcher.objects.filter(seen_at__gt=Now() - Watcher.LIFETIME)
