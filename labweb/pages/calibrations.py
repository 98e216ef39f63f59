from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.models.terms import ErrorTermSet
from labweb.access import Request, allow
from measurements.models.people import Role


@allow(get=Role.VIEWER)
def calibration_page(request: Request, calibration_id: int) -> HttpResponse:
    return render(
        request,
        "calibrations/calibration.html",
        {"calibration": get_object_or_404(ErrorTermSet, pk=calibration_id)},
    )


urlpatterns = [path("calibrations/<int:calibration_id>/", calibration_page, name="calibration")]
