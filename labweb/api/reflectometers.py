"""A reflectometer's own jobs, and what its runs and calibrations show besides Γ."""

from typing import Annotated, Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema, Status

from calibration.models.terms import ErrorTermSet
from calibration.services import reflectometry
from calibration.services.results import Result, result_of
from calibration.services.terms import terms_of
from labweb import downloads
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Created, Id, Input, LabelsIn
from measurements.formats.sweeps import PowerUnit
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from measurements.network import Network
from workers.services import reflectometers, typed_readings

router = Router(tags=["reflectometers"])

Pair = Annotated[list[float], Field(description="Real and imaginary part.")]
Table = Annotated[
    str,
    Field(
        max_length=typed_readings.MAX_CHARACTERS,
        description="CSV text with a header: frequency_hz, p1 … pK, and perhaps ref and time_s.",
    ),
]
Unit = Annotated[PowerUnit | None, Field(description="Of the columns that name none. Linear if left out.")]


class SeriesIn(LabelsIn):
    frequency_hz: float
    points: int
    interval_s: float = Field(0.0, description="0: as fast as the detectors can be read.")


class CircleOut(Schema):
    centre: Pair
    radius: float


class WaveOut(Schema):
    """Power over the incident wave's, against distance from the reference plane in guide wavelengths."""

    distance: list[float]
    power: list[float]
    probe_distance: list[float]
    probe_power: list[float]


class PictureOut(Schema):
    frequency_hz: float
    gamma: Pair
    misfit: float = Field(description="About the rms distance on the Γ plane by which the readings disagree.")
    doubts: list[str]
    circles: list[CircleOut]
    wave: WaveOut | None


class DisplacementOut(Schema):
    time_s: list[float]
    displacement_m: list[float] = Field(description="From the first sample. Positive is away.")
    warnings: list[str]


class ReadingsQuery(Input):
    table: Table
    unit: Unit = None
    x: float | None = Field(None, description="The frequency or time of the picture. The middle if left out.")


class ReflectionOut(Schema):
    frequency_hz: list[float]
    time_s: list[float] | None
    gamma: list[Pair]
    flags: dict[str, list[int]] = Field(
        description="Each doubt, and the indices of the points that it is of."
    )
    warnings: list[str]
    simulated: bool
    picture: PictureOut


class ReadingsIn(LabelsIn):
    table: Table
    unit: Unit = None


class ShortIn(Input):
    offset: float = Field(description="Metres beyond the reference plane.")
    table: Table


class StandardsIn(Input):
    method: str = Field(max_length=40)
    options: dict[str, float | list[float]] = Field({}, description="As in a recipe.")
    load: Table
    shorts: list[ShortIn] = Field([], max_length=40)
    unit: Unit = None
    name: str = Field("", max_length=200)
    instrument: Id | None = None


def _result(run_id: int, sweep: int | None) -> Result:
    return result_of(get_object_or_404(Run, pk=run_id), sweep)


@router.post("/instruments/{int:instrument_id}/zero", auth=OPERATOR, response={202: Created})
def zero_meters(request: ApiRequest, instrument_id: int) -> Status[Any]:
    """Zero a reflectometer's power meters, with RF off. Answers with the job."""
    return Status(
        202, reflectometers.zero_meters(get_object_or_404(Instrument, pk=instrument_id), request.auth)
    )


@router.post("/instruments/{int:instrument_id}/time-series", auth=OPERATOR, response={202: Created})
def record_time_series(request: ApiRequest, instrument_id: int, body: SeriesIn) -> Status[Any]:
    """Save a run of a reflectometer's Γ against time, at one frequency. Answers with the job."""
    instrument, series = (
        get_object_or_404(Instrument, pk=instrument_id),
        (body.frequency_hz, body.points, body.interval_s),
    )
    return Status(202, reflectometers.record_series(instrument, request.auth, *series, body.labels()))


@router.get("/runs/{int:run_id}/picture", auth=VIEWER, response=PictureOut)
def get_picture(
    request: ApiRequest, run_id: int, x: float | None = None, sweep: Id | None = None
) -> dict[str, Any]:
    """The circles, or the standing wave, at the frequency or time nearest to `x`."""
    return reflectometry.picture_of(_result(run_id, sweep), x).as_json()


@router.get("/runs/{int:run_id}/displacement", auth=VIEWER, response=DisplacementOut)
def get_displacement(
    request: ApiRequest, run_id: int, free_space: bool = False, sweep: Id | None = None
) -> dict[str, Any]:
    """How a time series' target moved: in the calibration's line, or in free space."""
    result = _result(run_id, sweep)
    moved = reflectometry.displacement_of(result, free_space=free_space)
    warnings = [*reflectometry.displacement_doubts(moved), *result.data.warnings]
    return {"time_s": moved.time_s.tolist(), "displacement_m": moved.metres.tolist(), "warnings": warnings}


@router.get("/runs/{int:run_id}/displacement.csv", auth=VIEWER, response={200: bytes})
def download_displacement(
    request: ApiRequest, run_id: int, free_space: bool = False, sweep: Id | None = None
) -> HttpResponse:
    result = _result(run_id, sweep)
    content = reflectometry.displacement_csv(result, free_space=free_space)
    return downloads.download(content, f"{result.run.name} displacement", "csv", "text/csv")


@router.get("/calibrations/{int:calibration_id}/readings", auth=VIEWER, response=ReflectionOut)
def correct_readings(request: ApiRequest, calibration_id: int, asked: Query[ReadingsQuery]) -> dict[str, Any]:
    """Γ of a device's readings, without uncertainty. Nothing is stored."""
    calibration = get_object_or_404(ErrorTermSet, pk=calibration_id)
    readings = typed_readings.read(asked.table, asked.unit)
    corrected = typed_readings.correct(calibration, readings)
    gamma, flags = (
        (corrected.s[:, 0, 0], corrected.flags) if isinstance(corrected, Network) else (corrected.gamma, ())
    )
    return {
        "frequency_hz": readings.frequency_hz.tolist(),
        "time_s": None if readings.time_s is None else readings.time_s.tolist(),
        "gamma": [[one.real, one.imag] for one in gamma.tolist()],
        "flags": {flag.reason: flag.where.nonzero()[0].tolist() for flag in flags},
        "warnings": corrected.warnings,
        "simulated": calibration.simulated,
        "picture": reflectometry.picture_at(terms_of(calibration), readings, asked.x).as_json(),
    }


@router.post("/calibrations/{int:calibration_id}/readings", auth=OPERATOR, response={202: Created})
def save_readings(request: ApiRequest, calibration_id: int, body: ReadingsIn) -> Status[Any]:
    """Keep a device's readings as a run, and correct it, with uncertainty. Answers with the job."""
    calibration = get_object_or_404(ErrorTermSet, pk=calibration_id)
    job = typed_readings.save_run(calibration.pk, body.table, body.unit, body.labels(), request.auth)
    return Status(202, job)


@router.post("/reflectometers/calibrations", auth=OPERATOR, response={202: Created})
def calibrate_from_readings(request: ApiRequest, body: StandardsIn) -> Status[Any]:
    """Solve a calibration from tables of the standards' readings. The job's result names it."""
    job = typed_readings.calibrate(
        body.method,
        body.options,
        body.load,
        [typed_readings.TypedShort(short.offset, short.table) for short in body.shorts],
        body.unit,
        request.auth,
        name=body.name,
        instrument=get_object_or_404(Instrument, pk=body.instrument) if body.instrument else None,
    )
    return Status(202, job)
