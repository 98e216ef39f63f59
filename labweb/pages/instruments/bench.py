"""The home page."""

from dataclasses import dataclass

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from labweb.access import Request, allow
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Role
from measurements.models.runs import Run
from workers.services import overview

RUNS_LISTED = 6


@dataclass(frozen=True)
class Card:
    overview: overview.Overview
    latest_run: Run | None
    jobs: list[Job]


@allow(get=Role.VIEWER)
def bench(request: Request) -> HttpResponse:
    runs = Run.objects.filter(binned_at=None)
    cards = [
        Card(overview.overview(one), runs.filter(instrument=one).first(), overview.line(one))
        for one in Instrument.objects.filter(retired=False).select_related("holder", "attached_to")
    ]
    # Checks would crowd them out.
    of_devices = runs.filter(verifications=None).order_by("-created_at", "-id")
    context = {
        "benches": [
            (one, [card for card in cards if card.overview.instrument.bench == one.name])
            for one in overview.benches()
        ],
        "has_instruments": bool(cards),
        "retired": Instrument.objects.filter(retired=True),
        "recent_runs": of_devices.select_related("person", "instrument")[:RUNS_LISTED],
    }
    return render(request, "bench/bench.html", context)


urlpatterns = [path("", bench, name="bench")]
