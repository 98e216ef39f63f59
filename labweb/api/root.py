from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.errors import HttpError

from labweb import refusals
from labweb.access import allow
from labweb.api.auth import VIEWER
from labweb.api.limits import StrictParser
from measurements.errors import LabError
from measurements.models.people import Role


def _for_any_account(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """People read the docs signed in, and a client generator fetches them with a token."""
    signed_in = allow(get=Role.VIEWER)(view)

    @wraps(signed_in)
    def guarded(request: HttpRequest, **arguments: Any) -> HttpResponse:
        return (view if request.method == "GET" and VIEWER(request) else signed_in)(request, **arguments)

    return guarded


api = NinjaAPI(
    title="labweb",
    version="1",
    urls_namespace="api",
    description=(
        "Send `Authorization: Bearer TOKEN`. Make a token on your account page, or with `labweb token USER`. "
        'Lists answer `{"items": [...], "count": N}`, and refusals `{"detail": "cause and remedy"}`.'
    ),
    parser=StrictParser(),
    docs_decorator=_for_any_account,
)


def _refuse(request: HttpRequest, error: Exception) -> HttpResponse:
    status, message = refusals.explain(error)
    return api.create_response(request, {"detail": message}, status=status)


@api.exception_handler(HttpError)
def _refuse_with_cause(request: HttpRequest, error: HttpError) -> HttpResponse:
    """Of a body that the parser refused, django-ninja would say only that it cannot be parsed."""
    detail = error.__cause__ if isinstance(error.__cause__, LabError) else error
    return api.create_response(request, {"detail": str(detail)}, status=error.status_code)


for kind in refusals.EXPLAINED:
    api.add_exception_handler(kind, _refuse)  # type: ignore[arg-type]
