"""Analysing runs, saving what was found, and power sweeps."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from calibration.services import analyses
from calibration.services.results import Result, result_of
from labweb import downloads
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.keys import reads_its_own_query
from labweb.api.schemas import Created, Id, Input, LabelsIn
from labweb.pages.analyses.analysis import download, download_saved
from measurements.analysis import ANALYSES
from measurements.models.analyses import SavedAnalysis
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from workers.services import power_sweeps

router = Router(tags=["analyses"])

NOT_SETTINGS = ("sweep", "plots")


class SettingOut(Schema):
    name: str
    label: str
    type: str = Field(description="A `sweep` is a run's id. A `mask` is a saved mask's id, or a mask.")
    unit: str
    default: Any
    help: str
    choices: list[str]
    required: bool
    minimum: float | None
    maximum: float | None


class AnalysisOut(Schema):
    name: str
    title: str
    takes: list[str]
    settings: list[SettingOut]


class FigureOut(Schema):
    key: str
    label: str
    value: float | str | None = Field(description="null where the data cannot give it: the note says why.")
    unit: str
    uncertainty: float | None = Field(description="Standard, k = 1.")
    lower_bound: bool
    note: str
    text: str


class FindingsOut(Schema):
    analysis: str
    run: int
    sweep: int = Field(description="The one that was analysed.")
    state: str = Field(description="Of that sweep: raw, corrected or unknown.")
    simulated: bool
    doubt: str = Field(description="withdrawn, expired or failed, if that can be said of its calibration.")
    settings: dict[str, Any]
    verdict: str | None
    warnings: list[str]
    figures: list[FigureOut]
    tables: list[dict[str, Any]]
    plots: list[dict[str, Any]] = Field(description="Empty unless `plots=true` was asked for.")


class SavedOut(Schema):
    id: int
    analysis: str
    run: int
    sweep: int
    is_current: bool = Field(description="False once another sweep has become the run's result.")
    verdict: str | None
    person: str | None
    created_at: datetime


class SavedFindingsOut(SavedOut, FindingsOut):
    references: dict[str, int] = Field(description="The sweep that each run among the settings then showed.")


class AnalysisIn(Input):
    analysis: str
    settings: dict[str, Any] = {}
    sweep: Id | None = Field(None, description="Left out: the run's result.")


class PowerSweepIn(LabelsIn):
    """Left out: the middle of the band, and the 20 dB below the power that is set."""

    frequency_hz: float | None = None
    start_dbm: float | None = None
    stop_dbm: float | None = None
    points: int | None = None


@router.get("/analyses", auth=VIEWER, response=list[AnalysisOut])
@paginate
def list_analyses(request: ApiRequest, run: Id | None = None) -> list[dict[str, Any]]:
    """With `run`, only those that suit its data."""
    data = _result(run, None).data if run else None
    return [analysis.describe() for analysis in ANALYSES.values() if data is None or analysis.accepts(data)]


@router.get("/runs/{int:run_id}/analyses/{slug:name}", auth=VIEWER, response=FindingsOut)
@reads_its_own_query
def analyse_run(
    request: ApiRequest, run_id: int, name: str, sweep: Id | None = None, plots: bool = False
) -> dict[str, Any]:
    """Stores nothing. Give the settings in the query, as in `?parameter=S21&reject_at=2.6GHz&mask=3`."""
    result = _result(run_id, sweep)
    examined = analyses.examine(result, name, _settings(request))
    return _about(result, name, examined.settings) | examined.findings.as_json(plots)


@router.get("/runs/{int:run_id}/analyses/{slug:name}/file", auth=VIEWER)
@reads_its_own_query
def download_analysis(
    request: ApiRequest, run_id: int, name: str, sweep: Id | None = None
) -> downloads.Download:
    """A gated trace as Touchstone; of any other analysis, its curves or figures as CSV."""
    result = _result(run_id, sweep)
    examined = analyses.examine(result, name, _settings(request))
    return download(result, name, examined.settings, examined.findings)


@router.post("/runs/{int:run_id}/saved-analyses", auth=OPERATOR, response={201: SavedFindingsOut})
def save_analysis(request: ApiRequest, run_id: int, wanted: AnalysisIn) -> Status[Any]:
    """Its figures and verdict can then be searched for."""
    result = _result(run_id, wanted.sweep)
    saved = analyses.save(result, analyses.examine(result, wanted.analysis, wanted.settings), request.auth)
    return Status(201, _in_full(saved, plots=False))


@router.get("/runs/{int:run_id}/saved-analyses", auth=VIEWER, response=list[SavedOut])
@paginate
def list_saved_analyses(request: ApiRequest, run_id: int) -> list[dict[str, Any]]:
    every: QuerySet[SavedAnalysis] = get_object_or_404(Run, pk=run_id).analyses.select_related("person")
    return [_in_brief(saved) for saved in every]


@router.get("/saved-analyses/{int:saved_id}", auth=VIEWER, response=SavedFindingsOut)
def get_saved_analysis(request: ApiRequest, saved_id: int, plots: bool = False) -> dict[str, Any]:
    return _in_full(get_object_or_404(SavedAnalysis, pk=saved_id), plots)


@router.get("/saved-analyses/{int:saved_id}/file", auth=VIEWER)
def download_saved_analysis(request: ApiRequest, saved_id: int) -> downloads.Download:
    return download_saved(get_object_or_404(SavedAnalysis, pk=saved_id))


@router.delete("/saved-analyses/{int:saved_id}", auth=OPERATOR, response={204: None})
def remove_saved_analysis(request: ApiRequest, saved_id: int) -> Status[None]:
    analyses.remove(get_object_or_404(SavedAnalysis, pk=saved_id), request.auth)
    return Status(204, None)


@router.post("/instruments/{int:instrument_id}/power-sweep", auth=OPERATOR, response={202: Created})
def sweep_power(request: ApiRequest, instrument_id: int, wanted: PowerSweepIn) -> Status[Any]:
    """Queue a power sweep, and answer with its job. Its run is saved with the compression point."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    changes = wanted.dict(exclude=set(LabelsIn.model_fields), exclude_none=True)
    return Status(202, power_sweeps.measure(instrument, request.auth, wanted.labels(), changes))


def _result(run_id: int, sweep_id: int | None) -> Result:
    return result_of(get_object_or_404(Run, pk=run_id), sweep_id)


def _settings(request: ApiRequest) -> dict[str, str]:
    """A setting that is given several times is a list."""
    return {name: ";".join(values) for name, values in request.GET.lists() if name not in NOT_SETTINGS}


def _about(result: Result, name: str, settings: dict[str, Any]) -> dict[str, Any]:
    facts = {"state": result.state, "simulated": result.simulated, "doubt": result.doubt}
    return {"analysis": name, "run": result.run.pk, "sweep": result.sweep.pk, "settings": settings, **facts}


def _in_brief(saved: SavedAnalysis) -> dict[str, Any]:
    return {
        "id": saved.pk,
        "analysis": saved.name,
        "run": saved.run_id,
        "sweep": saved.sweep_id,
        "is_current": saved.is_current,
        "verdict": saved.verdict or None,
        "person": saved.person and saved.person.username,
        "created_at": saved.created_at,
    }


def _in_full(saved: SavedAnalysis, plots: bool) -> dict[str, Any]:
    about = _about(result_of(saved.run, saved.sweep_id), saved.name, saved.settings)
    references = dict(saved.references.values_list("setting", "sweep"))
    return about | saved.findings().as_json(plots) | _in_brief(saved) | {"references": references}
