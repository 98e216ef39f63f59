"""Telling people things, in the app and at the destinations that managers have set."""

from collections.abc import Iterable
from urllib.parse import urlsplit

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from measurements.errors import Conflict, LabError
from measurements.models.alerts import Alert, Delivery, Destination
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.services.people import require_role
from measurements.text import one_line

MAX_DESTINATIONS = 50
MAX_ADDRESS = 1000


def managers() -> QuerySet[Person]:
    return Person.objects.filter(role=Role.MANAGER, is_active=True)


@transaction.atomic
def announce(
    people: Iterable[Person],
    subject: str,
    text: str = "",
    url: str = "",
    instrument: Instrument | None = None,
) -> None:
    """With nobody else to tell, the managers are told. Email and webhooks are only queued here."""
    fields = {"instrument": instrument, "subject": one_line(subject)[:200], "text": text, "url": url}
    readers = {person for person in people if person.is_active} or set(managers())
    Alert.objects.bulk_create(Alert(person=person, **fields) for person in readers)
    wanting = Destination.objects.filter(Q(instrument=None) | Q(instrument=instrument))
    Delivery.objects.bulk_create(Delivery(destination=destination, **fields) for destination in wanting)


def can_email() -> bool:
    return not settings.EMAIL_BACKEND.endswith("dummy.EmailBackend")


def mark_read(person: Person, *, only: int | None = None, up_to: int | None = None) -> None:
    """``up_to`` is the newest alert that the person was shown, so that a later one stays unread."""
    unread = person.alerts.filter(read_at=None)
    if only is not None:
        unread = unread.filter(pk=only)
    if up_to is not None:
        unread = unread.filter(pk__lte=up_to)
    unread.update(read_at=timezone.now())


@transaction.atomic
def add_destination(manager: Person, address: str, instrument: Instrument | None = None) -> Destination:
    require_role(manager, Role.MANAGER, "say where alerts are sent")
    address = address.strip()
    kind = _kind_of(address)
    if Destination.objects.filter(address=address, instrument=instrument).exists():
        raise Conflict("That address is sent these alerts already.")
    if Destination.objects.count() >= MAX_DESTINATIONS:
        raise LabError(f"There are {MAX_DESTINATIONS} destinations, which is the limit. Remove one.")
    return Destination.objects.create(kind=kind, address=address, instrument=instrument)


def remove_destination(destination: Destination, manager: Person) -> None:
    require_role(manager, Role.MANAGER, "say where alerts are sent")
    destination.delete()


def send_test(destination: Destination, manager: Person) -> Delivery:
    require_role(manager, Role.MANAGER, "send a test")
    return Delivery.objects.create(
        destination=destination,
        subject="A test from labweb",
        text=f"{manager} sent this to see whether alerts arrive here.",
        is_test=True,
    )


def _kind_of(address: str) -> str:
    if len(address) <= MAX_ADDRESS and address.isascii() and address.isprintable() and " " not in address:
        try:
            if "://" not in address:
                validate_email(address)
                return Destination.Kind.EMAIL
            parts = urlsplit(address)
            if (
                parts.scheme in ("http", "https")
                and parts.hostname
                and parts.port != 0
                and "@" not in parts.netloc
            ):
                return Destination.Kind.WEBHOOK
        except (ValidationError, ValueError):
            pass
    raise LabError(
        "That is neither an email address nor a webhook. Type one address, or a URL that starts with "
        "https:// or http:// and has no user name in it."
    )
