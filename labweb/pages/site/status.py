from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from labweb.access import Request, allow
from measurements import SOFTWARE_VERSION
from measurements.models.people import Role
from workers.services import status


@allow(get=Role.VIEWER)
def status_page(request: Request) -> HttpResponse:
    return render(request, "status/status.html", {"status": status.read(), "version": SOFTWARE_VERSION})


urlpatterns = [path("status/", status_page, name="status")]
