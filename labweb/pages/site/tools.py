from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from labweb.access import Request, allow
from measurements.models.people import Role

# By group: URL name, icon, title, and what it is for.
TOOLS = {
    "For any measurement": (
        (
            "masks",
            "target",
            "Limit masks",
            "Limits that give any trace a pass, a fail or “too close to call”.",
        ),
        (
            "budgets",
            "tools",
            "Uncertainty budgets",
            "Combine readings and limits through a model of your own.",
        ),
        ("api:openapi-view", "link", "API docs", "Do from a script all that these pages do."),
    ),
    "For power-only reflectometers": (
        ("design-probes", "settings", "Three-probe design", "The probe spacing for a band."),
        (
            "design-multistate",
            "settings",
            "Multistate design",
            "Piston positions and offset shorts for a band.",
        ),
        (
            "sliding-short",
            "trace",
            "Sliding-short scan",
            "The true spacings of probes, from a typed or uploaded scan.",
        ),
        (
            "type-readings",
            "edit",
            "Type in readings",
            "Enter detector readings by hand, to calibrate or to get Γ.",
        ),
    ),
}


@allow(get=Role.VIEWER)
def tools(request: Request) -> HttpResponse:
    return render(request, "tools/tools.html", {"groups": TOOLS})


urlpatterns = [path("tools/", tools, name="tools")]
