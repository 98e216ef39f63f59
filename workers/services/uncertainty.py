"""Queueing the jobs that measure or check an uncertainty."""

from dataclasses import asdict

from django.db import transaction

from calibration.services import current
from calibration.services.replay import require_replayable
from calibration.services.results import Result
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person, Role
from measurements.models.uncertainty import Repeat
from measurements.services import control
from measurements.services.people import require_role
from measurements.services.runs import Labels
from workers import queue
from workers.services import sweeps

NOISE_SWEEPS, REPEATS, TRIALS = 20, 10, 2000
FEWEST_SWEEPS, MOST_SWEEPS = 3, 100  # Two readings cannot bound a region of the complex plane.
MOST_POINTS = 1_000_000  # In all the sweeps of one job.
FEWEST_TRIALS, MOST_TRIALS = 100, 100_000
LARGEST_SEED = 2**32 - 1


def has_influences(instrument: Instrument) -> bool:
    return instrument.kind in (Instrument.Kind.ANALYSER, Instrument.Kind.REFLECTOMETER)


@transaction.atomic
def measure_noise(instrument: Instrument, person: Person, count: int = NOISE_SWEEPS) -> Job:
    require_role(person, Role.MANAGER, "change an instrument's influences")
    settings, _ = _take(instrument, person, count)
    return queue.submit(
        "noise", "Measure the noise", person=person, instrument=instrument, settings=settings, sweeps=count
    )


@transaction.atomic
def measure_repeats(instrument: Instrument, person: Person, labels: Labels, count: int, kind: str) -> Job:
    if kind not in Repeat.Kind.values:
        raise LabError("Choose what to repeat: sweeps or connections.")
    settings, averages = _take(instrument, person, count)
    calibration = current.calibration_of(instrument)
    if calibration is None or current.fit(calibration, settings) == "outside":
        raise LabError("Repeats need a calibration that covers the sweep. Choose one, or calibrate.")
    return queue.submit(
        "repeats",
        f"Measure {labels.name or labels.device or 'a run'}, {count} {kind}",
        person=person,
        instrument=instrument,
        settings=settings,
        averages=averages,
        calibration=calibration.pk,
        labels=asdict(labels),
        count=count,
        repeat=kind,
    )


def monte_carlo(result: Result, person: Person, trials: int = TRIALS, seed: int = 0) -> Job:
    require_replayable(result)
    if not FEWEST_TRIALS <= trials <= MOST_TRIALS:
        raise LabError(
            f"Give {FEWEST_TRIALS} to {MOST_TRIALS:,} trials. 2,000 fix an uncertainty to about 2 %."
        )
    if not 0 <= seed <= LARGEST_SEED:
        raise LabError(f"Give a seed from 0 to {LARGEST_SEED}.")
    return queue.submit(
        "monte_carlo",
        f"Monte Carlo for run {result.run.pk}",
        person=person,
        run_id=result.run.pk,
        sweep_id=result.sweep.pk,
        trials=trials,
        seed=seed,
    )


def _take(instrument: Instrument, person: Person, count: int) -> tuple[dict[str, object], int]:
    if not has_influences(instrument):
        raise LabError(f"{instrument} gives no S-parameters. Choose an analyser or a reflectometer.")
    if not FEWEST_SWEEPS <= count <= MOST_SWEEPS:
        raise LabError(
            f"A spread takes {FEWEST_SWEEPS} to {MOST_SWEEPS} sweeps. Give a number in that range."
        )
    control.take(instrument, person)
    settings, averages = sweeps.checked(instrument, {})
    if settings.points * count > MOST_POINTS:
        raise LabError(
            f"That is more than {MOST_POINTS:,} points in all. Take fewer sweeps, or fewer points."
        )
    return asdict(settings), averages
