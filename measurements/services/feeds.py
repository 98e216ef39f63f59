"""Bookings as iCalendar. A calendar app sends no cookies, so each person's feed has a secret address."""

import secrets
from collections.abc import Callable
from datetime import timedelta

from django.utils import timezone
from icalendar import Calendar, Event

from measurements.models.bookings import Booking, CalendarFeed
from measurements.models.instruments import Instrument
from measurements.models.people import Person, digest

HISTORY = timedelta(days=90)


def issue(person: Person) -> str:
    """A new secret, which ends the person's last one."""
    secret = secrets.token_urlsafe(32)
    fresh = {"sha256": digest(secret), "created_at": timezone.now()}
    CalendarFeed.objects.update_or_create(person=person, defaults=fresh)
    return secret


def revoke(person: Person) -> None:
    CalendarFeed.objects.filter(person=person).delete()


def person_with(secret: str) -> Person | None:
    feed = CalendarFeed.objects.filter(sha256=digest(secret), person__is_active=True).first()
    return feed.person if feed else None


def calendar(person: Person, instrument: Instrument | None, host: str, link: Callable[[str], str]) -> bytes:
    """The person's own bookings, or everyone's of one instrument. Times are UTC, which every app converts."""
    chosen = Booking.objects.filter(instrument=instrument) if instrument else person.bookings.all()
    feed = Calendar()
    feed.add("prodid", "-//labweb//bookings//EN")
    feed.add("version", "2.0")
    feed.add("x-wr-calname", f"labweb: {instrument or 'my bookings'}")
    feed.add("x-published-ttl", "PT1H")
    for booking in chosen.filter(ends_at__gt=timezone.now() - HISTORY).select_related("person", "instrument"):
        event = Event()
        event.add("uid", f"booking-{booking.pk}@{host}")
        event.add("dtstamp", booking.changed_at)
        event.add("last-modified", booking.changed_at)
        event.add("dtstart", booking.starts_at)
        event.add("dtend", booking.ends_at)
        title = f"{booking.instrument}: {booking.person}" if instrument else str(booking.instrument)
        event.add("summary", f"{title} ({booking.purpose})" if booking.purpose else title)
        event.add("location", f"bench {booking.instrument.bench}")
        event.add("url", link(booking.get_absolute_url()))
        feed.add_component(event)
    return bytes(feed.to_ical())
