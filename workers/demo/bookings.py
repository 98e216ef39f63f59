"""A few bookings next week, so that the calendar has something to show and every instrument is free now."""

from datetime import datetime, time, timedelta

from django.db import transaction
from django.utils import timezone

from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from workers.demo.analyser import NAME
from workers.demo.progress import Reach

# Days after Monday, the hours at which it starts and ends, and its purpose.
BOOKINGS = (
    (1, 9, 12, "Tuning a cavity"),
    (2, 13, 15, "Antenna match"),
    (3, 10, 16, "Permittivity of samples"),
)


@transaction.atomic
def add_bookings(reach: Reach) -> None:
    reach()
    person = Person.objects.filter(role=Role.MANAGER).order_by("pk").first()
    # Never the first analyser: a demo that is left running would be found booked.
    others = Instrument.objects.exclude(name=NAME).exclude(kind=Instrument.Kind.MODULE)
    instrument = others.exclude(simulation="").filter(bookings=None, modules=None).first()
    if person is None or instrument is None:
        return
    today = timezone.localdate()
    monday = datetime.combine(
        today + timedelta(days=7 - today.weekday()), time(), timezone.get_current_timezone()
    )
    for day, start, end, purpose in BOOKINGS:
        Booking.objects.create(
            instrument=instrument,
            person=person,
            starts_at=monday + timedelta(days=day, hours=start),
            ends_at=monday + timedelta(days=day, hours=end),
            purpose=purpose,
        )
