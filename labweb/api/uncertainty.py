"""Influences, the uncertainty of runs, the jobs that measure or check it, and data-sheet bounds."""

import math
from typing import Annotated, Any, Literal

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema, Status

from calibration.services import influences, repeats
from calibration.uncertainty import DESCRIPTIONS
from labweb import downloads
from labweb.api.auth import MANAGER, OPERATOR, VIEWER, ApiRequest
from labweb.api.runs import RunSweepIn
from labweb.api.schemas import Created, Input, LabelsIn
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from measurements.services import data_sheets
from measurements.services.breakdown import NOT_STATED, Quantity, as_network, breakdown
from measurements.uncertainty import UncertaintyError
from workers.services import uncertainty as jobs

router = Router(tags=["uncertainty"])

Term = Annotated[str, Field(max_length=40)] | float
INFLUENCE_NAMES = ", ".join(name for name, one in DESCRIPTIONS.items() if one.owner == "instrument")


class InstrumentInfluences(Input):
    influences: dict[str, Any] = Field(
        description=f"Standard uncertainties: {INFLUENCE_NAMES}. Each is a number, or "
        '`{"frequency_hz": [...], "values": [...]}`. One that is left out is "not included".'
    )


class ResidualTermsIn(Input):
    """Each is a ratio, or text in dB such as "50 dB"."""

    directivity: Term
    source_match: Term
    load_match: Term
    reflection_tracking: Term
    transmission_tracking: Term
    crosstalk: Term


class DataSheetTerms(Input):
    calibrated: ResidualTermsIn | None = None
    uncalibrated: ResidualTermsIn | None = None


class NoiseIn(Input):
    sweeps: int = jobs.NOISE_SWEEPS


class RepeatsIn(LabelsIn):
    count: int = jobs.REPEATS
    kind: Literal["sweeps", "connections"] = "sweeps"


class MonteCarloIn(Input):
    trials: int = jobs.TRIALS
    seed: int = 0


class BreakdownIn(RunSweepIn):
    parameter: str = Field("", description="Such as S21. Left out: S11.")
    quantity: Quantity = "magnitude"
    x: float | None = Field(None, description="The frequency in Hz, or whatever else was swept.")


class ParameterUncertainty(Schema):
    re: list[float]
    im: list[float]
    u_re: list[float] = Field(description="Standard, k = 1.")
    u_im: list[float]
    r: list[float] = Field(description="The correlation of the two parts.")
    nonlinear: list[int] = Field(
        description="Points where linear and Monte Carlo disagree. They hold the latter."
    )


class RunUncertainty(Schema):
    sweep: int
    way: str
    trials: int
    degrees_of_freedom: float | None = Field(description="The fewest of any point. null: infinite.")
    not_included: list[str]
    notes: list[str]
    axis: dict[str, str]
    x: list[float]
    parameters: dict[str, ParameterUncertainty]


class InfluenceSize(Schema):
    u: float = Field(description="Standard, k = 1. Of phase: in degrees.")
    u_db: float | None


class InfluenceLine(InfluenceSize):
    name: str
    share: float = Field(description="Of the variance, 0 to 1.")
    shares: list[float] = Field(description="Across the sweep, at `shares_at`.")


class RunBreakdown(Schema):
    parameter: str
    quantity: str
    x: float
    reading: str
    total: InfluenceSize
    note: str
    influences: list[InfluenceLine]
    shares_at: list[float]
    disagreements: list[tuple[float, float]]
    not_included: list[str]


class RunBounds(Schema):
    x: list[float]
    calibrated: dict[str, list[float]] | None = Field(None, description="Each parameter's largest error.")
    uncalibrated: dict[str, list[float]] | None = None


@router.get("/instruments/{int:instrument_id}/influences", auth=VIEWER, response=InstrumentInfluences)
def get_influences(request: ApiRequest, instrument_id: int) -> Instrument:
    return get_object_or_404(Instrument, pk=instrument_id)


@router.put("/instruments/{int:instrument_id}/influences", auth=MANAGER, response=InstrumentInfluences)
def state_influences(request: ApiRequest, instrument_id: int, wanted: InstrumentInfluences) -> Instrument:
    """Replaces them all. Earlier results keep their own."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    influences.state(instrument, wanted.influences, request.auth)
    return instrument


@router.post("/instruments/{int:instrument_id}/noise", auth=MANAGER, response={202: Created})
def measure_noise(request: ApiRequest, instrument_id: int, wanted: NoiseIn) -> Status[Any]:
    """Queue a job that asks for a short, sweeps it, and replaces the noise influences."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    return Status(202, jobs.measure_noise(instrument, request.auth, wanted.sweeps))


