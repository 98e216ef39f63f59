from datetime import datetime, timedelta
from typing import Annotated, Any

from django.shortcuts import get_object_or_404
from django.utils import timezone
from ninja import Field, Router, Schema

from calibration.services import current, drift, schedules
from labweb.api.auth import VIEWER, ApiRequest
from labweb.pages.timetable.schedules import schedule_or_404
from measurements.models.instruments import Instrument

router = Router(tags=["schedules"])


class DriftStepOut(Schema):
    calibration: int
    measured_at: datetime
    since_previous: dict[str, float] | None = Field(description="The largest change of each family of terms.")
    since_first: dict[str, float] | None


class DriftCheckOut(Schema):
    verification: int | None = Field(description="None: a calibration as it was found just before a new one.")
    at: datetime
    difference: float
    passed: bool | None


class DriftOut(Schema):
    health: str | None = Field(description="Of the calibration in use.")
    check_limit: float
    drift_limit: float
    calibrations: list[DriftStepOut]
    checks: list[DriftCheckOut]


class DevicePointOut(Schema):
    run: int
    at: datetime
    values: dict[str, tuple[float, float]] = Field(description="Each parameter's real and imaginary part.")


class DeviceTrendOut(Schema):
    frequency_hz: float | None
    points: list[DevicePointOut]


@router.get("/schedules/{int:schedule_id}/trend", auth=VIEWER, response=DeviceTrendOut)
def get_trend(
    request: ApiRequest, schedule_id: int, frequency_hz: Annotated[float | None, Field(gt=0, le=1e15)] = None
) -> dict[str, Any]:
    """A monitored device at the measured point nearest to a frequency, or to the middle of its band."""
    found_hz, readings = drift.trend(schedule_or_404(schedule_id), frequency_hz)
    points = [
        {
            "run": one.run_id,
            "at": one.at,
            "values": {name: (s.real, s.imag) for name, s in one.values.items()},
        }
        for one in readings
    ]
    return {"frequency_hz": found_hz, "points": points}


@router.get("/instruments/{int:instrument_id}/drift", auth=VIEWER, response=DriftOut)
def get_drift(
    request: ApiRequest, instrument_id: int, days: Annotated[int, Field(ge=1, le=36_600)] = 31
) -> dict[str, Any]:
    """Changes of its error terms, and its checks, oldest first."""
    instrument, since = get_object_or_404(Instrument, pk=instrument_id), timezone.now() - timedelta(days=days)
    in_use, limits = current.calibration_of(instrument), schedules.limits_of(instrument)
    checks = [
        *(
            DriftCheckOut(verification=None, at=at, difference=size, passed=None)
            for at, size in drift.as_found(instrument, since)
        ),
        *(
            DriftCheckOut(
                verification=one.pk,
                at=one.created_at,
                difference=one.figures["largest_difference"],
                passed=one.passed,
            )
            for one in drift.checks(instrument, since)
        ),
    ]
    return {
        "health": current.health(in_use).state if in_use else None,
        "check_limit": limits.check,
        "drift_limit": limits.drift,
        "calibrations": [
            {
                "calibration": step.calibration.pk,
                "measured_at": step.calibration.measured_at,
                "since_previous": step.since_previous and step.since_previous.sizes,
                "since_first": step.since_first and step.since_first.sizes,
            }
            for step in drift.history(instrument, since)
        ],
        "checks": sorted(checks, key=lambda check: check.at),
    }
