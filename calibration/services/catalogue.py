"""Finding calibrations."""

from typing import Any

from django.db.models import Exists, OuterRef, QuerySet

from calibration.models.terms import CurrentCalibration, ErrorTermSet
from measurements.models.runs import Run

STATES = {"in-use": "In use", "usable": "Not withdrawn", "withdrawn": "Withdrawn"}


def find(
    q: str = "", method: str = "", instrument: int | None = None, kit: int | None = None, state: str = ""
) -> QuerySet[ErrorTermSet]:
    """Newest first, each with ``in_use``. ``kit`` is one revision."""
    conditions: dict[str, Any] = {
        "name__icontains": q,
        "method": method,
        "instrument": instrument,
        "kit": kit,
    }
    found = ErrorTermSet.objects.select_related("instrument", "kit", "person").annotate(
        in_use=Exists(CurrentCalibration.objects.filter(error_terms=OuterRef("pk")))
    )
    by_state: dict[str, dict[str, bool]] = {
        "in-use": {"in_use": True},
        "usable": {"withdrawal__isnull": True},
        "withdrawn": {"withdrawal__isnull": False},
    }
    return found.filter(
        **{key: value for key, value in conditions.items() if value}, **by_state.get(state, {})
    )


def candidates(instrument_id: int | None) -> QuerySet[ErrorTermSet]:
    """Those that may correct a sweep of this instrument, or with None, a sweep from a file."""
    usable = find(state="usable")
    return (
        usable.filter(instrument=instrument_id) | usable.filter(instrument=None) if instrument_id else usable
    )


def candidates_for(run: Run) -> QuerySet[ErrorTermSet]:
    """Of those, the ones whose band covers the run's, with room for rounding."""
    found, sweep = candidates(run.instrument_id), run.sweep
    if sweep.start_hz is None or sweep.stop_hz is None:
        return found
    return found.filter(start_hz__lte=sweep.start_hz * (1 + 1e-6), stop_hz__gte=sweep.stop_hz * (1 - 1e-6))
