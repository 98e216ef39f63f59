from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from calibration.timetable import Timetable, read_times
from measurements.errors import LabError

EVERY_DAY = tuple(range(7))


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def firings(timetable, start, number):
    return timetable.starting(timetable.following(utc(start)), number)


def test_a_time_in_the_missing_hour_fires_once_just_after_it():
    berlin = Timetable(days=EVERY_DAY, times=("02:30",), time_zone="Europe/Berlin")
    expected = ["2027-03-27 01:30", "2027-03-28 01:30", "2027-03-29 00:30"]
    assert firings(berlin, "2027-03-27 00:00", 3) == [utc(text) for text in expected]


def test_a_time_in_the_doubled_hour_fires_only_the_first_time():
    berlin = Timetable(days=EVERY_DAY, times=("02:30",), time_zone="Europe/Berlin")
    expected = ["2027-10-30 00:30", "2027-10-31 00:30", "2027-11-01 01:30"]
    assert firings(berlin, "2027-10-30 00:00", 3) == [utc(text) for text in expected]
    second_quarter_past = datetime(2027, 10, 31, 2, 15, tzinfo=ZoneInfo("Europe/Berlin"), fold=1)
    assert berlin.following(second_quarter_past) == utc("2027-11-01 01:30")


@pytest.mark.parametrize(
    "zone", ["America/New_York", "Australia/Lord_Howe", "America/Santiago", "Asia/Kolkata"]
)
@pytest.mark.parametrize("at", ["00:00", "01:45", "02:15", "23:30"])
def test_every_date_of_a_year_gets_exactly_one_firing(zone, at):
    moments = firings(Timetable(days=EVERY_DAY, times=(at,), time_zone=zone), "2027-01-01 00:00", 365)
    dates = [moment.astimezone(ZoneInfo(zone)).date() for moment in moments]
    assert dates == [dates[0] + timedelta(days=day) for day in range(365)]


def test_days_are_those_of_the_schedules_own_zone():
    mondays = Timetable(days=(0,), times=("08:00",), time_zone="Pacific/Auckland")
    assert firings(mondays, "2027-06-01 00:00", 2) == [utc("2027-06-06 20:00"), utc("2027-06-13 20:00")]


def test_an_interval_ignores_the_clocks_and_keeps_in_step_after_a_gap():
    hourly = Timetable(timedelta(hours=1), time_zone="Europe/Berlin")
    assert firings(hourly, "2027-10-30 23:10", 3) == [utc(f"2027-10-31 0{hour}:10") for hour in range(3)]
    assert hourly.following(utc("2027-01-09 12:30"), beat=utc("2027-01-01 00:10")) == utc("2027-01-09 13:10")


def test_times_are_read_as_people_type_them():
    assert read_times("6 pm; 2:30,02.30  12am 7") == ["00:00", "02:30", "07:00", "18:00"]


@pytest.mark.parametrize("text", ["24:00", "2:60", "13pm", "noon", "２:30", "2:3"])
def test_what_is_no_time_of_day_is_refused(text):
    with pytest.raises(LabError, match="not a time of day"):
        read_times(text)
