"""Opening simulated instruments in tests."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from workers import drivers, simulator
from workers.drivers.connection import Unattended
from workers.drivers.protocols import Cancelled
from workers.simulator.analysers import SIMULATIONS

ANALYSERS = list(SIMULATIONS)


def simulate(name, **options):
    return simulator.simulate(name, **{"time_scale": 0, "noise_seed": 1} | options)


def connect(running, attendant=None, **config):
    return drivers.connect(
        running.driver, running.address, config=running.config | config, attendant=attendant
    )


@contextmanager
def opened(name, **options):
    with simulate(name, **options) as running, connect(running) as driver:
        yield running, driver


def settings_for(name, **changes):
    return replace(SIMULATIONS[name].settings, **{"points": 41} | changes)


def raw_truth(running, network, power_dbm=-30.0):
    """What the bench's receivers see, with next to no noise, and no driver or emulator between."""
    s = running.bench.measure(network.frequency_hz, 1e-9, power_dbm).ratios
    return s * network.measured


def assert_raw(running, acquisition):
    noise = running.bench.noise(acquisition.settings["if_bandwidth_hz"], acquisition.settings["power_dbm"])
    expected = raw_truth(running, acquisition.data)
    assert (np.abs(acquisition.data.s - expected) < 6 * noise * np.hypot(1, np.abs(expected))).all()


def requests(running):
    return [request for _, request in running.server.log.copy()]  # The emulator's thread may be adding to it.


class CancelWhen(Unattended):
    def __init__(self, condition):
        self.condition = condition

    def check(self, progress=None):
        if self.condition():
            raise Cancelled
