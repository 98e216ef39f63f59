from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.models.kits import CalKit
from labweb.access import Request, allow
from measurements.models.people import Role


@allow(get=Role.VIEWER)
def kit_page(request: Request, kit_id: int) -> HttpResponse:
    return render(request, "kits/kit.html", {"kit": get_object_or_404(CalKit, pk=kit_id)})


urlpatterns = [path("kits/<int:kit_id>/", kit_page, name="kit")]
