"""Limit masks."""

from datetime import datetime
from typing import Any, Literal

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Input
from measurements.models.analyses import SavedMask
from measurements.services import masks

router = Router(tags=["masks"])

Quantity = float | str  # A number, or text such as "2.4 GHz".


class MaskLimit(Input):
    parameter: str
    quantity: Literal["db", "vswr", "magnitude", "group-delay"] = "db"
    kind: Literal["min", "max"]
    start_hz: Quantity
    stop_hz: Quantity
    value: Quantity
    stop_value: Quantity | None = Field(None, description="For a sloping limit.")


class MaskIn(Input):
    """The same JSON as a mask's file."""

    version: int = 1
    name: str
    limits: list[MaskLimit]


class MaskOut(Schema):
    id: int
    name: str
    limits: list[MaskLimit]
    updated_at: datetime

    @staticmethod
    def resolve_limits(mask: SavedMask) -> Any:
        return mask.document["limits"]


@router.get("/masks", auth=VIEWER, response=list[MaskOut])
@paginate
def list_masks(request: ApiRequest) -> QuerySet[SavedMask]:
    return SavedMask.objects.all()


@router.post("/masks", auth=OPERATOR, response={201: MaskOut})
def add_mask(request: ApiRequest, wanted: MaskIn) -> Status[Any]:
    return Status(201, masks.save(wanted.dict(), request.auth))


@router.get("/masks/{int:mask_id}", auth=VIEWER, response=MaskOut)
def get_mask(request: ApiRequest, mask_id: int) -> SavedMask:
    return get_object_or_404(SavedMask, pk=mask_id)


@router.put("/masks/{int:mask_id}", auth=OPERATOR, response=MaskOut)
def change_mask(request: ApiRequest, mask_id: int, wanted: MaskIn) -> SavedMask:
    """Verdicts that were saved with it keep the mask as it then was."""
    return masks.save(wanted.dict(), request.auth, get_object_or_404(SavedMask, pk=mask_id))


@router.delete("/masks/{int:mask_id}", auth=OPERATOR, response={204: None})
def delete_mask(request: ApiRequest, mask_id: int) -> Status[None]:
    get_object_or_404(SavedMask, pk=mask_id).delete()
    return Status(204, None)
