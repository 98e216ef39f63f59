"""What the frame round every page needs."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from measurements.models.people import Person, Role

# Label, URL name, and the first part of every path that belongs to the section.
SECTIONS = (
    ("Bench", "bench", ("", "instruments")),
    ("Archive", "archive", ("runs", "compare")),
    ("Calibrations", "calibrations", ("calibrations", "calibrate", "verifications")),
    ("Kits", "kits", ("kits",)),
    ("Bookings", "bookings", ("bookings",)),
    ("Schedules", "schedules", ("schedules",)),
    ("Tools", "tools", ("tools",)),
)
ACCOUNT_MENU = (
    ("Your account", "account", Role.VIEWER),
    ("People", "people", Role.MANAGER),
    ("Status", "status", Role.VIEWER),
    ("API docs", "api:openapi-view", Role.VIEWER),
)


def context(request: HttpRequest) -> dict[str, Any]:
    person = getattr(request, "user", None)
    if not isinstance(person, Person):
        return {}
    here = request.path.split("/")[1]
    return {
        "navigation": [
            {"label": label, "url": reverse(name), "active": here in paths} for label, name, paths in SECTIONS
        ],
        "account_menu": [
            {"label": label, "url": reverse(name)}
            for label, name, role in ACCOUNT_MENU
            if person.has_role(role)
        ],
        "unread_alerts": person.alerts.filter(read_at=None).count,  # Called only by pages that show it.
        "can_operate": person.has_role(Role.OPERATOR),
        "can_manage": person.has_role(Role.MANAGER),
    }
