"""Calibrating step by step: the wizard's work, for scripts."""

from dataclasses import fields
from datetime import datetime
from typing import Annotated, Any, Literal

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, File, Form, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from calibration import kits, planning
from calibration.models.kits import CalKit
from calibration.models.sessions import CalibrationSession, StepReading
from calibration.models.terms import ErrorTermSet
from labweb import downloads
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.instruments import SettingsIn
from labweb.api.schemas import Created, Id, Input
from measurements import formats
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.network import Network
from measurements.services import uploads
from workers.services import checks, sweeps, wizard

router = Router(tags=["calibrating"])

Sex = Literal["", "male", "female"]
Name = Annotated[str, Field(max_length=200)]
Names = Annotated[list[Name], Field(max_length=40)]
Metres = Annotated[float, Field(ge=-10, le=10)]
Lengths = Annotated[list[Metres], Field(max_length=100)]
SESSION = "/calibration-sessions/{int:session_id}"


class BenchIn(Input):
    kit: Id | Name | None = Field(
        None, description=f"A kit's id, or one of {', '.join(kits.BUILT_IN)}. A reflectometer needs none."
    )
    sweep: SettingsIn = SettingsIn()
    port_1_sex: Sex = Field("", description="Of the test port itself.")
    port_2_sex: Sex = ""
    port_1_family: Name = Field("", description="Its connector, such as 3.5 mm, if the kit has several.")
    port_2_family: Name = ""

    def test_ports(self) -> planning.Choices:
        return planning.Choices(self.port_1_sex, self.port_2_sex, self.port_1_family, self.port_2_family)

    def chosen_kit(self) -> wizard.AnyKit:
        if not isinstance(self.kit, str):
            return get_object_or_404(CalKit, pk=self.kit) if self.kit else None
        if self.kit not in kits.BUILT_IN:
            raise LabError(
                f"There is no such built-in kit. Give a kit's id, or one of {', '.join(kits.BUILT_IN)}."
            )
        return kits.BUILT_IN[self.kit]


class SessionIn(BenchIn):
    """In SI units. What is left out comes from the kit or the instrument. What has no use is refused."""

    method: Name
    name: Name = ""
    port: int = Field(1, ge=1, le=2)
    normalise: list[Literal["short", "open", "load", "thru"]] = []
    thru: Name = Field("", description="Required where the kit has more than one that fits.")
    port_1_standards: Names = Field([], description="Where the kit has several shorts, opens or loads.")
    port_2_standards: Names = []
    lines: Names = []
    reflect: Name = ""
    extras: Names = []
    isolation: bool = False
    sliding_positions: int = Field(0, ge=0, le=12, description="0 for the fixed load.")
    thru_delay: float | None = Field(None, ge=0, le=1e-3)
    reflect_like: Literal["", "short", "open"] = ""
    reflect_offset: Metres | None = None
    adapter_uncertainty: float | None = None
    eps_eff: float | None = Field(None, ge=1, le=1e4)
    waveguide_width: float | None = Field(None, ge=1e-5, le=1)
    reference_plane: Metres | None = Field(None, description="From the thru's ends, towards the device.")
    line_impedance: float | None = None
    line_capacitance: float | None = None
    offsets: Lengths = []
    no_shorts: bool = False
    scan: bool = False
    probe_distance: Metres | None = None
    spacings: Lengths = []
    piston_positions: Lengths = []
    piston_uncertainty: float | None = Field(None, ge=0, le=1)

    def choices(self) -> planning.Choices:
        return planning.Choices(**{one.name: getattr(self, one.name) for one in fields(planning.Choices)})


class OfferOut(Schema):
    method: str
    title: str
    summary: str
    recommended: bool
    unavailable: str = Field(description="Why it cannot be done. Empty if it can.")
    cautions: list[str]
    choices: dict[str, list[str] | None] = Field(description="What it takes, and the standards to pick from.")


class OffersOut(Schema):
    items: list[OfferOut]
    count: int


class StepOut(Schema):
    key: str
    title: str
    instruction: str
    measured_at: datetime | None
    warnings: list[str]


class SessionOut(Schema):
    id: int
    name: str
    state: Literal["open", "finished", "abandoned"]
    instrument: int = Field(validation_alias="instrument_id")
    person: str = Field(validation_alias="person.username")
    method: str = Field(validation_alias="plan.method")
    kit: int | None = Field(validation_alias="kit_id")
    settings: dict[str, Any]
    averages: int
    options: dict[str, Any] = Field(validation_alias="plan.options")
    cautions: list[str] = Field(validation_alias="plan.cautions")
    advice: list[str] = Field(validation_alias="plan.advice")
    steps: list[StepOut]
    job: int | None = Field(validation_alias="job_id", description="The latest.")
    calibration: int | None = Field(validation_alias="error_terms_id")
    quality: dict[str, Any] | None
    created_at: datetime

    @staticmethod
    def resolve_steps(session: CalibrationSession) -> list[dict[str, Any]]:
        rows = {row.step: row for row in session.readings.all()}
        return [
            {
                "key": step.key,
                "title": step.title,
                "instruction": step.instruction,
                "measured_at": row.measured_at if row else None,
                "warnings": row.warnings if row else [],
            }
            for step in session.plan.steps
            for row in [rows.get(step.key)]
        ]

    @staticmethod
    def resolve_quality(session: CalibrationSession) -> dict[str, Any] | None:
        return session.error_terms.quality if session.error_terms else None


class StepIn(Input):
    connect: Name = Field("", description="On a simulated bench: connect this other step's standard instead.")


class SolveIn(Input):
    accept_warnings: bool = False


