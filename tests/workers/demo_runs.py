"""Runs on the demo analyser, and the simulator's truth about them."""

from dataclasses import replace

import numpy as np
from django.utils import timezone

from calibration.services import current
from measurements.network import Network
from measurements.services.runs import Labels
from workers import measuring
from workers.simulator.devices import analyser_devices
from workers.station import open_station, sweep_settings


def measure(instrument, device, at=None):
    at = at or timezone.now()
    with open_station(instrument, pretend_at=at) as station:
        station.bench.connect(device)
        taken = measuring.take(station, instrument, sweep_settings(instrument.settings))
    corrected = measuring.correct(replace(taken, taken_at=at), current.calibration_of(instrument))
    return measuring.save(corrected, Labels(device), None)


def truth(instrument, device):
    settings = instrument.settings
    frequency_hz = np.linspace(settings["start_hz"], settings["stop_hz"], settings["points"])
    return Network(frequency_hz, analyser_devices(2.45e9)[device].response(frequency_hz))
