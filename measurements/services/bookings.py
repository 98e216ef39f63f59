"""Making, moving and cancelling bookings, and every rule for them."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from measurements.errors import Conflict, LabError, NotAllowed
from measurements.models.alerts import Alert
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.services import control, logbook
from measurements.services.people import require_role

SHORTEST = timedelta(minutes=5)
LONGEST = timedelta(days=7)
AHEAD = timedelta(days=180)
GRACE = timedelta(minutes=30)  # A start this far in the past means "from now": the calendar's current slot.
YEARS = range(2000, 2200)
CLASHES_NAMED = 3


def during(start: datetime, end: datetime) -> QuerySet[Booking]:
    return Booking.objects.filter(starts_at__lt=end, ends_at__gt=start).select_related("person", "instrument")


def may_change(booking: Booking, person: Person) -> bool:
    theirs = booking.person_id == person.pk and person.has_role(Role.OPERATOR)
    return (theirs or person.has_role(Role.MANAGER)) and booking.ends_at > timezone.now()


@transaction.atomic
def book(
    instrument: Instrument, person: Person, starts_at: datetime, ends_at: datetime, purpose: str = ""
) -> Booking:
    require_role(person, Role.OPERATOR, "book an instrument")
    control.lock(instrument)
    booking = Booking(instrument=instrument, person=person)
    _store(booking, person, starts_at, ends_at, purpose)
    logbook.record(instrument, person, f"booked {describe(booking)}")
    return booking


@transaction.atomic
def change(
    booking: Booking,
    person: Person,
    *,
    starts_at: datetime | None = None,
    ends_at: datetime | None = None,
    purpose: str | None = None,
) -> None:
    """What is left out stays as it is."""
    _hold(booking, person)
    was = describe(booking)
    purpose = booking.purpose if purpose is None else purpose
    _store(booking, person, starts_at or booking.starts_at, ends_at or booking.ends_at, purpose)
    if describe(booking) != was:
        _report(booking, person, "moved", f"from {was} to {describe(booking)}")


@transaction.atomic
def cancel(booking: Booking, person: Person) -> None:
    """A booking that is under way ends now, and what was used of it stays on record."""
    _hold(booking, person)
    now = timezone.now()
    if booking.starts_at < now:
        _report(booking, person, "ended", f"of {describe(booking)}")
        booking.ends_at = booking.changed_at = now
        booking.save()
    else:
        _report(booking, person, "cancelled", f"of {describe(booking)}")
        booking.delete()


def describe(booking: Booking) -> str:
    """Its span, with the zone named, because the text may be read in another."""
    start, end = timezone.localtime(booking.starts_at), timezone.localtime(booking.ends_at)
    zone = f" {start:%Z}" if start.tzname() != end.tzname() else ""
    day = f"{end:%a} {end.day} {end:%b} " if end.date() != start.date() else ""
    return f"{start:%a} {start.day} {start:%b %H:%M}{zone}–{day}{end:%H:%M %Z}"


def _hold(booking: Booking, person: Person) -> None:
    """Wait for other changes to the instrument's bookings, read this one afresh, and check who asks."""
    instrument = booking.instrument
    control.lock(instrument)
    try:
        booking.refresh_from_db(fields=["starts_at", "ends_at", "purpose"])
    except Booking.DoesNotExist:
        raise Conflict("That booking has just been cancelled. Make a new one.") from None
    if booking.ends_at <= timezone.now():
        raise Conflict("That booking is over, so it stays as it is. Make a new one.")
    if not may_change(booking, person):
        raise NotAllowed(f"That booking is {booking.person}'s. Ask them, or a manager, to change it.")


def _store(booking: Booking, person: Person, start: datetime, end: datetime, purpose: str) -> None:
    if start.year not in YEARS or end.year not in YEARS:
        raise LabError(f"A booking must lie between the years {YEARS[0]} and {YEARS[-1]}. Check the dates.")
    # In one zone, Python subtracts and compares clock readings, which is wrong across a clock change.
    start, end, now = start.astimezone(UTC), end.astimezone(UTC), timezone.now()
    if booking.pk and booking.starts_at <= now and abs(start - booking.starts_at) < timedelta(minutes=1):
        start = booking.starts_at  # A form has no seconds.
    elif now - GRACE < start < now and not (booking.pk and booking.starts_at <= now):
        start = now
    purpose = " ".join(purpose.split())
    faults = list(_faults(booking, person, start, end, purpose, now))
    conflicts = list(_conflicts(booking, start, end))
    if faults or conflicts:
        raise (LabError if faults else Conflict)(" ".join(faults + conflicts))
    held = control.current(booking.instrument)
    booking.starts_at, booking.ends_at, booking.purpose, booking.changed_at = start, end, purpose, now
    booking.save()
    if held and held.person != booking.person and start < held.until:
        news = f"{booking.person} has booked {booking.instrument}, which you are using: {describe(booking)}"
        control.tell(held.person, booking.instrument, news)


def _faults(
    booking: Booking, person: Person, start: datetime, end: datetime, purpose: str, now: datetime
) -> Iterator[str]:
    # These bind everyone.
    if booking.instrument.kind == Instrument.Kind.MODULE:
        yield "A calibration module is not booked by itself. Book the analyser that it is cabled to."
    if booking.pk and booking.starts_at <= now:
        if start != booking.starts_at:
            yield "The booking has begun, so only its end can move."
    elif start < now:
        yield "The start is in the past."
    if end <= start:
        yield "The end must come after the start."
    elif end <= now:
        yield "The end is in the past."
    elif end - start < SHORTEST:
        yield f"It must last at least {SHORTEST.seconds // 60} minutes."
    if len(purpose) > 200 or not purpose.isprintable():
        yield "The purpose can have up to 200 printable characters."
    # A manager may go beyond these, and the owner may then still shorten the booking.
    if person.has_role(Role.MANAGER) or _lies_within(booking, start, end):
        return
    if end - start > LONGEST + timedelta(hours=1):  # The week in which the clocks go back has an hour more.
        days = (end - start) / timedelta(days=1)
        yield f"It would last {days:.1f} days. Only a manager can book more than {LONGEST.days}."
    if start - now > AHEAD:
        yield f"It is {(start - now).days} days ahead. Only a manager can book more than {AHEAD.days} ahead."


def _conflicts(booking: Booking, start: datetime, end: datetime) -> Iterator[str]:
    """These bind everyone. The instrument is locked; the database would refuse an overlap even if not."""
    if not _lies_within(booking, start, end):
        try:
            control.require_in_service(booking.instrument)
        except Conflict as refusal:
            yield str(refusal)
    if start < end:
        others = during(start, end).filter(instrument=booking.instrument).exclude(pk=booking.pk)
        for other in others[:CLASHES_NAMED]:
            yield f"It overlaps {other.person}'s booking of {describe(other)}."


def _lies_within(booking: Booking, start: datetime, end: datetime) -> bool:
    return bool(booking.pk) and booking.starts_at <= start and end <= booking.ends_at


def _report(booking: Booking, person: Person, verb: str, span: str) -> None:
    instrument, owner = booking.instrument, booking.person
    logbook.record(instrument, person, f"{verb} {'a' if owner == person else f'{owner}’s'} booking {span}")
    if owner != person:
        Alert.objects.create(
            person=owner,
            instrument=instrument,
            subject=f"{person} {verb} your booking of {instrument}"[:200],
            text=f"{person} {verb} the booking {span}.",
            url=booking.get_absolute_url(),
        )
