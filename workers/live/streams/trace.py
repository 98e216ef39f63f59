"""The trace itself. The request's ``raw`` turns correction off for this viewer."""

from typing import Any

from calibration.services.corrector import if_stated
from workers import frames
from workers.live.sweep import LiveSweep


def render(sweep: LiveSweep, request: dict[str, Any]) -> bytes:
    if request.get("raw"):
        return frames.encode(sweep.raw, stream="trace", corrected=False, **sweep.header)
    if (corrected := sweep.corrected) is None:
        return frames.encode(
            sweep.raw, stream="trace", corrected=False, warnings=sweep.why_not_corrected, **sweep.header
        )
    return frames.encode(
        corrected.data,
        uncertainty=if_stated(corrected.uncertainty),
        stream="trace",
        corrected=True,
        calibration={"id": corrected.error_terms.pk, "name": corrected.error_terms.name},
        interpolated=corrected.interpolated,
        **sweep.header,
    )
