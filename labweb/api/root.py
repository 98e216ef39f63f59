from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI

from labweb import refusals
from labweb.access import allow
from labweb.api.limits import StrictParser
from measurements.models.people import Role

api = NinjaAPI(
    title="labweb",
    version="1",
    urls_namespace="api",
    description=(
        "Send `Authorization: Bearer TOKEN`. Make a token on your account page, or with `labweb token USER`. "
        'Lists answer `{"items": [...], "count": N}`, and refusals `{"detail": "cause and remedy"}`.'
    ),
    parser=StrictParser(),
    docs_decorator=allow(get=Role.VIEWER),
)


def _refuse(request: HttpRequest, error: Exception) -> HttpResponse:
    status, message = refusals.explain(error)
    return api.create_response(request, {"detail": message}, status=status)


for kind in refusals.EXPLAINED:
    api.add_exception_handler(kind, _refuse)  # type: ignore[arg-type]
