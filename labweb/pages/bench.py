"""The home page."""

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from labweb.access import Request, allow
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from measurements.models.runs import Run
from workers.services.overview import overview


@allow(get=Role.VIEWER)
def bench(request: Request) -> HttpResponse:
    instruments = Instrument.objects.filter(retired=False).select_related("holder", "attached_to")
    context = {
        "overviews": [overview(instrument) for instrument in instruments],
        "recent_runs": Run.objects.filter(binned_at=None).select_related("person", "instrument")[:6],
    }
    return render(request, "bench/bench.html", context)


urlpatterns = [path("", bench, name="bench")]
