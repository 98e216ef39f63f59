import re
from zoneinfo import ZoneInfo

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin
from django.utils.http import url_has_allowed_host_and_scheme

from labweb import refusals
from labweb.body_limit import refusal_body
from labweb.validation import holds_nul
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
    """No database takes a NUL or an id of nineteen digits, and no view should have to check for them."""

    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        if "\0" in request.path or holds_nul(request.GET):
            return JsonResponse({"detail": "An address cannot hold a NUL character."}, status=400)
        if re.search(r"/\d{19,}(/|$)", request.path):
            return JsonResponse({"detail": "Not Found"}, status=404)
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


def _refusal(request: HttpRequest, status: int, message: str) -> HttpResponse:
    content, content_type = refusal_body(request.path, message)
    return HttpResponse(content, content_type=content_type, status=status)
