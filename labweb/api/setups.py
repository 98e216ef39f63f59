"""Named setups of an instrument."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from calibration.models.setups import Setup
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Input
from measurements.models.instruments import Instrument
from workers.services import setups

router = Router(tags=["setups"])


class SetupIn(Input):
    name: str
    with_calibration: bool = Field(True, description="false: recalling it leaves the calibration in use.")
    plots: dict[str, Any] = Field({}, description="The trace viewer's state.")
    analysis: dict[str, Any] = Field({}, description="The analysis panel's state.")


class SetupOut(Schema):
    id: int
    instrument: int = Field(alias="instrument_id")
    name: str
    settings: dict[str, Any]
    averages: int
    with_calibration: bool
    calibration: int | None = Field(alias="calibration_id")
    plots: dict[str, Any]
    analysis: dict[str, Any]
    person: str = Field(alias="person.username")
    saved_at: datetime


class RecalledOut(Schema):
    warnings: list[str] = Field(description="What is not as it was saved.")


@router.get("/instruments/{int:instrument_id}/setups", auth=VIEWER, response=list[SetupOut])
@paginate
def list_setups(request: ApiRequest, instrument_id: int) -> QuerySet[Setup]:
    return get_object_or_404(Instrument, pk=instrument_id).setups.select_related("person")


@router.post("/instruments/{int:instrument_id}/setups", auth=OPERATOR, response={201: SetupOut})
def save_setup(request: ApiRequest, instrument_id: int, wanted: SetupIn) -> Status[Any]:
    """Keep the sweep and calibration that the instrument has now. Your own setup of that name is replaced."""
    instrument = get_object_or_404(Instrument, pk=instrument_id)
    return Status(201, setups.save(instrument, request.auth, **dict(wanted)))


@router.get("/setups/{int:setup_id}", auth=VIEWER, response=SetupOut)
def get_setup(request: ApiRequest, setup_id: int) -> Setup:
    return get_object_or_404(Setup, pk=setup_id)


@router.post("/setups/{int:setup_id}/recall", auth=OPERATOR, response=RecalledOut)
def recall_setup(request: ApiRequest, setup_id: int) -> dict[str, Any]:
    """Put its sweep and calibration on the instrument. This takes a free lease."""
    return {"warnings": setups.recall(get_object_or_404(Setup, pk=setup_id), request.auth)}


@router.delete("/setups/{int:setup_id}", auth=OPERATOR, response={204: None})
def delete_setup(request: ApiRequest, setup_id: int) -> Status[None]:
    setups.delete(get_object_or_404(Setup, pk=setup_id), request.auth)
    return Status(204, None)
