"""Lays a week of bookings out in the reader's time zone.

Days are drawn to the scale of elapsed time, so those on which the clocks change are 23 and 25 hours tall.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

from django.utils import timezone

from measurements.models.bookings import Booking

MINUTE = timedelta(minutes=1)
HALF_HOUR = 30 * MINUTE


@dataclass(frozen=True)
class Block:
    """The part of a booking that falls on one day. Places are in minutes since the day began."""

    booking: Booking
    top: int
    minutes: int
    ends_here: bool


@dataclass(frozen=True)
class Day:
    date: date
    start: datetime  # UTC, as is the end.
    end: datetime
    blocks: list[Block]

    @property
    def minutes(self) -> int:
        return (self.end - self.start) // MINUTE

    @property
    def clocks_change(self) -> str:
        return "" if self.minutes == 1440 else f"clocks go {'back' if self.minutes > 1440 else 'forward'}"

    @property
    def hours(self) -> list[tuple[int, str]]:
        """Where each full hour falls, and what the clock then reads."""
        steps = range((self.end - self.start) // HALF_HOUR)
        clock = {30 * step: timezone.localtime(self.start + step * HALF_HOUR) for step in steps}
        return [(place, f"{reading:%H:%M}") for place, reading in clock.items() if reading.minute == 0]

    @property
    def minutes_gone(self) -> int:
        return min(max((timezone.now() - self.start) // MINUTE, 0), self.minutes)

    @property
    def is_today(self) -> bool:
        return self.start <= timezone.now() < self.end


def monday_of(day: date) -> date:
    return day - timedelta(days=day.weekday())


def midnight(day: date) -> datetime:
    return datetime.combine(day, time(), timezone.get_current_timezone()).astimezone(UTC)


def lay_out(monday: date, bookings: Iterable[Booking]) -> list[Day]:
    days = []
    for day in (monday + timedelta(days=number) for number in range(7)):
        start, end = midnight(day), midnight(day + timedelta(days=1))
        blocks = [_block(one, start, end) for one in bookings if one.starts_at < end and one.ends_at > start]
        days.append(Day(day, start, end, blocks))
    return days


def _block(booking: Booking, start: datetime, end: datetime) -> Block:
    top, bottom = (
        (moment - start) // MINUTE for moment in (max(booking.starts_at, start), min(booking.ends_at, end))
    )
    return Block(booking, top, bottom - top, booking.ends_at <= end)
