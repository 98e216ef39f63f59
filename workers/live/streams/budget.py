"""The uncertainty budget of the live trace. The request has ``parameter``, ``quantity`` and ``x``."""

from typing import Any

import numpy as np

from calibration.services.corrector import if_stated
from measurements.errors import LabError
from measurements.readings import Waveform
from measurements.services.breakdown import breakdown
from workers import frames
from workers.live.sweep import LiveSweep

NO_TRACE = Waveform(np.zeros(1), np.zeros(1))  # All that this stream says is in its header.


def render(sweep: LiveSweep, request: dict[str, Any]) -> bytes:
    if (corrected := sweep.corrected) is None:
        raise LabError("Raw readings have no uncertainty. Choose a calibration that covers the sweep.")
    uncertainty = if_stated(corrected.uncertainty)
    wanted = request.get("parameter") or "", request.get("quantity", "magnitude"), request.get("x")
    return frames.encode(NO_TRACE, stream="budget", budget=breakdown(corrected.data, uncertainty, *wanted))
