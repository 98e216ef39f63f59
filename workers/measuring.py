"""From an open instrument to a run, in three steps, so that no transaction waits for a sweep or a solver."""

from dataclasses import dataclass, replace
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from calibration.models.terms import ErrorTermSet
from calibration.services import corrections
from calibration.services.corrector import Corrected, Corrector
from calibration.services.repeats import Repeats
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services import logbook, runs
from measurements.services.runs import Labels
from workers.drivers.protocols import Acquisition, SweepSettings
from workers.process import this_worker
from workers.running import Outcome
from workers.station import Station, connect_device


@dataclass(frozen=True)
class Measurement:
    instrument: Instrument
    forward: Acquisition
    taken_at: datetime
    turned: Acquisition | None = None
    corrected: Corrected | None = None
    not_corrected: str = ""  # Why the calibration could not be applied.


def take(
    station: Station,
    instrument: Instrument,
    settings: SweepSettings,
    averages: int = 1,
    *,
    both_ways: bool = False,
) -> Measurement:
    forward, turned = station.sweep(settings, averages), None
    taken_at = timezone.now()
    if both_ways:
        if station.bench:
            connect_device(station.bench, instrument, turned=True)
        else:
            station.attendant.ask("Turn the device round, so that its port 2 is on the analyser's port 1.")
        turned = station.sweep(settings, averages)
    return Measurement(instrument, forward, taken_at, turned)


def correct(
    measurement: Measurement, error_terms: ErrorTermSet | None, repeats: Repeats | None = None
) -> Measurement:
    """A calibration that does not fit the sweep must not cost the sweep: the run is then kept raw."""
    if error_terms is None:
        return measurement
    forward, turned = measurement.forward, measurement.turned

    def corrected() -> Corrected:
        return Corrector(error_terms, measurement.instrument).correct(
            forward.data,
            turned.data if turned else None,
            settings=forward.settings,
            taken_at=measurement.taken_at,
            repeats=repeats,
        )

    try:
        return replace(measurement, corrected=this_worker.patiently(corrected))
    except LabError as error:
        return replace(measurement, not_corrected=str(error))


@transaction.atomic
def save(measurement: Measurement, labels: Labels, person: Person | None) -> Run:
    forward, turned = measurement.forward, measurement.turned
    run = runs.create_run(
        Sweep.keep(forward.data, settings=forward.settings),
        labels,
        reversed_sweep=Sweep.keep(turned.data, settings=turned.settings) if turned else None,
        data_state=Run.DataState.RAW,
        person=person,
        instrument=measurement.instrument,
        created_at=measurement.taken_at,
    )
    if measurement.corrected:
        corrections.record(run, measurement.corrected, person)
    return run


def save_and_log(measurement: Measurement, labels: Labels, person: Person | None) -> Outcome:
    run = save(measurement, labels, person)
    logbook.record(measurement.instrument, person, f"saved run {run.pk}, “{run}”")
    return outcome_of(measurement, run)


def outcome_of(measurement: Measurement, run: Run, finding: str = "") -> Outcome:
    is_raw = not measurement.corrected and measurement.instrument.kind != Instrument.Kind.OSCILLOSCOPE
    parts = ("Saved raw, without correction." if is_raw else "Saved.", measurement.not_corrected, finding)
    return Outcome(run, message=" ".join(filter(None, parts)), link=f"Open run {run.pk}")
