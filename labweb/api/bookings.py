"""Bookings, and the caller's calendar feed."""

from datetime import datetime
from typing import Annotated, Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils import timezone
from ninja import Field, Query, Router, Schema, Status
from ninja.pagination import paginate
from pydantic import AfterValidator, AwareDatetime

from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Id, Input
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.services import bookings, feeds

router = Router(tags=["bookings"])


def _in_range(moment: datetime) -> datetime:
    if moment.year not in bookings.YEARS:
        raise ValueError(f"The year must be from {bookings.YEARS[0]} to {bookings.YEARS[-1]}.")
    return moment


Moment = Annotated[AwareDatetime, AfterValidator(_in_range)]


class BookingIn(Input):
    """Times carry their offset from UTC, such as 2027-03-01T09:00+01:00."""

    instrument: Id
    starts_at: Moment
    ends_at: Moment
    purpose: str = ""


class BookingChanges(Input):
    """What is left out stays as it is."""

    starts_at: Moment | None = None
    ends_at: Moment | None = None
    purpose: str | None = None


class BookingFilters(Schema):
    instrument: Id | None = None
    mine: bool = False
    since: Moment | None = Field(None, description="Those that end after this. Left out: now.")
    until: Moment | None = Field(None, description="Those that start before this.")


class BookingOut(Schema):
    id: int
    instrument: int = Field(alias="instrument_id")
    person: str = Field(alias="person.username")
    starts_at: datetime
    ends_at: datetime
    purpose: str


class FeedOut(Schema):
    url: str = Field(description="Your own bookings. Add `?instrument=ID` for everyone's of one instrument.")


@router.get("/bookings", auth=VIEWER, response=list[BookingOut])
@paginate
def list_bookings(request: ApiRequest, wanted: Query[BookingFilters]) -> QuerySet[Booking]:
    found = Booking.objects.filter(ends_at__gt=wanted.since or timezone.now()).select_related("person")
    conditions = {
        "starts_at__lt": wanted.until,
        "instrument": wanted.instrument,
        "person": request.auth if wanted.mine else None,
    }
    return found.filter(**{name: value for name, value in conditions.items() if value}).order_by(
        "starts_at", "id"
    )


@router.post("/bookings", auth=OPERATOR, response={201: BookingOut})
def book(request: ApiRequest, wanted: BookingIn) -> Status[Any]:
    """A slot that someone else has is refused with 409."""
    instrument = get_object_or_404(Instrument, pk=wanted.instrument)
    return Status(
        201, bookings.book(instrument, request.auth, wanted.starts_at, wanted.ends_at, wanted.purpose)
    )


@router.get("/bookings/{int:booking_id}", auth=VIEWER, response=BookingOut)
def get_booking(request: ApiRequest, booking_id: int) -> Booking:
    return get_object_or_404(Booking, pk=booking_id)


@router.patch("/bookings/{int:booking_id}", auth=OPERATOR, response=BookingOut)
def change_booking(request: ApiRequest, booking_id: int, wanted: BookingChanges) -> Booking:
    booking = get_object_or_404(Booking, pk=booking_id)
    bookings.change(booking, request.auth, **wanted.dict())
    return booking


@router.delete("/bookings/{int:booking_id}", auth=OPERATOR, response={204: None})
def cancel_booking(request: ApiRequest, booking_id: int) -> Status[None]:
    """One that is under way ends now."""
    bookings.cancel(get_object_or_404(Booking, pk=booking_id), request.auth)
    return Status(204, None)


@router.post("/me/calendar-feed", auth=VIEWER, response={201: FeedOut})
def issue_calendar_feed(request: ApiRequest) -> Status[Any]:
    """Make a secret iCalendar address, which is shown only now and ends the last one."""
    url = request.build_absolute_uri(reverse("calendar-feed", args=[feeds.issue(request.auth)]))
    return Status(201, {"url": url})


@router.delete("/me/calendar-feed", auth=VIEWER, response={204: None})
def revoke_calendar_feed(request: ApiRequest) -> Status[None]:
    feeds.revoke(request.auth)
    return Status(204, None)
