from datetime import UTC, timedelta

import pytest
from django.db import IntegrityError, transaction
from django.utils import timezone

from measurements.errors import Conflict, LabError, NotAllowed
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.services import bookings, control

TOMORROW = (timezone.now() + timedelta(days=1)).astimezone(UTC).replace(minute=0, second=0, microsecond=0)
HOUR = timedelta(hours=1)


def at(hours):
    return TOMORROW + hours * HOUR


@pytest.fixture
def instrument(db):
    return Instrument.objects.create(name="Analyser", driver="pna")


def insert(instrument, person, start, end):
    """Past every rule, straight into the table."""
    with transaction.atomic():
        return Booking.objects.create(instrument=instrument, person=person, starts_at=start, ends_at=end)


@pytest.mark.parametrize("span", [(1, 3), (0, 2), (2, 4), (1.5, 2), (0, 4), (3 - 1e-9, 4)])
def test_the_database_itself_refuses_an_overlap(instrument, operator, span):
    insert(instrument, operator, at(1), at(3))
    with pytest.raises(IntegrityError, match="bookings_never_overlap"):
        insert(instrument, operator, *map(at, span))
    later = insert(instrument, operator, at(8), at(9))
    with pytest.raises(IntegrityError, match="bookings_never_overlap"), transaction.atomic():
        Booking.objects.filter(pk=later.pk).update(starts_at=at(span[0]), ends_at=at(span[1]))


def test_bookings_may_touch_and_other_instruments_do_not_count(instrument, operator):
    for hour in (1, 0, 2):
        bookings.book(instrument, operator, at(hour), at(hour + 1))
    bookings.book(Instrument.objects.create(name="Other", driver="pna"), operator, at(0), at(3))
    assert Booking.objects.count() == 4


def test_every_broken_rule_is_reported_together(instrument, operator, colleague):
    bookings.book(instrument, colleague, at(24 * 179 - 1), at(24 * 185))
    Instrument.objects.update(out_of_service="away for repair")
    with pytest.raises(LabError, match=r"last 10\.0 days.*days ahead.*away for repair.*overlaps colleague's"):
        bookings.book(instrument, operator, at(24 * 181), at(24 * 191))


@pytest.mark.parametrize(
    ("span", "fault"), [((2, 1), "after the start"), ((1, 1.01), "at least 5"), ((-30, 1), "in the past")]
)
def test_a_span_that_makes_no_sense_is_refused_even_for_a_manager(instrument, manager, span, fault):
    with pytest.raises(LabError, match=fault):
        bookings.book(instrument, manager, *map(at, span))


def test_a_manager_may_book_longer_but_not_over_another(instrument, manager, operator):
    bookings.book(instrument, manager, at(24 * 300), at(24 * 330))
    bookings.book(instrument, operator, at(0), at(1))
    with pytest.raises(Conflict):
        bookings.book(instrument, manager, at(0), at(1))


def test_booking_the_current_slot_starts_now_gives_control_and_warns_the_holder(
    instrument, operator, colleague
):
    control.take(instrument, colleague)
    now = timezone.now()
    booking = bookings.book(instrument, operator, now - HOUR / 4, now + HOUR)
    assert booking.starts_at >= now
    assert control.current(instrument).person == operator
    assert "which you are using" in colleague.alerts.get().subject


def test_only_the_owner_or_a_manager_changes_a_booking_and_the_owner_is_told(
    instrument, operator, colleague, manager
):
    booking = bookings.book(instrument, operator, at(0), at(2))
    with pytest.raises(NotAllowed):
        bookings.change(booking, colleague, ends_at=at(1))
    with pytest.raises(NotAllowed):
        bookings.cancel(booking, colleague)
    bookings.change(booking, operator, starts_at=at(1), ends_at=at(3))  # Over its own old place.
    bookings.change(booking, manager, ends_at=at(4))
    bookings.cancel(booking, manager)
    assert [alert.subject.split()[1] for alert in operator.alerts.all()] == ["cancelled", "moved"]
    assert (Booking.objects.count(), instrument.log.count()) == (0, 4)


def test_a_booking_under_way_keeps_its_start_and_one_that_is_over_stays(instrument, operator):
    now = timezone.now()
    booking = insert(instrument, operator, now - HOUR / 6, now + HOUR)
    with pytest.raises(LabError, match="only its end"):
        bookings.change(booking, operator, starts_at=now + HOUR / 2)
    shown = booking.starts_at.replace(second=0, microsecond=0)
    bookings.change(booking, operator, starts_at=shown, ends_at=now + 2 * HOUR)
    bookings.cancel(booking, operator)
    assert (Booking.objects.get().starts_at, control.current(instrument)) == (now - HOUR / 6, None)
    with pytest.raises(Conflict, match="is over"):
        bookings.change(booking, operator, ends_at=at(0))


def test_ending_a_booking_does_not_hand_control_back_to_its_owner(instrument, operator, colleague):
    control.take(instrument, colleague)
    control.ask_for(instrument, operator)
    bookings.book(instrument, operator, timezone.now(), timezone.now() + HOUR)
    control.release(instrument, operator)
    assert control.current(instrument) is None
