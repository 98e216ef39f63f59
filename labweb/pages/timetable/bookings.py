"""A week's calendar for each instrument, and the feed that calendar apps read."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path, reverse
from django.utils import timezone
from django.views.decorators.cache import never_cache

from labweb.access import PUBLIC, Request, allow
from labweb.pages.timetable import week
from labweb.pages.timetable.booking_form import BookingForm
from labweb.validation import validated
from measurements.errors import LabError, NotAllowed
from measurements.models.bookings import Booking, CalendarFeed
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.services import bookings, feeds

WEEK, HOUR = timedelta(days=7), timedelta(hours=1)
OWN_BOOKINGS_LISTED = 8
FIRST_DAY, LAST_DAY = date(bookings.YEARS[0], 1, 1), date(bookings.YEARS[-1], 12, 31)


class SpanForm(forms.Form):
    """What was dragged out on the calendar, in seconds since 1970, which no clock change can blur."""

    start = forms.IntegerField(min_value=0, max_value=2**33)
    end = forms.IntegerField(min_value=0, max_value=2**33)

    def moments(self) -> tuple[datetime, datetime]:
        start, end = (datetime.fromtimestamp(validated(self)[name], UTC) for name in ("start", "end"))
        return start, end


class PlaceForm(forms.Form):
    """Where in the calendar a link leads. What makes no sense is passed over."""

    instrument = forms.IntegerField(required=False, min_value=1, max_value=2**62)
    booking = forms.IntegerField(required=False, min_value=1, max_value=2**62)
    week = forms.DateField(required=False)

    def place(self) -> dict[str, Any]:
        self.is_valid()
        return {name: value for name, value in self.cleaned_data.items() if value}


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def calendar_page(request: Request) -> HttpResponse:
    place = PlaceForm(request.GET).place()
    offered = list(Instrument.objects.filter(retired=False).exclude(kind=Instrument.Kind.MODULE))
    instrument = get_object_or_404(Instrument, pk=place["instrument"]) if "instrument" in place else None
    instrument = instrument or next(iter(offered), None)
    if instrument is None:
        return render(request, "bookings/calendar.html")
    booking = instrument.bookings.filter(pk=place["booking"]).first() if "booking" in place else None
    monday = week.monday_of(min(max(place.get("week") or timezone.localdate(), FIRST_DAY), LAST_DAY))
    if request.method == "POST":
        if "booking" in place and booking is None:
            raise LabError("That booking has just been cancelled. Make a new one.")
        form = BookingForm(request.POST)
        if saved := _save(request, form, instrument, booking):
            return redirect(saved.get_absolute_url())
    elif booking:
        form = BookingForm.showing(booking.starts_at, booking.ends_at, booking.purpose)
    else:
        span = SpanForm(request.GET)
        form = BookingForm.showing(*(span.moments() if span.is_valid() else _first_offer(monday)))
    context = _week(request, instrument, monday) | {
        "instrument": instrument,
        "instruments": offered,
        "booking": booking,
        "may_change": booking and bookings.may_change(booking, request.user),
        "form": form,
    }
    return render(request, "bookings/calendar.html", context, status=400 if form.errors else 200)


@allow(post=Role.OPERATOR)
def move(request: Request, booking_id: int) -> HttpResponse:
    booking = get_object_or_404(Booking, pk=booking_id)
    start, end = SpanForm(request.POST).moments()
    bookings.change(booking, request.user, starts_at=start, ends_at=end)
    messages.success(request, f"Moved to {bookings.describe(booking)}.")
    return redirect(booking.get_absolute_url())


@allow(post=Role.OPERATOR)
def cancel(request: Request, booking_id: int) -> HttpResponse:
    booking = get_object_or_404(Booking, pk=booking_id)
    bookings.cancel(booking, request.user)
    messages.success(request, "The booking has ended." if booking.pk else "The booking is cancelled.")
    day = timezone.localdate(booking.ends_at if booking.pk else booking.starts_at)
    return redirect(f"{reverse('bookings')}?instrument={booking.instrument_id}&week={day}")


@allow(get=Role.VIEWER, post=Role.VIEWER)
@never_cache
def feed_page(request: Request) -> HttpResponse:
    address = ""
    if request.POST.get("action") == "issue":
        address = request.build_absolute_uri(reverse("calendar-feed", args=[feeds.issue(request.user)]))
    elif request.POST.get("action") == "revoke":
        feeds.revoke(request.user)
        messages.success(request, "The feed's address no longer works.")
        return redirect("calendar-feed-page")
    context = {
        "address": address,
        "feed": CalendarFeed.objects.filter(person=request.user).first(),
        "instruments": Instrument.objects.filter(retired=False).exclude(kind=Instrument.Kind.MODULE),
    }
    return render(request, "bookings/feed.html", context)


@allow(get=PUBLIC)
@never_cache
def feed(request: Request, secret: str) -> HttpResponse:
    person = feeds.person_with(secret)
    if person is None:
        raise Http404
    instrument = None
    if "instrument" in request.GET:
        instrument = get_object_or_404(Instrument, pk=PlaceForm(request.GET).place().get("instrument"))
    content = feeds.calendar(person, instrument, request.get_host(), request.build_absolute_uri)
    return HttpResponse(content, content_type="text/calendar; charset=utf-8")


def _save(
    request: Request, form: BookingForm, instrument: Instrument, booking: Booking | None
) -> Booking | None:
    if not form.is_valid():
        return None
    try:
        if booking:
            bookings.change(booking, request.user, **form.cleaned_data)
        else:
            booking = bookings.book(instrument, request.user, **form.cleaned_data)
    except NotAllowed:
        raise
    except LabError as error:
        form.add_error(None, str(error))
        return None
    messages.success(request, f"{instrument} is booked for {bookings.describe(booking)}.")
    return booking


def _first_offer(monday: date) -> tuple[datetime, datetime]:
    """An hour from the next half hour, or in a later week from its Monday morning."""
    now = timezone.now()
    soon = now.replace(minute=now.minute // 30 * 30, second=0, microsecond=0) + week.HALF_HOUR
    start = week.midnight(monday) + 9 * HOUR if week.midnight(monday) > now else soon
    return start, start + HOUR


def _week(request: Request, instrument: Instrument, monday: date) -> dict[str, Any]:
    shown = list(
        bookings.during(week.midnight(monday), week.midnight(monday + WEEK)).filter(instrument=instrument)
    )
    own = request.user.bookings.filter(ends_at__gt=timezone.now()).select_related("instrument")
    return {
        "days": week.lay_out(monday, shown),
        "hours": [(60 * hour, f"{hour:02}:00") for hour in range(24)],
        "monday": monday,
        "sunday": monday + timedelta(days=6),
        "earlier": monday - WEEK,
        "later": monday + WEEK,
        "zone": timezone.get_current_timezone_name(),
        "movable": {one.pk for one in shown if bookings.may_change(one, request.user)},
        "may_book": request.user.has_role(Role.OPERATOR)
        and not (instrument.retired or instrument.out_of_service),
        "own_bookings": own[:OWN_BOOKINGS_LISTED],
    }


urlpatterns = [
    path("bookings/", calendar_page, name="bookings"),
    path("bookings/<int:booking_id>/move/", move, name="move-booking"),
    path("bookings/<int:booking_id>/cancel/", cancel, name="cancel-booking"),
    path("account/calendar-feed/", feed_page, name="calendar-feed-page"),
    path("calendar/<str:secret>.ics", feed, name="calendar-feed"),
]
