"""Whether the demo was asked for, and how far it has come."""

from collections.abc import Callable

from django.db import transaction

from measurements.models.jobs import Job, Milestone
from workers import queue

REQUESTED, READY, COMPLETE = "demo requested", "demo ready", "demo complete"

# Each part of the demo calls one of these in the transaction that stores it, so it is stored only once.
Reach = Callable[[], object]


def reached(name: str) -> bool:
    return Milestone.objects.filter(name=name).exists()


def reach(name: str) -> None:
    Milestone.objects.get_or_create(name=name)


@transaction.atomic
def request() -> None:
    """Queue what is missing of the demo. Each part is made once, so an interrupted one carries on."""
    reach(REQUESTED)
    if not reached(COMPLETE) and not Job.objects.filter(kind="demo", state=Job.State.QUEUED).exists():
        queue.submit("demo", "Set up the demo", person=None)


def is_pending() -> bool:
    """True until the demo's instruments and calibrations exist. Its history may follow."""
    return reached(REQUESTED) and not reached(READY)
