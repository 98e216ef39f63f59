"""How an instrument stands, for the bench page, its own page and the API."""

from dataclasses import dataclass
from datetime import datetime

from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from calibration.services import current
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.services import control, heartbeats


@dataclass(frozen=True)
class Availability:
    state: str
    tone: str
    reason: str = ""
    since: datetime | None = None


@dataclass(frozen=True)
class Overview:
    instrument: Instrument
    availability: Availability
    control: control.Control | None
    next_booking: Booking | None
    calibration: ErrorTermSet | None
    health: current.Health | None

    @property
    def calibrates(self) -> bool:
        return self.instrument.kind in (Instrument.Kind.ANALYSER, Instrument.Kind.REFLECTOMETER)


def overview(instrument: Instrument) -> Overview:
    calibration = current.calibration_of(instrument)
    return Overview(
        instrument,
        availability(instrument),
        control.current(instrument),
        instrument.bookings.filter(starts_at__gt=timezone.now()).select_related("person").first(),
        calibration,
        current.health(calibration) if calibration else None,
    )


def availability(instrument: Instrument) -> Availability:
    if instrument.retired:
        return Availability("retired", "muted")
    if instrument.out_of_service:
        return Availability("out of service", "warn", instrument.out_of_service)
    if instrument.queue not in heartbeats.served_queues():
        bench = instrument.bench
        reason = f"No worker serves bench “{bench}”. Run `labweb worker --bench {bench}` on its PC."
        return Availability("no worker", "bad", reason, heartbeats.last_seen(instrument.queue))
    if instrument.fault:
        return Availability("offline", "bad", instrument.fault)
    if instrument.contacted_at is None:
        return Availability("not yet tested", "muted")
    return Availability("online", "ok")
