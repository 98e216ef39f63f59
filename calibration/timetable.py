"""When a schedule fires. It reckons with instants in UTC, so a clock change cannot double or lose one."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from measurements.errors import LabError

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MAX_TIMES = 48
_TIME = re.compile(r"(\d{1,2})(?:[:.h](\d\d))?(am|pm)?", re.ASCII)


@dataclass(frozen=True)
class Timetable:
    """An interval, or else times of day on days of the week."""

    interval: timedelta | None = None
    days: tuple[int, ...] = ()  # 0 is Monday.
    times: tuple[str, ...] = ()  # Like "02:30".
    time_zone: str = "UTC"

    def __str__(self) -> str:
        if self.interval:
            return f"Every {write_span(self.interval)}"
        named = {tuple(range(7)): "Every day", tuple(range(5)): "Weekdays"}
        days = named.get(self.days) or ", ".join(DAYS[day] for day in self.days)
        return f"{days} at {', '.join(self.times)} ({self.time_zone})"

    def following(self, after: datetime, beat: datetime | None = None) -> datetime:
        """The first firing later than ``after``. An interval keeps in step with the firing ``beat``."""
        after = after.astimezone(UTC)
        if self.interval:
            beat = (beat or after).astimezone(UTC)
            return beat + ((after - beat) // self.interval + 1) * self.interval
        zone = ZoneInfo(self.time_zone)
        today = after.astimezone(zone).date()
        # With fold 0, a doubled time is its first occurrence, and a missing one is read on the old clock.
        moments = (
            datetime.combine(date, time.fromisoformat(text), zone).astimezone(UTC)
            for date in (today + timedelta(days=ahead) for ahead in range(-1, 9))
            if date.weekday() in self.days
            for text in self.times
        )
        return min(moment for moment in moments if moment > after)

    def starting(self, first: datetime, number: int) -> list[datetime]:
        """``first``, and the firings that follow it."""
        moments = [first]
        while len(moments) < number:
            moments.append(self.following(moments[-1]))
        return moments


def write_span(span: timedelta) -> str:
    left, parts = round(span.total_seconds()), []
    for unit, seconds in (("d", 86400), ("h", 3600), ("min", 60), ("s", 1)):
        whole, left = divmod(left, seconds)
        parts += [f"{whole} {unit}"] if whole else []
    return " ".join(parts) or "0 min"


def read_times(text: str) -> list[str]:
    """From "2:30, 6 pm" to ["02:30", "18:00"]."""
    times = set()
    for word in re.findall(r"[^\s,;]+", re.sub(r"\s(?=[ap]m)", "", text.lower())):
        match = _TIME.fullmatch(word)
        hour, minute = (int(match[1]), int(match[2] or 0)) if match else (24, 0)
        if match and match[3]:
            hour = hour % 12 + 12 * (match[3] == "pm") if 1 <= hour <= 12 else 24
        if hour > 23 or minute > 59:
            raise LabError(f"“{word[:20]}” is not a time of day. Type times like 02:30, 18:00.")
        times.add(f"{hour:02}:{minute:02}")
    if len(times) > MAX_TIMES:
        raise LabError(f"That is more than {MAX_TIMES} times a day. Use an interval.")
    return sorted(times)
