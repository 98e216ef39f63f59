"""What a lab would state about a simulated analyser and its kit."""

import math
from typing import Any

import numpy as np

from calibration.uncertainty import Influences
from workers import noise
from workers.drivers.protocols import SweepSettings
from workers.simulator.analyser import DIRECTIVITY_DRIFT, TRACKING_DRIFT
from workers.simulator.bench import CONNECTOR_REPEATABILITY
from workers.station import Station

NOISE_SWEEPS = 4
DRIFT_MARGIN = 1.65  # The simulator drifts this much faster at the worst time of day than on average.


def of_kit() -> dict[str, Any]:
    return Influences(
        connector_reflection=CONNECTOR_REPEATABILITY / math.sqrt(2),
        connector_transmission=0.0,
        connector_phase_deg=0.0,
    ).to_json()


def of_analyser(station: Station, settings: SweepSettings) -> dict[str, Any]:
    """Its noise is measured, which leaves a short on the bench. Its cables are perfect."""
    # A drift of size d in an unknown direction has d/√2 in each part; a junction's tracking is one way.
    hourly = DRIFT_MARGIN / 24 / math.sqrt(2)
    known = Influences(
        cable_reflection=0.0,
        cable_transmission=0.0,
        cable_phase_deg=0.0,
        drift_reflection=round(DIRECTIVITY_DRIFT * hourly, 7),
        drift_transmission=round(TRACKING_DRIFT / 2 * hourly, 7),
        drift_phase_deg=round(float(np.degrees(TRACKING_DRIFT / 2 * hourly)), 5),
    )
    return noise.measure(station, settings, NOISE_SWEEPS).stated_in(known).to_json()
