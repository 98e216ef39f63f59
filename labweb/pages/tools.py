from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from labweb.access import Request, allow
from measurements.models.people import Role

# URL name, title, and what it is for.
TOOLS = (
    (
        "budgets",
        "Uncertainty budgets",
        "Combine type A readings and type B limits through a model of your own.",
    ),
    ("masks", "Limit masks", "Limits that give any trace a pass, a fail or “too close to call”."),
    ("design-probes", "Three-probe design", "The probe spacing for a band, and how well it is conditioned."),
    ("design-multistate", "Multistate design", "Piston positions and offset shorts for a band."),
    ("sliding-short", "Sliding-short scan", "The true spacings of probes, from a typed or uploaded scan."),
    ("type-readings", "Type in readings", "Enter a reflectometer's readings by hand, and get Γ."),
    ("api:openapi-view", "API", "Do from a script all that these pages do."),
)


@allow(get=Role.VIEWER)
def tools(request: Request) -> HttpResponse:
    return render(request, "tools/tools.html", {"tools": TOOLS})


urlpatterns = [path("tools/", tools, name="tools")]
