from dataclasses import replace
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, File, Router, Schema, Status, UploadedFile
from ninja.pagination import paginate

from calibration import kits
from calibration.models.kits import CalKit
from calibration.services import corrections
from calibration.services import kits as stored_kits
from labweb.api.auth import MANAGER, VIEWER, ApiRequest
from labweb.api.corrections import DependentRun
from labweb.api.schemas import Input
from labweb.pages.cal_kits.kit_standards import as_touchstone
from labweb.pages.cal_kits.kits import as_file
from measurements.errors import LabError
from measurements.models.runs import Run
from measurements.services.uploads import read

router = Router(tags=["kits"])

_DEFINITION = "The keys of a kit file: `name`, `z0` and `standards`, in SI units or a maker's."


class KitOut(Schema):
    id: int = Field(description="Of this revision.")
    family: UUID = Field(description="Shared by all revisions of one kit.")
    revision: int
    name: str
    change: str
    changes: list[str]
    person: int | None = Field(validation_alias="person_id")
    created_at: datetime


class KitDetail(KitOut):
    definition: dict[str, Any]
    influences: dict[str, Any]
    warnings: list[str]

    @staticmethod
    def resolve_definition(kit: CalKit) -> dict[str, Any]:
        return kits.to_dict(kit.contents)

    @staticmethod
    def resolve_warnings(kit: CalKit) -> tuple[str, ...]:
        return kits.check(kit.contents)


class KitIn(Input):
    definition: dict[str, Any] | None = Field(None, description=_DEFINITION)
    built_in: str = Field("", description=f"In place of a definition: {', '.join(kits.BUILT_IN)}.")
    name: str = Field("", max_length=200)
    influences: dict[str, Any] = {}


class RevisionIn(Input):
    definition: dict[str, Any] | None = Field(None, description=f"{_DEFINITION} Left out: unchanged.")
    influences: dict[str, Any] | None = None
    change: str = Field("", max_length=200)


@router.get("/kits", auth=VIEWER, response=list[KitOut])
@paginate
def list_kits(request: ApiRequest) -> QuerySet[CalKit]:
    """The newest revision of each."""
    return stored_kits.latest()


@router.post("/kits", auth=MANAGER, response={201: KitDetail})
def add_kit(request: ApiRequest, wanted: KitIn) -> Status[Any]:
    if wanted.definition is not None and not wanted.built_in:
        kit = kits.from_dict(wanted.definition)
    elif wanted.definition is None and wanted.built_in in kits.BUILT_IN:
        kit = kits.BUILT_IN[wanted.built_in]
    else:
        raise LabError(f"Give either a definition, or as built_in one of {', '.join(kits.BUILT_IN)}.")
    return Status(
        201, stored_kits.add(replace(kit, name=wanted.name or kit.name), request.auth, wanted.influences)
    )


@router.post("/kits/import", auth=MANAGER, response={201: KitDetail})
def import_kit(request: ApiRequest, file: File[UploadedFile]) -> Status[Any]:
    """From .xkt, .calkit, .cstd or labweb's .toml, or a zip of one with its data."""
    return Status(201, stored_kits.add(kits.parse(read(file), file.name or ""), request.auth))


@router.get("/kits/{int:kit_id}", auth=VIEWER, response=KitDetail)
def get_kit(request: ApiRequest, kit_id: int) -> CalKit:
    return get_object_or_404(CalKit, pk=kit_id)


@router.get("/kits/{int:kit_id}/revisions", auth=VIEWER, response=list[KitOut])
@paginate
def list_revisions(request: ApiRequest, kit_id: int) -> QuerySet[CalKit]:
    return stored_kits.revisions(get_object_or_404(CalKit, pk=kit_id))


@router.post("/kits/{int:kit_id}/revisions", auth=MANAGER, response={200: KitDetail, 201: KitDetail})
def revise_kit(request: ApiRequest, kit_id: int, wanted: RevisionIn) -> Status[Any]:
    """Edit the newest revision. If nothing differs, the answer is 200 and that revision."""
    previous = get_object_or_404(CalKit, pk=kit_id)
    kit = previous.contents if wanted.definition is None else kits.from_dict(wanted.definition)
    revised = stored_kits.revise(previous, kit, request.auth, wanted.change, wanted.influences)
    return Status(200 if revised == previous else 201, revised)


@router.get("/kits/{int:kit_id}/file", auth=VIEWER)
def download_kit(request: ApiRequest, kit_id: int) -> HttpResponse:
    return as_file(get_object_or_404(CalKit, pk=kit_id))


@router.get("/kits/{int:kit_id}/standards/{int:number}/touchstone", auth=VIEWER)
def download_standard(request: ApiRequest, kit_id: int, number: int) -> HttpResponse:
    """A standard's definition over its range. The first standard is number 1."""
    return as_touchstone(get_object_or_404(CalKit, pk=kit_id), number)


@router.get("/kits/{int:kit_id}/runs", auth=VIEWER, response=list[DependentRun])
@paginate
def list_runs_of_kit(request: ApiRequest, kit_id: int) -> QuerySet[Run]:
    """Every run that depends on this revision."""
    return corrections.runs_of_kit(get_object_or_404(CalKit, pk=kit_id))
