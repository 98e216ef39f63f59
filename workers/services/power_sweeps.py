"""Sweeping the source's power at one frequency, to find an amplifier's compression point."""

from dataclasses import asdict
from typing import Any

from django.db import transaction

from calibration.services import current
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.services import control
from measurements.services.runs import Labels
from measurements.units import format_hz
from workers import queue
from workers.drivers.protocols import PowerSweepSettings
from workers.services.sweeps import default_settings, highest_dbm, in_dbm, outside

MIN_POINTS, MAX_POINTS = 4, 1001
USUAL_POINTS, USUAL_RANGE_DB, USUAL_STOP_DBM = 51, 20.0, -10.0


def usual_settings(instrument: Instrument) -> dict[str, Any]:
    """The sweep's middle point, where it is calibrated, and no more power than the device gets already."""
    sweep = instrument.settings or default_settings(instrument)
    stop_dbm = USUAL_STOP_DBM if sweep.get("power_dbm") is None else sweep["power_dbm"]
    if (highest := highest_dbm(instrument)) is not None:
        stop_dbm = min(stop_dbm, highest)
    start_dbm = stop_dbm - USUAL_RANGE_DB
    if (lowest := instrument.identity.get("min_power_dbm")) is not None:
        start_dbm = max(start_dbm, lowest)
    steps = max(sweep["points"] - 1, 1)
    middle_hz = sweep["start_hz"] + (sweep["stop_hz"] - sweep["start_hz"]) * (steps // 2) / steps
    return asdict(
        PowerSweepSettings(middle_hz, start_dbm, stop_dbm, USUAL_POINTS, sweep.get("if_bandwidth_hz"))
    )


def checked(instrument: Instrument, changes: dict[str, Any]) -> PowerSweepSettings:
    limits = instrument.identity
    if not limits.get("power_sweep"):
        raise LabError(f"{instrument} cannot sweep its power, or has not yet been reached. Use another.")
    wanted = PowerSweepSettings(**usual_settings(instrument) | changes)
    faults = [
        *outside(
            "frequency", wanted.frequency_hz, limits.get("min_hz") or 1.0, limits.get("max_hz"), format_hz
        ),
        *outside("start power", wanted.start_dbm, limits.get("min_power_dbm"), None, in_dbm),
        *outside("stop power", wanted.stop_dbm, None, highest_dbm(instrument), in_dbm),
        *outside("number of points", wanted.points, MIN_POINTS, MAX_POINTS),
    ]
    if wanted.stop_dbm <= wanted.start_dbm:
        faults.append("The stop power must be above the start power.")
    if faults:
        raise LabError(" ".join(faults))
    return wanted


@transaction.atomic
def measure(instrument: Instrument, person: Person, labels: Labels, changes: dict[str, Any]) -> Job:
    """Queue one with the calibration that is in use now."""
    control.take(instrument, person)
    settings, calibration = checked(instrument, changes), current.calibration_of(instrument)
    return queue.submit(
        "power_sweep",
        f"Sweep the power at {format_hz(settings.frequency_hz)}",
        person=person,
        instrument=instrument,
        settings=asdict(settings),
        calibration=calibration.pk if calibration else None,
        labels=asdict(labels),
    )
