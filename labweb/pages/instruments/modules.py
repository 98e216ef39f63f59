"""Adding and editing an electronic module, and calibrating with one."""

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django_htmx.http import HttpResponseClientRedirect

from labweb.access import Request, allow
from labweb.pages.instruments.module_form import ModuleForm
from labweb.pages.site.jobs import show_job
from labweb.validation import number_in
from measurements.models.instruments import Instrument
from measurements.models.people import Role
from workers.drivers import DRIVERS
from workers.services import modules


def module_or_404(module_id: int) -> Instrument:
    return get_object_or_404(Instrument, pk=module_id, kind=Instrument.Kind.MODULE)


@allow(get=Role.MANAGER, post=Role.MANAGER)
def edit(request: Request, module_id: int | None = None) -> HttpResponse:
    module = module_or_404(module_id) if module_id is not None else None
    if request.method == "POST":
        form = ModuleForm(request.POST, request.FILES, module)
        if saved := form.submit(request.user):
            return HttpResponseClientRedirect(saved.get_absolute_url()) if request.htmx else redirect(saved)
        if request.htmx:  # Only the faults are swapped in, so that the chosen files stay chosen.
            return render(request, "modules/faults.html", {"form": form}, status=400)
    elif module:
        form = ModuleForm(instrument=module)
    else:
        form = ModuleForm(attached_to=number_in(request.GET.get("analyser")))
    analysers = Instrument.objects.filter(kind=Instrument.Kind.ANALYSER, retired=False)
    hints = {
        "simulated": [str(analyser.pk) for analyser in analysers if analyser.simulation],
        "addresses": {
            name: entry.example_address for name, entry in DRIVERS.items() if entry.kind == "module"
        },
    }
    context = {"form": form, "module": module, "hints": hints, "has_analysers": bool(analysers)}
    return render(request, "modules/form.html", context, status=400 if form.is_bound else 200)


@allow(post=Role.OPERATOR)
def calibrate(request: Request, module_id: int) -> HttpResponse:
    job = modules.calibrate(module_or_404(module_id), request.user, recabled="recabled" in request.POST)
    return show_job(request, job)


urlpatterns = [
    path("instruments/new/module/", edit, name="add-module"),
    path("instruments/<int:module_id>/module/", edit, name="edit-module"),
    path("instruments/<int:module_id>/module/calibrate/", calibrate, name="calibrate-with-module"),
]
