"""Queueing the comparison of runs that share a calibration."""

from collections.abc import Sequence
from datetime import timedelta

from django.utils import timezone

from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.models.runs import Run
from workers import queue

KIND = "difference"
KEPT_FOR = timedelta(hours=1)  # The result is curves to draw, and can be worked out again.


def request(runs: Sequence[Run], reference: Run, parameter: str, quantity: str, person: Person) -> Job:
    Job.objects.filter(kind=KIND, finished_at__lt=timezone.now() - KEPT_FOR).delete()
    queue.stop_all(person.jobs.filter(kind=KIND), "A newer comparison took its place.")
    return queue.submit(
        KIND,
        f"Compare with run {reference.pk}",
        person=person,
        runs=[run.pk for run in runs],
        reference=reference.pk,
        parameter=parameter,
        quantity=quantity,
    )
