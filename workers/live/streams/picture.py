"""How a reflectometer's readings fix Γ at the marker. The request has ``x``."""

from typing import Any

from calibration.services.reflectometry import picture_at
from measurements.errors import LabError
from workers import frames
from workers.live.streams.budget import NO_TRACE
from workers.live.sweep import LiveSweep


def render(sweep: LiveSweep, request: dict[str, Any]) -> bytes:
    if sweep.corrector is None:
        raise LabError("The picture needs a calibration. Calibrate, or choose one.")
    found = picture_at(sweep.corrector.terms, sweep.raw, request.get("x"))
    return frames.encode(NO_TRACE, stream="picture", picture=found.as_json())