class CheckIn(Input):
    standard: Name = Field("", description="A known standard of the kit that the solve did not use.")
    port: int | None = Field(None, ge=1, le=2, description="Where a one-port device is.")
    limit: float | None = Field(None, ge=1e-9, le=2, description="On |ΔS|, in place of the uncertainties.")


def _session(session_id: int) -> CalibrationSession:
    return get_object_or_404(CalibrationSession, pk=session_id)


@router.post("/instruments/{int:instrument_id}/calibration-methods", auth=OPERATOR, response=OffersOut)
def offered_methods(request: ApiRequest, instrument_id: int, wanted: BenchIn) -> dict[str, Any]:
    """What this instrument and kit can do over a sweep, the recommended method first. It changes nothing."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    hardware = wizard.hardware_of(instrument)
    settings, _ = sweeps.checked(instrument, wanted.sweep.changes())
    band, test_ports = (settings.start_hz, settings.stop_hz), wanted.test_ports()
    kit = wizard.contents_of(wanted.chosen_kit())
    items = [
        vars(offer)
        | {
            "cautions": offer.plan.cautions if offer.plan else (),
            "choices": {
                name: menu and [one.name for one in menu]
                for name, menu in planning.menus(offer, hardware, kit, band, test_ports).items()
            },
        }
        for offer in planning.offers(hardware, kit, band, test_ports)
    ]
    return {"items": items, "count": len(items)}


@router.post(
    "/instruments/{int:instrument_id}/calibration-sessions", auth=OPERATOR, response={201: SessionOut}
)
def start_calibrating(request: ApiRequest, instrument_id: int, wanted: SessionIn) -> Status[Any]:
    """Plan a calibration and take the lease. Measure each of its steps, solve it, then use it."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    kit, sweep = wanted.chosen_kit(), wanted.sweep.changes()
    return Status(
        201, wizard.start(instrument, request.auth, wanted.method, kit, wanted.choices(), sweep, wanted.name)
    )


@router.get("/instruments/{int:instrument_id}/calibration-sessions", auth=VIEWER, response=list[SessionOut])
@paginate
def list_open_calibration_sessions(request: ApiRequest, instrument_id: int) -> QuerySet[CalibrationSession]:
    sessions = get_object_or_404(Instrument, pk=instrument_id).calibration_sessions
    unfinished = sessions.filter(state=CalibrationSession.State.OPEN)
    return unfinished.select_related("person", "error_terms").prefetch_related("readings")


@router.get(SESSION, auth=VIEWER, response=SessionOut)
def get_calibration_session(request: ApiRequest, session_id: int) -> CalibrationSession:
    return _session(session_id)


@router.delete(SESSION, auth=OPERATOR, response=SessionOut)
def abandon_calibration_session(request: ApiRequest, session_id: int) -> CalibrationSession:
    session = _session(session_id)
    wizard.abandon(session, request.auth)
    return session


@router.post(f"{SESSION}/steps/{{slug:key}}", auth=OPERATOR, response={202: Created})
def measure_step(request: ApiRequest, session_id: int, key: str, wanted: StepIn) -> Status[Any]:
    """Measure a step, for the first time or again, and answer with the job."""
    return Status(202, wizard.measure(_session(session_id), request.auth, key, wanted.connect))


@router.get(f"{SESSION}/steps/{{slug:key}}/sweep", auth=VIEWER, response={200: bytes})
def download_step(request: ApiRequest, session_id: int, key: str) -> HttpResponse:
    """The step's raw sweep: Touchstone from an analyser, CSV from a reflectometer."""
    data = get_object_or_404(StepReading, session_id=_session(session_id).pk, step=key).sweep.load()
    if isinstance(data, Network):
        return downloads.download(formats.render(data, "touchstone"), key, f"s{data.ports}p")
    return downloads.download(formats.render_sweep(data), key, "csv")


@router.post(f"{SESSION}/measure-remaining", auth=OPERATOR, response={202: Created})
def measure_remaining_steps(request: ApiRequest, session_id: int) -> Status[Any]:
    """Only on a simulated bench, which connects its own standards."""
    return Status(202, wizard.measure_remaining(_session(session_id), request.auth))


@router.post(f"{SESSION}/solve", auth=OPERATOR, response={202: Created})
def solve_calibration_session(request: ApiRequest, session_id: int, wanted: SolveIn) -> Status[Any]:
    """Refused with 409 while a step has a warning, unless those are accepted."""
    return Status(
        202, wizard.solve(_session(session_id), request.auth, accept_warnings=wanted.accept_warnings)
    )


@router.post(f"{SESSION}/use", auth=OPERATOR, response=SessionOut)
def use_calibration_session(request: ApiRequest, session_id: int) -> CalibrationSession:
    """Make the result the instrument's calibration, recall its sweep, and close the session."""
    session = _session(session_id)
    wizard.use(session, request.auth)
    return session


@router.post("/calibrations/{int:calibration_id}/check", auth=OPERATOR, response={202: Created})
def check_calibration(request: ApiRequest, calibration_id: int, wanted: CheckIn) -> Status[Any]:
    """Measure a spare standard, or with `{}` a simulated bench's device. The job's result has `passed`."""
    calibration = get_object_or_404(ErrorTermSet, pk=calibration_id)
    return Status(202, checks.check(calibration, request.auth, **wanted.dict()))


@router.post("/calibrations/{int:calibration_id}/check-against-file", auth=OPERATOR, response={202: Created})
def check_calibration_against_file(
    request: ApiRequest, calibration_id: int, file: File[UploadedFile], wanted: Form[CheckIn]
) -> Status[Any]:
    """Measure the device that is connected, and compare it with this reference file."""
    calibration = get_object_or_404(ErrorTermSet, pk=calibration_id)
    reference = file.name or "reference", uploads.read(file)
    return Status(202, checks.check(calibration, request.auth, reference=reference, **wanted.dict()))
