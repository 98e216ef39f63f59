"""The live page's panel of named setups."""

import json
from typing import Any

from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from calibration.models.setups import Setup
from labweb.access import Request, allow
from labweb.pages.instruments.instrument import instrument_or_404
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from workers.services import setups


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def setup_list(request: Request, instrument_id: int) -> HttpResponse:
    instrument = instrument_or_404(instrument_id)
    if request.method == "POST":
        setups.save(
            instrument,
            request.user,
            request.POST.get("name", ""),
            plots=_state(request, "plots"),
            analysis=_state(request, "analysis"),
            with_calibration="with_calibration" in request.POST,
        )
    return _list(request, instrument)


@allow(get=Role.VIEWER, post=Role.OPERATOR)
def recall(request: Request, setup_id: int) -> HttpResponse:
    """What the page itself must restore. A POST also sets the instrument."""
    setup = get_object_or_404(Setup, pk=setup_id)
    warnings = setups.recall(setup, request.user) if request.method == "POST" else []
    return JsonResponse(
        {"name": setup.name, "plots": setup.plots, "analysis": setup.analysis, "warnings": warnings}
    )


@allow(post=Role.OPERATOR)
def delete(request: Request, setup_id: int) -> HttpResponse:
    setup = get_object_or_404(Setup, pk=setup_id)
    setups.delete(setup, request.user)
    return _list(request, setup.instrument)


def _list(request: Request, instrument: Instrument) -> HttpResponse:
    saved = instrument.setups.select_related("person", "calibration").defer("plots", "analysis")
    rows = [(setup, setups.may_change(setup, request.user)) for setup in saved]
    return render(request, "setups/list.html", {"instrument": instrument, "rows": rows})


def _state(request: Request, name: str) -> Any:
    try:
        return json.loads(request.POST.get(name) or "{}")
    except (ValueError, RecursionError):
        raise LabError(f"The page sent its {name} in a form that cannot be read. Reload it.") from None


urlpatterns = [
    path("instruments/<int:instrument_id>/setups/", setup_list, name="setups"),
    path("setups/<int:setup_id>/recall/", recall, name="recall-setup"),
    path("setups/<int:setup_id>/delete/", delete, name="delete-setup"),
]
