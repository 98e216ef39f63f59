"""Going through the wizard by the API, on simulated instruments."""

from dataclasses import asdict

import numpy as np
import pytest

from calibration.services import kits as stored_kits
from calibration.services.results import result_of
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from tests.workers.simulated import opened, simulate
from workers import drivers
from workers.demo.kits import precision_kit
from workers.simulator import SIMULATIONS

__all__ = ["kit", "pna", "wizard"]


def simulated(name, points=21, device="", **sweep):
    simulation = SIMULATIONS[name]
    with opened(name) as (_, driver):
        identity = asdict(driver.identify())
    return Instrument.objects.create(
        name=name,
        kind=drivers.DRIVERS[simulation.driver].kind,
        driver=simulation.driver,
        simulation=name,
        simulation_options={"time_scale": 0},
        connected_device=device,
        identity=identity,
        settings=asdict(simulation.settings) | {"points": points} | sweep,
    )


def hidden(name, device, frequency_hz):
    with simulate(name) as running:
        running.bench.connect(device)
        return running.bench.truth(frequency_hz)


class Wizard:
    def __init__(self, client, run_jobs):
        self.client, self.run_jobs = client, run_jobs

    def begin(self, instrument, method, kit=None, **choices):
        body = {"method": method, "kit": getattr(kit, "pk", kit), **choices}
        return self.client.send("post", f"/instruments/{instrument.pk}/calibration-sessions", body)

    def start(self, instrument, method, kit=None, **choices):
        response = self.begin(instrument, method, kit, **choices)
        assert response.status_code == 201, response.json()
        self.instrument, self.path = instrument, f"/calibration-sessions/{response.json()['id']}"
        return response.json()

    def post(self, action, **body):
        return self.client.send("post", f"{self.path}/{action}", body)

    def finish(self, response):
        assert response.status_code == 202, response.json()
        job = self.run_jobs()
        assert job.state == "done", job.error
        return job

    def do(self, action, **body):
        self.finish(self.post(action, **body))
        return self.client.get(self.path).json()

    def calibrate(self, instrument, method, kit=None, **choices):
        self.start(instrument, method, kit, **choices)
        steps = self.do("measure-remaining")["steps"]
        assert not any(step["warnings"] for step in steps), steps
        session = self.do("solve")
        assert self.post("use").status_code == 200
        return session

    def measure(self):
        job = self.finish(self.client.send("post", f"/instruments/{self.instrument.pk}/measure"))
        result = result_of(Run.objects.get(pk=job.run_id))
        assert result.state == "corrected", job.result
        return result.data

    def errors(self):
        """How far a saved run lies from the simulator's hidden device, where it is not flagged."""
        network, instrument = self.measure(), self.instrument
        truth = hidden(instrument.simulation, instrument.connected_device, network.frequency_hz)
        flagged = np.any([np.zeros(network.points, bool), *(flag.where for flag in network.flags)], axis=0)
        assert flagged.mean() < 0.2, [flag.reason for flag in network.flags]
        return np.abs(network.s - truth[:, : network.ports, : network.ports])[~flagged].max(axis=0)


@pytest.fixture
def wizard(api, operator, run_jobs):
    return Wizard(api(operator), run_jobs)


@pytest.fixture
def kit(db):
    return stored_kits.add(precision_kit(), None)


@pytest.fixture
def pna(db):
    """At a power that keeps the amplifier, which is asymmetric and non-reciprocal, out of compression."""
    return simulated("pna", device="amplifier", start_hz=1.2e9, power_dbm=-15.0, if_bandwidth_hz=100.0)
