from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone
from icalendar import Calendar

from labweb.pages.timetable import week
from measurements.models.bookings import Booking, CalendarFeed
from measurements.models.instruments import Instrument
from measurements.services import bookings, people

HOUR = timedelta(hours=1)
# In Berlin, the clocks go from 02:00 to 03:00 on the first of these days, and back on the second.
SPRING, AUTUMN = "2090-03-26", "2090-10-29"


@pytest.fixture(autouse=True)
def _leave_no_time_zone_behind():
    yield
    timezone.deactivate()


@pytest.fixture
def instrument(db):
    return Instrument.objects.create(name="Analyser", driver="pna")


@pytest.fixture
def in_berlin(manager, browse, instrument):
    people.change_person(manager, time_zone="Europe/Berlin")
    return browse(manager)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_each_person_sees_a_booking_in_their_own_zone(in_berlin, viewer, browse):
    url = in_berlin.post("/bookings/", {"starts_at": "2090-07-04T23:00", "ends_at": "2090-07-05T01:00"}).url
    assert Booking.objects.get().starts_at == utc("2090-07-04T21:00")
    people.change_person(viewer, time_zone="Asia/Kolkata")
    assert in_berlin.get(url).text.count("23:00–01:00") >= 2  # It is drawn on both days.
    page = browse(viewer).get(url).text
    assert page.count("02:30–04:30") == 1
    assert "save-booking" not in page and "data-move" not in page


def test_a_time_that_the_clocks_skip_is_refused(in_berlin):
    response = in_berlin.post("/bookings/", {"starts_at": f"{SPRING}T02:30", "ends_at": f"{SPRING}T05:00"})
    assert response.status_code == 400 and "no such time" in response.text


def test_a_time_that_comes_twice_is_asked_about_and_survives_an_edit(in_berlin):
    span = {"starts_at": f"{AUTUMN}T02:45", "ends_at": f"{AUTUMN}T02:15"}
    assert "The second, 02:45 CET" in in_berlin.post("/bookings/", span).text
    url = in_berlin.post("/bookings/", span | {"starts_at_fold": 0, "ends_at_fold": 1}).url
    booking = Booking.objects.get()
    assert (booking.starts_at, booking.ends_at) == (utc(f"{AUTUMN}T00:45"), utc(f"{AUTUMN}T01:15"))
    assert '<option value="1" selected>The second, 02:15 CET' in in_berlin.get(url).text


@pytest.mark.parametrize(
    ("zone", "sunday", "hours", "noon_at"),
    [
        ("Europe/Berlin", SPRING, 23, 11),
        ("Europe/Berlin", AUTUMN, 25, 13),
        ("America/Santiago", "2024-09-08", 23, 11),  # That day has no midnight.
        ("Australia/Lord_Howe", "2024-10-06", 23.5, 11.5),
    ],
)
def test_a_day_on_which_the_clocks_change_is_drawn_to_scale(zone, sunday, hours, noon_at):
    noon = datetime.fromisoformat(f"{sunday}T12:00").replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    with timezone.override(zone):
        *others, day = week.lay_out(
            week.monday_of(date.fromisoformat(sunday)), [Booking(starts_at=noon, ends_at=noon + HOUR)]
        )
        assert (60 * noon_at, "12:00") in day.hours
    assert {other.minutes for other in others} == {1440}
    assert (day.minutes, day.blocks[0].top, day.blocks[0].minutes) == (60 * hours, 60 * noon_at, 60)


def test_a_refused_booking_keeps_what_was_typed(in_berlin):
    form = {"starts_at": "2090-07-04T09:00", "ends_at": "2090-07-04T10:00", "purpose": "<b>filters</b>"}
    in_berlin.post("/bookings/", form)
    page = in_berlin.post("/bookings/?week=2090-07-04", form).text
    assert "It overlaps" in page and 'value="2090-07-04T09:00"' in page and "<b>filters" not in page


def test_no_query_string_or_form_breaks_the_calendar(in_berlin):
    queries = ["week=0001-01-01", "week=9999-12-31", "week=soon", f"instrument={10**30}", "start=1&end=-1"]
    assert {in_berlin.get(f"/bookings/?booking=x&{query}").status_code for query in queries} == {200}
    for text in ("", "\x00", "9999-12-31T23:59", "0001-01-01T00:00", "2090-01-01T10:00+01:00"):
        assert in_berlin.post("/bookings/", {"starts_at": text, "ends_at": text}).status_code == 400


def test_the_api_books_lists_moves_and_cancels(instrument, manager, viewer, api):
    client = api(manager)
    slot = {
        "instrument": instrument.pk,
        "starts_at": "2090-07-04T09:00+02:00",
        "ends_at": "2090-07-04T08:00Z",
    }
    path = f"/bookings/{client.send('post', '/bookings', slot).json()['id']}"
    assert client.send("post", "/bookings", slot).status_code == 409
    for vague in ("2090-07-04T06:00", "0001-01-01T00:00+10:00"):
        assert client.send("patch", path, {"starts_at": vague}).status_code == 422
    assert client.send("patch", path, {"ends_at": "2090-07-04T10:00Z"}).status_code == 200
    (listed,) = api(viewer).get(f"/bookings?instrument={instrument.pk}").json()["items"]
    assert [listed[key] for key in ("person", "starts_at", "ends_at")] == [
        "manager",
        "2090-07-04T07:00:00Z",
        "2090-07-04T10:00:00Z",
    ]
    assert api(viewer).get("/bookings?mine=true").json()["count"] == 0
    assert (client.delete(path).status_code, client.get(path).status_code) == (204, 404)


def test_the_feed_needs_no_cookie_and_keeps_text_as_text(instrument, operator, colleague, api, browse):
    start = (timezone.now() + HOUR).replace(microsecond=0)
    bookings.book(instrument, operator, start, start + HOUR, "a;b,\r\nEND:VEVENT")
    bookings.book(instrument, colleague, start + HOUR, start + 2 * HOUR)
    url = api(operator).send("post", "/me/calendar-feed").json()["url"]
    (event,) = Calendar.from_ical(browse(None).get(url).content).events
    assert (event.start, event.end, event["summary"]) == (start, start + HOUR, "Analyser (a;b, END:VEVENT)")
    assert f"DTSTART:{start:%Y%m%dT%H%M%S}Z\r\n" in browse(None).get(url).text
    assert len(Calendar.from_ical(browse(None).get(f"{url}?instrument={instrument.pk}").content).events) == 2
    assert url.split("/")[-1].removesuffix(".ics") not in str(CalendarFeed.objects.values().get())


@pytest.mark.parametrize("end", ["issue", "revoke", "disable"])
def test_a_feed_stops_when_replaced_or_revoked_or_its_person_is_disabled(viewer, browse, end):
    url = browse(viewer).post("/account/calendar-feed/", {"action": "issue"}).context["address"]
    assert browse(None).get(url).status_code == 200
    if end == "disable":
        people.change_person(viewer, is_active=False)
    else:
        browse(viewer).post("/account/calendar-feed/", {"action": end})
    assert browse(None).get(url).status_code == 404
