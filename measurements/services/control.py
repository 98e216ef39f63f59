"""Who controls an instrument. In order: a manager who took it over, a booking's owner, a lease's holder."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from measurements.errors import Conflict
from measurements.models.alerts import Alert
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.services import logbook
from measurements.services.people import require_role

LEASE = timedelta(minutes=15)  # Since the holder last used the instrument.
LEASE_FIELDS = ["holder", "held_until", "taken_over", "wanted_by"]


@dataclass(frozen=True)
class Control:
    person: Person
    until: datetime
    booked: bool

    def __str__(self) -> str:
        until = f"{timezone.localtime(self.until):%H:%M %Z}"
        return f"booked by {self.person} until {until}" if self.booked else f"controlled by {self.person}"


def current(instrument: Instrument) -> Control | None:
    now = timezone.now()
    holder, until = instrument.holder, instrument.held_until
    lease = Control(holder, until, False) if holder and until and until > now and _may_hold(holder) else None
    if lease and instrument.taken_over:
        return lease
    bookings = Booking.objects.filter(instrument=instrument, starts_at__lte=now, ends_at__gt=now)
    booking = bookings.select_related("person").first()
    return Control(booking.person, booking.ends_at, True) if booking and _may_hold(booking.person) else lease


@transaction.atomic
def take(instrument: Instrument, person: Person, *, take_over: bool = False) -> None:
    """Take a free instrument, or renew the lease. Every action on an instrument starts here."""
    require_role(person, Role.OPERATOR, "control an instrument")
    lock(instrument)
    require_in_service(instrument)
    control = current(instrument)
    if control is None:
        instrument.taken_over, instrument.wanted_by = False, None
        logbook.record(instrument, person, "took control")
    elif control.person != person:
        if not take_over:
            raise Conflict(f"{instrument} is {control}. Ask for control on its page, or book a time.")
        require_role(person, Role.MANAGER, "take an instrument over")
        instrument.taken_over, instrument.wanted_by = True, None
        logbook.record(instrument, person, f"took control over from {control.person}")
        tell(control.person, instrument, f"{person} took {instrument} over")
    elif control.booked:
        return  # The booking is the control; a lease would outlast it.
    _lease(instrument, person)


@transaction.atomic
def release(instrument: Instrument, person: Person) -> None:
    """Give control up, to whoever asked for it. This ends a booking that is under way."""
    lock(instrument)
    control = current(instrument)
    if control is None or control.person != person:
        return
    if control.booked:
        now = timezone.now()
        under_way = instrument.bookings.filter(person=person, starts_at__lt=now, ends_at__gt=now)
        under_way.update(ends_at=now, changed_at=now)
    heir = instrument.wanted_by
    if heir and (heir == person or not _may_hold(heir)):
        heir = None  # They asked before their booking began, or have left.
    instrument.taken_over, instrument.wanted_by = False, None
    _lease(instrument, heir)
    logbook.record(instrument, person, f"handed control to {heir}" if heir else "released control")
    if heir:
        tell(heir, instrument, f"{person} handed you {instrument}")


@transaction.atomic
def ask_for(instrument: Instrument, person: Person) -> None:
    require_role(person, Role.OPERATOR, "control an instrument")
    lock(instrument)
    control = current(instrument)
    if control is None or control.person == person:
        take(instrument, person)
    elif instrument.wanted_by is None:
        instrument.wanted_by = person
        instrument.save(update_fields=["wanted_by"])
        logbook.record(instrument, person, f"asked {control.person} for control")
        tell(control.person, instrument, f"{person} asks for {instrument}")
    elif instrument.wanted_by != person:
        raise Conflict(f"{instrument.wanted_by} has already asked for {instrument}. Book a time instead.")


def renew(instrument: Instrument, person: Person) -> None:
    """Keep a lease alive while its holder's job runs."""
    Instrument.objects.filter(pk=instrument.pk, holder=person).update(held_until=timezone.now() + LEASE)


def free(instrument: Instrument, person: Person) -> None:
    """End the person's lease, if they hold it, because the instrument or its worker has failed them."""
    held = Instrument.objects.filter(pk=instrument.pk, holder=person)
    held.update(holder=None, held_until=None, taken_over=False, wanted_by=None)


def lock(instrument: Instrument) -> None:
    """Within a transaction, wait for other changes to the instrument to end, and read it afresh."""
    instrument.refresh_from_db(from_queryset=Instrument.objects.select_for_update(no_key=True))


def require_in_service(instrument: Instrument) -> None:
    if instrument.retired:
        raise Conflict(f"{instrument} has been retired. A manager can bring it back.")
    if instrument.out_of_service:
        raise Conflict(f"{instrument} is out of service ({instrument.out_of_service}). Ask a manager.")


def _may_hold(person: Person) -> bool:
    return person.has_role(Role.OPERATOR)


def _lease(instrument: Instrument, person: Person | None) -> None:
    instrument.holder = person
    instrument.held_until = timezone.now() + LEASE if person else None
    instrument.save(update_fields=LEASE_FIELDS)


def tell(person: Person, instrument: Instrument, subject: str) -> None:
    url = instrument.get_absolute_url()
    Alert.objects.create(person=person, instrument=instrument, subject=subject[:200], url=url)
