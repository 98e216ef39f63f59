"""The shapes of the archive's requests and answers."""

from datetime import date, datetime
from typing import Any, Literal

from ninja import Field, Schema

from calibration.services.listing import Listed
from labweb.api.schemas import Id, LabelsIn
from labweb.pages.runs.search_form import SearchForm
from measurements.models.runs import Run, Verdict
from measurements.models.sweeps import Sweep
from measurements.services.search import SORTS, Search
from measurements.services.uploads import Details, Outcome


class SearchIn(Schema):
    q: str | None = Field(None, description="Each word must begin a word of the labels, notes or comments.")
    project: str | None = None
    device: str | None = None
    serial: str | None = None
    tag: str | None = Field(None, description="Several, separated by commas, must all be there.")
    person: Id | None = None
    instrument: Id | None = None
    calibration: Id | None = None
    verdict: Verdict | None = None
    state: Run.DataState | None = None
    kind: Sweep.Kind | None = None
    since: date | None = Field(None, description="The first day, in UTC.")
    until: date | None = Field(None, description="The last day, in UTC.")
    from_hz: str | None = Field(None, description="A frequency that the sweep covers: 2.4e9 or 2.4 GHz.")
    to_hz: str | None = Field(None, description="A second one.")
    figure: str | None = Field(None, description="A key from /figures.")
    at_least: str | None = None
    at_most: str | None = None
    bin: bool = False
    sort: str = Field(SORTS[0], description=", ".join(SORTS))

    def search(self) -> Search:
        return SearchForm(self.dict()).search()


class RunOut(Schema):
    id: int
    name: str
    device: str
    serial: str
    project: str
    tags: list[str]
    notes: str
    person: str | None
    instrument: int | None
    calibration: int | None
    calibration_doubt: Literal["withdrawn", "expired", "failed"] | None
    data_state: str = Field(description="Of the sweep as given: raw, corrected or unknown.")
    result_state: str = Field(description="Of the result, which is what downloads give.")
    simulated: bool
    verdict: str | None
    kind: str
    ports: int
    points: int
    start_hz: float | None
    stop_hz: float | None
    created_at: datetime
    binned_at: datetime | None


def described(row: Listed) -> dict[str, Any]:
    run = row.run
    own = ("id", "name", "device", "serial", "project", "notes", "data_state", "result_state")
    return {
        **{name: getattr(run, name) for name in (*own, "created_at", "binned_at")},
        **{name: getattr(run.result, name) for name in ("kind", "ports", "points", "start_hz", "stop_hz")},
        "tags": row.tags,
        "person": run.person.username if run.person else None,
        "instrument": run.instrument_id,
        "calibration": row.calibration_id,
        "calibration_doubt": row.doubt or None,
        "simulated": row.simulated,
        "verdict": run.verdict or None,
    }


class RunsOut(Schema):
    items: list[RunOut]
    count: int


class FigureKindOut(Schema):
    key: str
    label: str
    unit: str


class RunFigureOut(FigureKindOut):
    value: float
    uncertainty: float | None = Field(description="Standard, k = 1.")
    lower_bound: bool


class RunSweepOut(Schema):
    id: int = Field(description="For ?sweep=")
    state: str
    calibration: int | None
    is_result: bool


class RunDetailOut(RunOut):
    sweeps: list[RunSweepOut]
    figures: list[RunFigureOut]


class RunUploadIn(LabelsIn):
    data_state: Run.DataState = Run.DataState.UNKNOWN
    magnitude_only: bool = Field(False, description="Accept a file that has no phase.")
    power_unit: Literal["linear", "dBm"] | None = Field(None, description="Of readings that state none.")

    def details(self, keep_duplicates: bool) -> Details:
        return Details(self.labels(), self.data_state, self.magnitude_only, self.power_unit, keep_duplicates)


class RunBatchIn(RunUploadIn):
    keep_duplicates: bool = False


class RunUploadedOut(Schema):
    id: int
    duplicate_of: int | None = Field(description="An earlier run from the same file.")
    message: str


class FileOutcomeOut(Schema):
    file: str
    status: Literal["added", "duplicate", "calibration", "skipped", "refused"]
    message: str
    id: int | None
    duplicate_of: int | None


class FileOutcomesOut(Schema):
    items: list[FileOutcomeOut]
    count: int


def told(outcome: Outcome) -> dict[str, Any]:
    return {
        "file": outcome.file,
        "status": outcome.status,
        "message": outcome.message,
        "id": outcome.run.pk if outcome.run else None,
        "duplicate_of": outcome.earlier.pk if outcome.earlier else None,
    }
