"""A second simulated analyser, which drifts quickly, with a module and ten nights of its schedule."""

from dataclasses import asdict
from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone

from calibration.models.schedules import Firing, Schedule
from calibration.timetable import Timetable
from measurements.models.instruments import Instrument
from workers.demo import influences
from workers.demo.progress import Reach
from workers.drivers.protocols import SweepSettings
from workers.electronic import calibrating, sweeping
from workers.services import firings
from workers.station import open_station

ANALYSER, MODULE = "Demo drifting analyser", "Demo calibration module"
SWEEP = SweepSettings(40e6, 4e9, 100, 1e3, -5.0)
DRIFT = 5.0  # Times as fast as other simulated analysers.
AT = "01:30"
NIGHTS = 10
BOOKED, DAMAGED = 6, 7  # Nights after the first. The drift of three nights is then beyond the limit.


def set_up(reach: Reach) -> None:
    """With the first night's calibration, so that calibrations are numbered in the order of their dates."""
    if not Instrument.objects.filter(name=ANALYSER).exists():
        _add_instruments()
    _pass_night(0)
    reach()


def add_history(reach: Reach) -> None:
    for night in range(1, NIGHTS + 1):
        _pass_night(night)
    schedule = _schedule()
    with transaction.atomic():
        reach()
        schedule.next_at = schedule.timetable.following(timezone.now())
        schedule.save()
        ages = {"calibration_due_after": timedelta(days=1), "calibration_expires_after": timedelta(days=7)}
        Instrument.objects.filter(pk=schedule.instrument_id).update(**ages)


def _add_instruments() -> None:
    nightly = Timetable(days=tuple(range(7)), times=(AT,))
    first = nightly.following(timezone.now()) - timedelta(days=NIGHTS + 1)
    analyser = Instrument(
        name=ANALYSER,
        driver="ena",
        simulation="ena",
        simulation_options={"seed": 1, "drift": DRIFT},
        connected_device="attenuator",
        settings=asdict(SWEEP),
        created_at=first,
        # So that nobody is alerted before the history has caught up.
        calibration_due_after=timedelta(days=30),
        calibration_expires_after=timedelta(days=30),
    )
    with open_station(analyser, pretend_at=first) as station:
        analyser.influences = influences.of_analyser(station, SWEEP)
    with transaction.atomic():
        analyser.save()
        module = Instrument.objects.create(
            name=MODULE,
            kind=Instrument.Kind.MODULE,
            driver="scpi-switch",
            simulation="scpi-switch",
            attached_to=analyser,
        )
        Schedule.objects.create(
            name="Nightly calibration",
            kind=Schedule.Kind.CALIBRATE,
            instrument=analyser,
            module=module,
            days=nightly.days,
            times=nightly.times,
        )


def _pass_night(night: int) -> None:
    """Each is stored by itself: no transaction waits for a solver, and an interrupted demo carries on."""
    schedule = _schedule()
    at, module = schedule.instrument.created_at + timedelta(days=night), schedule.module
    assert module
    if schedule.firings.filter(due_at=at).exists():
        return
    began = timezone.now()
    firing = Firing(schedule=schedule, due_at=at, created_at=at, wait_until=at + schedule.window)
    if night == BOOKED:
        outcome = f"It could not start within its window. {ANALYSER} was booked."
        _end(firing, Firing.State.SKIPPED, outcome, began, firing.wait_until)
        return
    module.config = {"broken": "damaged"} if night == DAMAGED else {}
    visit = sweeping.visit(module, SWEEP, 1, pretend_at=at)
    candidate = calibrating.solve(visit, schedule.limits)
    firing.calibration = calibrating.store(candidate, asdict(SWEEP), None)
    check = calibrating.judge(candidate, firing.calibration)
    with transaction.atomic():
        firing.run = calibrating.conclude(check, firing.calibration, None).run
        firing.difference = candidate.check.size
        _end(firing, *calibrating.outcome_of(candidate, check), began, at)


@transaction.atomic
def _end(firing: Firing, state: str, outcome: str, began: datetime, at: datetime) -> None:
    """End it as a real one ends, then move all that has been noted since ``began`` back to ``at``."""
    firing.save()
    firings.end(firing, state, outcome)
    Firing.objects.filter(pk=firing.pk).update(finished_at=at)
    instrument = firing.schedule.instrument
    instrument.log.filter(person=None, created_at__gte=began).update(created_at=at)
    instrument.alerts.filter(created_at__gte=began).update(created_at=at)


def _schedule() -> Schedule:
    return Schedule.objects.filter(instrument__name=ANALYSER).earliest("id")
