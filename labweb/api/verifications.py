"""Check devices."""

from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, File, Form, Router, Schema, UploadedFile
from ninja.pagination import paginate

from calibration.models.terms import ErrorTermSet, Verification
from calibration.services import check_runs
from labweb.api.auth import OPERATOR, VIEWER, ApiRequest
from labweb.api.schemas import Id, Input
from measurements.models.runs import Run
from measurements.services import uploads

router = Router(tags=["uncertainty"])

FIGURES = "`summary`, `notes`, `largest_difference` (|ΔS|), and `normalised_error`, which passes up to 1."


class RunCheckIn(Input):
    reference_run: Id | None = Field(None, description="In place of a file.")
    uncertainty: float | None = Field(None, ge=0, le=1, description="The reference's, in place of its own.")
    limit: float | None = Field(None, gt=0, le=1000, description="On |ΔS|.")
    port: int = Field(1, ge=1, le=2, description="Where a one-port device was.")
    record: bool = Field(False, description="Keep the verdict against the calibration.")


class RunCheckOut(Schema):
    passed: bool | None = Field(description="null: there is no uncertainty and no limit to judge by.")
    figures: dict[str, Any] = Field(description=FIGURES)
    verification: int | None


class StoredVerification(Schema):
    id: int
    calibration: int = Field(validation_alias="error_terms_id")
    run: int = Field(validation_alias="run_id")
    device: str
    passed: bool
    figures: dict[str, Any] = Field(description=FIGURES)
    created_at: datetime


@router.post("/runs/{int:run_id}/check", auth=OPERATOR, response=RunCheckOut)
def check_run(
    request: ApiRequest, run_id: int, wanted: Form[RunCheckIn], file: File[UploadedFile | None] = None
) -> dict[str, Any]:
    """Compare a corrected run of a check device with its reference: a file, or another run."""
    order = check_runs.Order(
        file=(uploads.read(file), file.name or "") if file else None,
        reference_run=get_object_or_404(Run, pk=wanted.reference_run) if wanted.reference_run else None,
        **wanted.dict(exclude={"reference_run"}),
    )
    comparison, stored = check_runs.check(get_object_or_404(Run, pk=run_id), order)
    return {"passed": comparison.passed, "figures": comparison.figures, "verification": stored and stored.pk}


@router.get(
    "/calibrations/{int:calibration_id}/verifications", auth=VIEWER, response=list[StoredVerification]
)
@paginate
def list_verifications(request: ApiRequest, calibration_id: int) -> QuerySet[Verification]:
    return get_object_or_404(ErrorTermSet, pk=calibration_id).verifications.all()


@router.get("/verifications/{int:verification_id}", auth=VIEWER, response=StoredVerification)
def get_verification(request: ApiRequest, verification_id: int) -> Verification:
    return get_object_or_404(Verification, pk=verification_id)
