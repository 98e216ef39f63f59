"""Measure a check device, correct it with a calibration, and compare it with its reference."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from django.urls import reverse

from calibration.errors import CalibrationError
from calibration.models.terms import ErrorTermSet
from calibration.services import verification
from calibration.services.terms import terms_of
from measurements import formats
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.services import logbook
from measurements.services.runs import Labels
from workers import measuring
from workers.running import Outcome, RunningJob
from workers.services import checks
from workers.simulator import SIMULATIONS
from workers.simulator.bench import Bench
from workers.station import Station, connect_device, open_station, sweep_settings


@dataclass(frozen=True)
class CheckDevice:
    name: str
    reference: Network
    uncertainty: verification.Stated
    connect: Callable[[Bench, bool], None]  # To a simulated bench, and whether turned round.


def run(
    job: RunningJob, calibration: int, standard: str, reference: int | None, port: int, limit: float | None
) -> None:
    error_terms = ErrorTermSet.objects.get(pk=calibration)
    job.stage("Measuring the check device", 0, 0.7)
    with open_station(job.instrument, job) as station:
        if standard:
            device = _from_kit(error_terms, standard, port)
        elif reference:
            device = _from_file(job, Sweep.objects.get(pk=reference), port)
        else:
            device = _from_bench(job, station, error_terms, port)
        taken = _measure(job, station, error_terms, device)
    job.stage("Comparing it with its reference", 0.7)
    taken = measuring.correct(taken, error_terms)
    if taken.corrected is None or not isinstance(taken.corrected.data, Network):
        raise CalibrationError(taken.not_corrected)
    comparison = verification.compare(
        taken.corrected.data,
        taken.corrected.uncertainty,
        device.reference,
        None if limit else device.uncertainty,
        limit=limit,
        port=port,
    )

    def store() -> Outcome:
        labels = Labels(f"Check of {error_terms}", device.name[:100], tags=["check"])
        saved = measuring.save(taken, labels, job.person)
        verdict = verification.store(saved, comparison, device.name)
        logbook.record(job.instrument, job.person, f"checked “{error_terms}” with {verdict}")
        return Outcome(
            saved,
            url=reverse("check-calibration", args=[calibration]),
            message=comparison.summary,
            passed=verdict.passed,
            verification=verdict.pk,
        )

    job.finish(store)


def _measure(
    job: RunningJob, station: Station, error_terms: ErrorTermSet, device: CheckDevice
) -> measuring.Measurement:
    settings, averages = sweep_settings(error_terms.settings), error_terms.averages
    if station.bench:
        device.connect(station.bench, False)
    both_ways = terms_of(error_terms).needs_reversed and device.reference.ports == 2
    taken = measuring.take(
        station, job.instrument, settings, averages, both_ways=both_ways and not station.bench
    )
    if both_ways and station.bench:
        device.connect(station.bench, True)
        taken = replace(taken, turned=station.sweep(settings, averages))
    return taken


def _from_kit(error_terms: ErrorTermSet, name: str, port: int) -> CheckDevice:
    assert error_terms.kit
    kit, grid = error_terms.kit.contents, terms_of(error_terms).frequency_hz
    standard = kit.standard(name)
    stated = standard.uncertainty_at(grid)

    def connect(bench: Bench, turned: bool) -> None:
        bench.connect_standard(lambda frequency_hz: standard.network(frequency_hz, kit.z0).s, port, turned)

    table = None if stated is None else np.column_stack([grid, stated])
    return CheckDevice(name, standard.network(grid, kit.z0), table, connect)


def _from_file(job: RunningJob, upload: Sweep, port: int) -> CheckDevice:
    """On a simulated bench, the file is taken to describe the device under test."""
    assert upload.original
    given = formats.parse_reference(upload.original.read(), upload.original_name)

    def connect(bench: Bench, turned: bool) -> None:
        connect_device(bench, job.instrument, turned or (given.network.ports == 1 and port == 2))

    return CheckDevice(upload.original_name, given.network, given.covariance, connect)


def _from_bench(job: RunningJob, station: Station, error_terms: ErrorTermSet, port: int) -> CheckDevice:
    assert station.bench
    terms, device = terms_of(error_terms), checks.simulated_device(error_terms)
    ports = 2 if "S21" in terms.corrects else 1
    station.bench.connect(device)
    truth = Network(
        terms.frequency_hz, station.bench.truth(terms.frequency_hz)[:, :ports, :ports], np.array(terms.z0)
    )

    def connect(bench: Bench, turned: bool) -> None:
        bench.connect(device, turned or (ports == 1 and port == 2))

    return CheckDevice(SIMULATIONS[job.instrument.simulation].devices[device], truth, 0.0, connect)
