from datetime import timedelta

import pytest
from django.utils import timezone

from measurements.errors import Conflict, NotAllowed
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.services import control, people

HOUR = timedelta(hours=1)


@pytest.fixture
def instrument(db):
    return Instrument.objects.create(name="Analyser", driver="pna")


def holder(instrument):
    instrument.refresh_from_db()
    held = control.current(instrument)
    return held and held.person


def book(instrument, person):
    now = timezone.now()
    return Booking.objects.create(
        instrument=instrument, person=person, starts_at=now - HOUR, ends_at=now + HOUR
    )


def test_the_first_to_come_has_control_and_the_next_is_told_who(instrument, operator, colleague):
    control.take(instrument, operator)
    with pytest.raises(Conflict, match="controlled by operator"):
        control.take(instrument, colleague)


def test_a_viewer_cannot_take_control(instrument, viewer):
    with pytest.raises(NotAllowed):
        control.take(instrument, viewer)


def test_an_idle_lease_lapses(instrument, operator, colleague):
    control.take(instrument, operator)
    Instrument.objects.update(held_until=timezone.now())
    control.take(instrument, colleague)
    assert holder(instrument) == colleague


def test_a_disabled_holder_no_longer_blocks_others(instrument, operator):
    control.take(instrument, operator)
    people.change_person(operator, is_active=False)
    assert holder(instrument) is None


def test_releasing_hands_control_to_whoever_asked(instrument, operator, colleague):
    control.take(instrument, operator)
    control.ask_for(instrument, colleague)
    assert operator.alerts.get().subject == "colleague asks for Analyser"
    control.release(instrument, operator)
    assert holder(instrument) == colleague


def test_only_the_holder_can_release(instrument, operator, colleague):
    control.take(instrument, operator)
    control.release(instrument, colleague)
    assert holder(instrument) == operator


def test_a_booking_outranks_a_lease_and_a_manager_outranks_both(instrument, operator, colleague, manager):
    control.take(instrument, operator)
    book(instrument, colleague)
    assert holder(instrument) == colleague
    with pytest.raises(NotAllowed):
        control.take(instrument, operator, take_over=True)
    control.take(instrument, manager, take_over=True)
    assert holder(instrument) == manager
    control.release(instrument, manager)
    assert holder(instrument) == colleague


def test_releasing_ends_a_booking(instrument, operator):
    book(instrument, operator)
    control.release(instrument, operator)
    assert holder(instrument) is None


def test_an_instrument_out_of_service_gives_its_reason(instrument, operator):
    Instrument.objects.update(out_of_service="port 2 is damaged")
    with pytest.raises(Conflict, match="port 2 is damaged"):
        control.take(instrument, operator)
