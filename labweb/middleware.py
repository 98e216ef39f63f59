import re
from zoneinfo import ZoneInfo

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import url_has_allowed_host_and_scheme

from labweb import refusals
from labweb.validation import MAX_ID_DIGITS, holds_nul
from measurements.services.outages import DATABASE_OUTAGE

# Plotly's legend and toolbar need inline styles. Nothing needs inline script.
POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


class ContentSecurityPolicy(MiddlewareMixin):
    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        response.headers.setdefault("Content-Security-Policy", POLICY)
        return response


class RefuseImpossibleAddresses(MiddlewareMixin):
    """No database takes a NUL or an overlong id, and no view should have to check for them."""

    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        if "\0" in request.path or holds_nul(request.GET):
            return _refusal(request, 400, "An address cannot hold a NUL character.")
        if re.search(rf"/\d{{{MAX_ID_DIGITS + 1},}}(/|$)", request.path):
            return _refusal(request, 404, "Not Found")
        return None


class PersonalTimeZone(MiddlewareMixin):
    def process_view(self, request: HttpRequest, *args: object) -> HttpResponse | None:
        try:
            timezone.activate(ZoneInfo(getattr(request.user, "time_zone", "") or "UTC"))
        except DATABASE_OUTAGE as error:  # ShowRefusals sees only what a view raises.
            return _refusal(request, *refusals.explain(error))
        return None


class ShowRefusals(MiddlewareMixin):
    """Lets a view call a service and leave its refusal to us."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if not isinstance(error, refusals.EXPLAINED):
            return None
        status, message = refusals.explain(error)
        # Scripts show the text themselves, and a page cannot be drawn without the database.
        if status == 503 or "text/html" not in request.headers.get("Accept", ""):
            return _refusal(request, status, message)
        origin = request.headers.get("Referer", "")
        if (
            request.method == "POST"
            and status != 403
            and url_has_allowed_host_and_scheme(origin, request.get_host())
        ):
            messages.error(request, message)
            return redirect(origin)
        return render(request, "refusal.html", {"message": message}, status=status)

    def process_response(self, request: HttpRequest, response: HttpResponse) -> HttpResponse:
        """A script that mistypes a route gets the API's kind of refusal, not a page."""
        if response.status_code == 404 and request.path.startswith("/api/") and not request.resolver_match:
            return _refusal(request, 404, "There is no such route. None ends in a slash: see /api/v1/docs.")
        return response


def _refusal(request: HttpRequest, status: int, message: str) -> HttpResponse:
    content, content_type = refusals.plain_body(request.path, message)
    return HttpResponse(content, content_type=content_type, status=status)
