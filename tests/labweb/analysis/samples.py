"""Data with known answers, and the panel's requests."""

import numpy as np

from calibration.services.results import result_of
from measurements.network import Network
from measurements.services.runs import Labels
from workers import frames
from workers.analysis_panel import write_state
from workers.services import sweeps

MASK = {
    "name": "Channel",
    "limits": [
        {"parameter": "S21", "kind": "min", "start_hz": "2.3G", "stop_hz": "2.6G", "value": -2},
        {"parameter": "S21", "kind": "max", "start_hz": "3.1G", "stop_hz": "4G", "value": -40},
    ],
}


def tightened(value):
    return MASK | {"limits": [MASK["limits"][0] | {"value": value}]}


def two_echoes():
    """0.2 at 2 ns and 0.4 at 5 ns."""
    frequency_hz = np.linspace(10e6, 10e9, 1000)
    turn = np.exp(-2j * np.pi * frequency_hz * 1e-9)
    return Network(frequency_hz, 0.2 * turn**2 + 0.4 * turn**5)


def measure(instrument, person, run_jobs, device="filter", **changes):
    sweeps.connect_device(instrument, person, device)
    sweeps.measure(instrument, person, Labels(device), changes)
    return result_of(run_jobs().run)


def state(name, **settings):
    return {"analysis": write_state(name, settings)}


def shown(client, run, name, **settings):
    """The frame that the panel of a run's page is sent."""
    response = client.get(f"/runs/{run.pk}/analysis/findings/", state(name, **settings))
    assert response.status_code == 200, response.content
    return frames.decode(response.content)


def tiles(frame):
    return {figure["key"]: figure for figure in frame.header["findings"]["figures"]}


def values(findings):
    return {figure["key"]: figure["value"] for figure in findings["figures"]}
