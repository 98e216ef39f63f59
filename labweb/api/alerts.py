from datetime import datetime
from typing import Annotated, Literal

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from labweb.api.auth import MANAGER, VIEWER, ApiRequest
from labweb.api.schemas import Id, Input
from measurements.models.alerts import Alert, Delivery, Destination
from measurements.models.instruments import Instrument
from measurements.services import alerts

router = Router(tags=["alerts"])


class AlertOut(Schema):
    id: int
    subject: str
    text: str
    url: str
    instrument: int | None = Field(validation_alias="instrument_id")
    created_at: datetime
    read_at: datetime | None


class DestinationIn(Input):
    address: Annotated[
        str, Field(max_length=alerts.MAX_ADDRESS, description="An email address, or a webhook's URL.")
    ]
    instrument: Id | None = Field(None, description="Left out: every instrument.")


class DestinationOut(Schema):
    id: int
    kind: Literal["email", "webhook"]
    address: str = Field(description="A webhook's is without its path, which is often its password.")
    instrument: int | None = Field(validation_alias="instrument_id")

    @staticmethod
    def resolve_address(destination: Destination) -> str:
        return str(destination)


class DeliveryOut(Schema):
    id: int
    subject: str
    state: Literal["waiting", "sent", "failed"]
    attempts: int
    error: str
    created_at: datetime


@router.get("/alerts", auth=VIEWER, response=list[AlertOut])
@paginate
def list_alerts(request: ApiRequest, unread: bool = False) -> QuerySet[Alert]:
    """Your own, newest first."""
    return request.auth.alerts.filter(read_at=None) if unread else request.auth.alerts.all()


@router.post("/alerts/read", auth=VIEWER, response={204: None})
def read_all_alerts(request: ApiRequest) -> Status[None]:
    alerts.mark_read(request.auth)
    return Status(204, None)


@router.post("/alerts/{int:alert_id}/read", auth=VIEWER, response=AlertOut)
def read_alert(request: ApiRequest, alert_id: int) -> Alert:
    alert = get_object_or_404(request.auth.alerts, pk=alert_id)
    alerts.mark_read(request.auth, only=alert.pk)
    alert.refresh_from_db()
    return alert


@router.get("/alert-destinations", auth=MANAGER, response=list[DestinationOut])
@paginate
def list_destinations(request: ApiRequest) -> QuerySet[Destination]:
    return Destination.objects.all()


@router.post("/alert-destinations", auth=MANAGER, response={201: DestinationOut})
def add_destination(request: ApiRequest, body: DestinationIn) -> Status[Destination]:
    instrument = get_object_or_404(Instrument, pk=body.instrument) if body.instrument else None
    return Status(201, alerts.add_destination(request.auth, body.address, instrument))


@router.delete("/alert-destinations/{int:destination_id}", auth=MANAGER, response={204: None})
def remove_destination(request: ApiRequest, destination_id: int) -> Status[None]:
    alerts.remove_destination(get_object_or_404(Destination, pk=destination_id), request.auth)
    return Status(204, None)


@router.post("/alert-destinations/{int:destination_id}/test", auth=MANAGER, response={202: DeliveryOut})
def send_test_alert(request: ApiRequest, destination_id: int) -> Status[Delivery]:
    """A worker sends it within seconds. Its outcome is among the destination's deliveries."""
    return Status(202, alerts.send_test(get_object_or_404(Destination, pk=destination_id), request.auth))


@router.get("/alert-destinations/{int:destination_id}/deliveries", auth=MANAGER, response=list[DeliveryOut])
@paginate
def list_deliveries(request: ApiRequest, destination_id: int) -> QuerySet[Delivery]:
    """Newest first."""
    return get_object_or_404(Destination, pk=destination_id).deliveries.all()
