"""Using instruments: control, sweep settings, the calibration in use, and measuring."""

from datetime import datetime
from typing import Any

from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from calibration.models.terms import ErrorTermSet
from calibration.services import current
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Created, Id, Input, LabelsIn
from measurements.models.instruments import Instrument
from measurements.services import control
from workers.services import sweeps
from workers.services.overview import overview

router = Router(tags=["instruments"])


class ControlOut(Schema):
    person: str
    until: datetime
    booked: bool


class InstrumentOut(Schema):
    id: int
    name: str
    kind: str
    driver: str
    bench: str
    simulated: bool
    identity: dict[str, Any] = Field(description="Model, serial and limits, as the instrument told them.")
    state: str
    reason: str = Field(description="Why it is not online.")
    control: ControlOut | None
    settings: dict[str, Any]
    paused: bool
    connected_device: str
    calibration: int | None
    calibration_health: str | None


class SettingsIn(Input):
    """What is left out stays as it is."""

    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    averages: int | None = None

    def changes(self) -> dict[str, Any]:
        return self.dict(include=set(SettingsIn.model_fields), exclude_none=True)


class MeasureIn(LabelsIn, SettingsIn):
    """Settings given here hold for this run only."""


class ControlIn(Input):
    take_over: bool = Field(False, description="For managers: take it from whoever has it.")


class LiveIn(Input):
    paused: bool


class DeviceIn(Input):
    device: str


class CalibrationIn(Input):
    calibration: Id | None = Field(description="null turns correction off.")


def describe(instrument: Instrument) -> dict[str, Any]:
    state = overview(instrument)
    held = state.control
    plain = ("id", "name", "kind", "driver", "bench", "simulated", "identity", "paused", "connected_device")
    return {name: getattr(instrument, name) for name in plain} | {
        "state": state.availability.state,
        "reason": state.availability.reason,
        "control": held and {"person": held.person.username, "until": held.until, "booked": held.booked},
        "settings": instrument.settings | {"averages": instrument.averages},
        "calibration": state.calibration and state.calibration.pk,
        "calibration_health": state.health and state.health.state,
    }


@router.get("/instruments", auth=VIEWER, response=list[InstrumentOut])
@paginate
def list_instruments(request: ApiRequest, retired: bool = False) -> list[dict[str, Any]]:
    return [describe(instrument) for instrument in Instrument.objects.filter(retired=retired)]


@router.get("/instruments/{int:instrument_id}", auth=VIEWER, response=InstrumentOut)
def get_instrument(request: ApiRequest, instrument_id: int) -> dict[str, Any]:
    return describe(get_object_or_404(Instrument, pk=instrument_id))


@router.post("/instruments/{int:instrument_id}/measure", auth=OPERATOR, response={202: Created})
def measure(request: ApiRequest, instrument_id: int, wanted: MeasureIn) -> Status[Any]:
    """Queue a run, and answer with its job. Send `{}` for the current settings. This takes a free lease."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    return Status(202, sweeps.measure(instrument, request.auth, wanted.labels(), wanted.changes()))


@router.patch("/instruments/{int:instrument_id}/settings", auth=OPERATOR, response=InstrumentOut)
def change_settings(request: ApiRequest, instrument_id: int, wanted: SettingsIn) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    sweeps.change_settings(instrument, request.auth, wanted.changes())
    return describe(instrument)


@router.put("/instruments/{int:instrument_id}/control", auth=OPERATOR, response=InstrumentOut)
def take_control(request: ApiRequest, instrument_id: int, wanted: ControlIn) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    (sweeps.take_over if wanted.take_over else control.take)(instrument, request.auth)
    return describe(instrument)


@router.delete("/instruments/{int:instrument_id}/control", auth=OPERATOR, response=InstrumentOut)
def release_control(request: ApiRequest, instrument_id: int) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    control.release(instrument, request.auth)
    return describe(instrument)


@router.post("/instruments/{int:instrument_id}/control/ask", auth=OPERATOR, response=InstrumentOut)
def ask_for_control(request: ApiRequest, instrument_id: int) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    control.ask_for(instrument, request.auth)
    return describe(instrument)


@router.put("/instruments/{int:instrument_id}/live", auth=OPERATOR, response=InstrumentOut)
def pause_live_sweeping(request: ApiRequest, instrument_id: int, wanted: LiveIn) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    sweeps.set_paused(instrument, request.auth, wanted.paused)
    return describe(instrument)


@router.put("/instruments/{int:instrument_id}/device", auth=OPERATOR, response=InstrumentOut)
def connect_simulated_device(request: ApiRequest, instrument_id: int, wanted: DeviceIn) -> dict[str, Any]:
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    sweeps.connect_device(instrument, request.auth, wanted.device)
    return describe(instrument)


@router.put("/instruments/{int:instrument_id}/calibration", auth=OPERATOR, response=InstrumentOut)
def use_calibration(request: ApiRequest, instrument_id: int, wanted: CalibrationIn) -> dict[str, Any]:
    """This also recalls the calibration's sweep settings."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    error_terms = get_object_or_404(ErrorTermSet, pk=wanted.calibration) if wanted.calibration else None
    current.use(instrument, error_terms, request.auth)
    return describe(instrument)
