"""An analysis of every sweep. The request has the panel's ``state``, and ``raw`` as for the trace."""

from functools import partial
from typing import Any

from calibration.services.analyses import Subject
from calibration.services.corrector import if_stated
from calibration.services.noise_floors import noise_floor_db
from workers import analysis_panel
from workers.live.sweep import LiveSweep


def render(sweep: LiveSweep, request: dict[str, Any]) -> bytes:
    corrected = None if request.get("raw") else sweep.corrected
    subject = Subject(
        corrected.data if corrected else sweep.raw,
        if_stated(corrected.uncertainty) if corrected else None,
        raw=corrected is None,
        simulated=sweep.instrument.simulated,
        noise_floor=partial(
            noise_floor_db,
            influences=sweep.instrument.influences,
            settings=sweep.settings,
            error_terms=corrected.error_terms if corrected else None,
        ),
    )
    # The page passes over answers to a request that it has since changed.
    return analysis_panel.answer(subject, request.get("state"), request=request, **sweep.header)