@router.post("/instruments/{int:instrument_id}/repeats", auth=OPERATOR, response={202: Created})
def measure_repeats(request: ApiRequest, instrument_id: int, wanted: RepeatsIn) -> Status[Any]:
    """Queue a run that is a mean of repeats, with type A. The job prompts before each reconnection."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    return Status(
        202, jobs.measure_repeats(instrument, request.auth, wanted.labels(), wanted.count, wanted.kind)
    )


@router.get("/instruments/{int:instrument_id}/data-sheet", auth=VIEWER, response=DataSheetTerms)
def get_data_sheet(request: ApiRequest, instrument_id: int) -> dict[str, Any]:
    typed = data_sheets.of(get_object_or_404(Instrument, pk=instrument_id))
    return {state: terms or None for state, terms in typed.items()}


@router.put("/instruments/{int:instrument_id}/data-sheet", auth=MANAGER, response=DataSheetTerms)
def state_data_sheet(request: ApiRequest, instrument_id: int, wanted: DataSheetTerms) -> DataSheetTerms:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    data_sheets.state(instrument, wanted.dict(exclude_none=True), request.auth)
    return wanted


@router.get("/runs/{int:run_id}/uncertainty", auth=VIEWER, response=RunUncertainty)
def get_uncertainty(request: ApiRequest, run_id: int, chosen: Query[RunSweepIn]) -> dict[str, Any]:
    """Values with their covariance. Read `notes` and `not_included` with them."""
    result = chosen.result(run_id)
    if (found := result.uncertainty) is None:
        raise UncertaintyError(NOT_STATED)
    network, axis = as_network(result.data)
    parameters = {}
    for row, column in zip(*network.measured.nonzero(), strict=True):
        s, spread = network.s[:, row, column], found.total[:, row, column]
        columns = {"re": s.real, "im": s.imag, "u_re": spread.u_re, "u_im": spread.u_im, "r": spread.r}
        bent = [] if found.nonlinear is None else found.nonlinear[:, row, column].nonzero()[0].tolist()
        parameters[network.label(row, column)] = {name: one.tolist() for name, one in columns.items()} | {
            "nonlinear": bent
        }
    return {
        "sweep": result.sweep.pk,
        "way": found.way,
        "trials": found.trials,
        "degrees_of_freedom": None if math.isinf(found.degrees_of_freedom) else found.degrees_of_freedom,
        "not_included": found.not_included,
        "notes": [*result.data.warnings, *found.notes()],
        "axis": axis,
        "x": network.frequency_hz.tolist(),
        "parameters": parameters,
    }


@router.get("/runs/{int:run_id}/budget", auth=VIEWER, response=RunBreakdown)
def get_run_budget(request: ApiRequest, run_id: int, wanted: Query[BreakdownIn]) -> dict[str, Any]:
    """Each influence's part at the point nearest to `x`, largest first, and its share across the sweep."""
    result = wanted.result(run_id)
    return breakdown(result.data, result.uncertainty, wanted.parameter, wanted.quantity, wanted.x)


@router.post("/runs/{int:run_id}/monte-carlo", auth=OPERATOR, response={202: Created})
def monte_carlo(
    request: ApiRequest, run_id: int, wanted: MonteCarloIn, chosen: Query[RunSweepIn]
) -> Status[Any]:
    """Queue a job that adds the same values to the run, with an uncertainty by Monte Carlo."""
    return Status(202, jobs.monte_carlo(chosen.result(run_id), request.auth, wanted.trials, wanted.seed))


@router.get("/runs/{int:run_id}/repeats", auth=VIEWER)
def download_repeats(request: ApiRequest, run_id: int) -> HttpResponse:
    """A zip of the raw sweeps whose mean the run is."""
    run = get_object_or_404(Run, pk=run_id)
    return downloads.download(repeats.to_zip(run), f"{run.name} repeats", "zip")


@router.post("/runs/{int:run_id}/bounds", auth=VIEWER, response=RunBounds)
def work_out_bounds(
    request: ApiRequest, run_id: int, wanted: DataSheetTerms, chosen: Query[RunSweepIn]
) -> dict[str, Any]:
    """Δ11, Δ21 and the others. Send `{}` for the data sheet of the run's instrument. It stores nothing."""
    result = chosen.result(run_id)
    network, _ = as_network(result.data)
    terms = data_sheets.parse(wanted.dict(exclude_none=True) or data_sheets.of(result.run.instrument))
    if not terms:
        raise UncertaintyError("The run has no instrument with a data sheet. Send the residual terms.")
    places = list(zip(*network.measured.nonzero(), strict=True))
    bounds = {state: one.bounds(network.s) for state, one in terms.items()}
    return {"x": network.frequency_hz.tolist()} | {
        state: {network.label(row, column): bound[:, row, column].tolist() for row, column in places}
        for state, bound in bounds.items()
    }
