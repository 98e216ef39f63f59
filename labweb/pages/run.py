"""One run's page."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.services.results import Result, result_of
from labweb import downloads
from labweb.access import Request, allow
from measurements.models.people import Role
from measurements.models.runs import Run
from workers import frames


def result_or_404(request: Request, run_id: int) -> Result:
    """The run's result, or the one of its sweeps that ``?sweep=`` names."""
    chosen = request.GET.get("sweep", "")
    return result_of(get_object_or_404(Run, pk=run_id), int(chosen[:18]) if chosen.isdecimal() else None)


@allow(get=Role.VIEWER)
def run_page(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    return render(request, "runs/run.html", {"run": result.run, "result": result})


@allow(get=Role.VIEWER)
def run_frame(request: Request, run_id: int) -> HttpResponse:
    result = result_or_404(request, run_id)
    corrected = {"raw": False, "corrected": True}.get(result.state)
    frame = frames.encode(
        result.data, uncertainty=result.uncertainty, corrected=corrected, simulated=result.simulated
    )
    return HttpResponse(frame, content_type=frames.CONTENT_TYPE)


@allow(get=Role.VIEWER)
def run_touchstone(request: Request, run_id: int) -> HttpResponse:
    return downloads.touchstone(result_or_404(request, run_id))


urlpatterns = [
    path("runs/<int:run_id>/", run_page, name="run"),
    path("runs/<int:run_id>/frame/", run_frame, name="run-frame"),
    path("runs/<int:run_id>/touchstone/", run_touchstone, name="run-touchstone"),
]
