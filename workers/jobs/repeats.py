"""Sweep a device several times, or have it reconnected, and save the mean with its type A uncertainty."""

from dataclasses import replace
from typing import Any, Literal

from calibration.models.terms import ErrorTermSet
from calibration.services.repeats import Repeats
from calibration.services.terms import terms_of
from measurements.models.sweeps import Sweep
from measurements.models.uncertainty import Repeat
from measurements.services.runs import Labels
from workers import measuring
from workers.averaging import Average
from workers.drivers.protocols import Acquisition, SweepSettings
from workers.measuring import Measurement
from workers.running import Outcome, RunningJob
from workers.station import Station, connect_device, open_station, sweep_settings


def run(
    job: RunningJob,
    settings: dict[str, Any],
    averages: int,
    calibration: int,
    labels: dict[str, Any],
    count: int,
    repeat: Literal["sweeps", "connections"],
) -> None:
    error_terms = ErrorTermSet.objects.get(pk=calibration)
    both_ways = terms_of(error_terms).needs_reversed
    take = _reconnections if repeat == "connections" else _sweeps
    with open_station(job.instrument, job) as station:
        taken = take(job, station, sweep_settings(settings), averages, count, both_ways)
    job.stage("Correcting", 0.9)
    turned = [one.turned for one in taken if one.turned]
    mean = replace(
        taken[-1],
        forward=_mean([one.forward for one in taken], averages),
        turned=_mean(turned, averages) if turned else None,
    )
    repeats = Repeats(repeat, [(one.forward.data, one.turned and one.turned.data) for one in taken])
    measurement = measuring.correct(mean, error_terms, repeats)

    def store() -> Outcome:
        outcome = measuring.save_and_log(measurement, Labels(**labels), job.person)
        assert outcome.run
        for one in taken:
            forward, reverse = _keep(one.forward), _keep(one.turned) if one.turned else None
            Repeat.objects.create(run=outcome.run, kind=repeat, sweep=forward, reversed_sweep=reverse)
        return outcome

    job.finish(store)


def _keep(acquisition: Acquisition) -> Sweep:
    return Sweep.keep(acquisition.data, settings=acquisition.settings)


def _reconnections(
    job: RunningJob, station: Station, settings: SweepSettings, averages: int, count: int, both_ways: bool
) -> list[Measurement]:
    instrument, taken = job.instrument, []
    for done in range(count):
        job.stage(f"Connection {done + 1} of {count}", 0.9 * done / count, 0.9 * (done + 1) / count)
        if done and station.bench:
            connect_device(station.bench, instrument)
        elif done:
            way = ", the right way round" if both_ways else ""
            job.ask(f"Take the device off, and connect it again{way} (connection {done + 1} of {count}).")
        taken.append(measuring.take(station, instrument, settings, averages, both_ways=both_ways))
    return taken


def _sweeps(
    job: RunningJob, station: Station, settings: SweepSettings, averages: int, count: int, both_ways: bool
) -> list[Measurement]:
    """A device that must be turned round is turned once, after the last of the forward sweeps."""
    total, taken = count * (1 + both_ways), []
    for done in range(total - both_ways):
        job.stage(f"Sweep {done + 1} of {total}", 0.9 * done / total, 0.9 * (done + 1) / total)
        if done < count:
            turn = both_ways and done == count - 1
            taken.append(measuring.take(station, job.instrument, settings, averages, both_ways=turn))
        else:
            taken[done - count] = replace(taken[done - count], turned=station.sweep(settings, averages))
    return taken


def _mean(acquisitions: list[Acquisition], averages: int) -> Acquisition:
    average, settings = Average(len(acquisitions)), acquisitions[0].settings
    for one in acquisitions:
        data = average.add(one.data)
    return Acquisition(data, settings | {"averages": averages * len(acquisitions)})
