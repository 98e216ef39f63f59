"""A small simulated analyser with a module, and its hidden truth."""

from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from calibration.services import current, schedules
from calibration.services.terms import terms_of
from measurements.models.instruments import Instrument
from measurements.models.jobs import Worker
from workers import upkeep
from workers.drivers import librecal, switch
from workers.services import modules
from workers.simulator import MODULES, SIMULATIONS
from workers.simulator.modules import LibreCalEmulator, SwitchEmulator
from workers.station import open_station, sweep_settings

SWEEP = {"start_hz": 100e6, "stop_hz": 1200e6, "points": 12}


@pytest.fixture(autouse=True)
def quick_modules(monkeypatch):
    """No settling time, and data only for the band that these tests sweep."""
    for driver, emulator in ((librecal, LibreCalEmulator), (switch, SwitchEmulator)):
        monkeypatch.setattr(driver, "_SETTLING_S", 0)
        monkeypatch.setattr(emulator, "FREQUENCY_HZ", np.arange(1, 31) * 50e6)


def add_module(model="ena", make="scpi-switch"):
    analyser = Instrument.objects.create(
        name="Analyser",
        driver=SIMULATIONS[model].driver,
        simulation=model,
        simulation_options={"time_scale": 0},
        connected_device="attenuator",
        settings=SWEEP,
    )
    later = timezone.now() + timedelta(days=1)
    Worker.objects.create(name="tests", queue=analyser.queue, pid=1, seen_at=later)
    return Instrument.objects.create(
        name="Module", kind="module", driver=MODULES[make].driver, simulation=make, attached_to=analyser
    )


def click(module, person, run_jobs, **options):
    modules.calibrate(Instrument.objects.get(pk=module.pk), person, **options)
    job = run_jobs()
    Instrument.objects.update(holder=None)
    return job


def break_module(module, fault):
    Instrument.objects.filter(pk=module.pk).update(config={"broken": fault})


def age(analyser, days):
    """Let the analyser drift, without the calendar moving."""
    analyser.simulation_options |= {"age_hours": 24 * days}
    analyser.save(update_fields=["simulation_options"])


def true_error(analyser):
    """Of the calibration in use, on a device that no module holds."""
    terms, settings = terms_of(current.calibration_of(analyser)), sweep_settings(analyser.settings)
    with open_station(analyser, pretend_at=timezone.now()) as station:
        station.bench.connect("beatty")
        raw, turned = station.sweep(settings).data, None
        truth = station.bench.truth(raw.frequency_hz)
        if terms.needs_reversed:
            station.bench.connect("beatty", reversed=True)
            turned = station.sweep(settings).data
    return float(np.abs(terms.correct(raw, turned).s - truth).max())


def add_schedule(manager, analyser, kind, told=(), **fields):
    fields = {"name": "", "interval": timedelta(hours=1)} | fields
    return schedules.save(None, manager, told=told, instrument=analyser, kind=kind, **fields)


def make_due(schedule, ago=timedelta(0)):
    schedule.next_at = timezone.now() - ago
    schedule.save(update_fields=["next_at"])


def fire(schedule, run_jobs):
    make_due(schedule)
    upkeep.run()
    run_jobs()
    upkeep.run()
    return schedule.firings.first()
