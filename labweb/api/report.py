from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Router

from calibration.services.results import result_of
from labweb.api.auth import VIEWER, ApiRequest
from labweb.api.schemas import Id
from labweb.pages.runs.report import report_of
from measurements.models.runs import Run

router = Router(tags=["runs"])


@router.get("/runs/{int:run_id}/report", auth=VIEWER)
def download_report(request: ApiRequest, run_id: int, sweep: Id | None = None) -> HttpResponse:
    """A PDF with plots, saved figures, the uncertainty budget, the verdict and the provenance."""
    return report_of(result_of(get_object_or_404(Run, pk=run_id), sweep))
