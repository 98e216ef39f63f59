"""Setting an instrument's sweep, and measuring with it."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

from django.db import transaction

from calibration.services import current
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.services import control, logbook
from measurements.services.runs import Labels
from measurements.units import format_hz
from workers import queue
from workers.averaging import MAX_AVERAGES
from workers.drivers.protocols import SweepSettings
from workers.simulator import SIMULATIONS
from workers.station import sweep_settings

MAX_POINTS = 100_003


def default_settings(instrument: Instrument) -> dict[str, Any]:
    """A first sweep: the whole band, at whatever power and bandwidth the instrument is set to."""
    _refuse_module(instrument)
    if instrument.simulation:
        return asdict(SIMULATIONS[instrument.simulation].settings)
    limits = instrument.identity
    points = min(201, limits.get("max_points") or 201)
    return asdict(SweepSettings(limits.get("min_hz") or 1e9, limits.get("max_hz") or 2e9, points))


def highest_dbm(instrument: Instrument) -> float | None:
    ceilings = (instrument.power_cap_dbm, instrument.identity.get("max_power_dbm"))
    return min((dbm for dbm in ceilings if dbm is not None), default=None)


def within_cap(instrument: Instrument, settings: dict[str, Any]) -> dict[str, Any]:
    """A power that is left "as it is" stays so: the driver refuses to sweep if that is above the cap."""
    cap_dbm, power_dbm = instrument.power_cap_dbm, settings.get("power_dbm")
    if cap_dbm is None or power_dbm is None or power_dbm <= cap_dbm:
        return settings
    return settings | {"power_dbm": cap_dbm}


def checked(instrument: Instrument, changes: dict[str, Any]) -> tuple[SweepSettings, int]:
    """The instrument's settings and averages with the changes made, or a refusal naming every fault."""
    averages = changes.get("averages", instrument.averages)
    settings = sweep_settings((instrument.settings or default_settings(instrument)) | changes)
    limits = instrument.identity
    band = limits.get("min_hz") or 1.0, limits.get("max_hz")
    bandwidths = limits.get("min_if_bandwidth_hz") or 0.01, limits.get("max_if_bandwidth_hz")
    most_points = min(limits.get("max_points") or MAX_POINTS, MAX_POINTS)
    faults = [
        *outside("start", settings.start_hz, *band, format_hz),
        *outside("stop", settings.stop_hz, *band, format_hz),
        *outside("number of points", settings.points, 1, most_points),
        *outside("IF bandwidth", settings.if_bandwidth_hz, *bandwidths, format_hz),
        *outside("power", settings.power_dbm, limits.get("min_power_dbm"), highest_dbm(instrument), in_dbm),
        *outside("number of averages", averages, 1, MAX_AVERAGES),
    ]
    if settings.points > 1 and settings.stop_hz <= settings.start_hz:
        faults.append("The stop must be above the start.")
    if faults:
        raise LabError(" ".join(faults))
    return settings, averages


def outside(
    name: str,
    value: float | None,
    least: float | None,
    most: float | None,
    show: Callable[[float], str] = str,
) -> Iterator[str]:
    """A sentence if the value is beyond a limit. None is no value, or no limit."""
    if value is not None and least is not None and value < least:
        yield f"The {name} must be at least {show(least)}."
    elif value is not None and most is not None and value > most:
        yield f"The {name} must be at most {show(most)}."


def in_dbm(power_dbm: float) -> str:
    return f"{power_dbm:g} dBm"


def describe(settings: SweepSettings) -> str:
    return f"{format_hz(settings.start_hz)} to {format_hz(settings.stop_hz)}, {settings.points} points"


@transaction.atomic
def change_settings(instrument: Instrument, person: Person, changes: dict[str, Any]) -> None:
    control.take(instrument, person)
    settings, instrument.averages = checked(instrument, changes)
    instrument.settings = asdict(settings)
    instrument.save(update_fields=["settings", "averages"])
    logbook.record(instrument, person, f"set the sweep to {describe(settings)}")


@transaction.atomic
def set_paused(instrument: Instrument, person: Person, paused: bool) -> None:
    control.take(instrument, person)
    instrument.paused = paused
    instrument.save(update_fields=["paused"])
    logbook.record(instrument, person, "paused live sweeping" if paused else "resumed live sweeping")
    queue.ensure_live(instrument.pk)


@transaction.atomic
def connect_device(instrument: Instrument, person: Person, device: str) -> None:
    """On a simulated bench, swap the device under test."""
    _refuse_module(instrument)
    if not instrument.simulation:
        raise LabError(f"{instrument} has no simulated bench. Connect the device by hand.")
    devices = SIMULATIONS[instrument.simulation].devices
    if device not in devices:
        raise LabError(f"The simulated bench has no such device. Choose one of: {', '.join(devices)}.")
    control.take(instrument, person)
    instrument.connected_device = device
    instrument.save(update_fields=["connected_device"])
    logbook.record(instrument, person, f"connected a simulated device: {devices[device]}")


@transaction.atomic
def measure(
    instrument: Instrument, person: Person, labels: Labels, changes: dict[str, Any] | None = None
) -> Job:
    """Queue a run with the settings and calibration as they are now, whatever changes while it waits."""
    if instrument.kind == Instrument.Kind.MODULE:
        raise LabError(f"{instrument} is a calibration module. Measure on the analyser that it is cabled to.")
    control.take(instrument, person)
    settings, averages = checked(instrument, changes or {})
    calibration = current.calibration_of(instrument)
    return queue.submit(
        "measure",
        f"Measure {labels.name or labels.device or 'a run'}",
        person=person,
        instrument=instrument,
        settings=asdict(settings),
        averages=averages,
        calibration=calibration.pk if calibration else None,
        labels=asdict(labels),
    )


@transaction.atomic
def take_over(instrument: Instrument, manager: Person) -> None:
    control.take(instrument, manager, take_over=True)
    others = instrument.jobs.exclude(kind=Job.LIVE).exclude(requested_by=manager)
    queue.stop_all(others, f"{manager} took the instrument over.")


def _refuse_module(instrument: Instrument) -> None:
    if instrument.kind == Instrument.Kind.MODULE:
        raise LabError(f"{instrument} is a calibration module, and measures nothing. Use its analyser.")
