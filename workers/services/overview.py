"""How an instrument stands, for the bench page, its own page and the API."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from calibration.services import current
from measurements.models.bookings import Booking
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.services import control, heartbeats
from workers import queue

# Instruments are never polled, since a second connection can end a LibreVNA's job.
RECENT_CONTACT = timedelta(minutes=2)


@dataclass(frozen=True)
class Availability:
    state: str
    tone: str
    reason: str = ""
    since: datetime | None = None


@dataclass(frozen=True)
class Bench:
    name: str
    hosts: list[str]  # Of the workers that serve it now.
    last_seen: datetime | None

    @property
    def online(self) -> bool:
        return bool(self.hosts)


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
    connected = instrument.jobs.filter(state=Job.State.RUNNING, started_at__lte=instrument.contacted_at)
    if timezone.now() - instrument.contacted_at < RECENT_CONTACT or connected.exists():
        return Availability("online", "ok")
    return Availability("idle", "info", since=instrument.contacted_at)


def benches() -> list[Bench]:
    """Each bench that has an instrument, in the order of their first, then any that has only a worker."""
    workers = list(heartbeats.alive().filter(queue__startswith="bench.").values_list("queue", "host"))
    in_use = Instrument.objects.filter(retired=False).values_list("bench", flat=True)
    names = dict.fromkeys([*in_use, *sorted(served.removeprefix("bench.") for served, _ in workers)])
    return [
        Bench(
            name,
            sorted({host for served, host in workers if served == f"bench.{name}"}),
            heartbeats.last_seen(f"bench.{name}"),
        )
        for name in names
    ]


def line(instrument: Instrument) -> list[Job]:
    """The job that has the instrument, then those that wait, in order. Live sweeping gives way to all."""
    running = instrument.jobs.filter(state=Job.State.RUNNING)
    parts = (running, queue.waiting_line(instrument.pk))
    return [job for part in parts for job in part.exclude(kind=Job.LIVE).select_related("requested_by")]
