"""Who is at the other end of a websocket."""

from importlib import import_module
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.contrib.auth import get_user
from django.http import HttpRequest
from django.http.request import split_domain_port, validate_host

from measurements.models.people import Person
from measurements.services.people import person_with_token


def origin_is_ours(scope: dict[str, Any]) -> bool:
    """Browsers send cookies with any site's websocket, so the page must be one of ours, port included."""
    origin, host = _header(scope, b"origin"), _header(scope, b"host")
    if not validate_host(split_domain_port(host)[0], settings.ALLOWED_HOSTS):
        return False
    if not origin:
        return bool(_bearer(scope))  # A script, which has no page.
    try:
        return urlsplit(origin).netloc.lower() == host.lower() or origin == settings.LABWEB_URL
    except ValueError:
        return False


def identify(scope: dict[str, Any]) -> Person | None:
    """Reads the database afresh, so it notices a sign-out, a disabled account and a revoked token."""
    if token := _bearer(scope):
        return person_with_token(token)
    request = HttpRequest()
    session_key = scope["cookies"].get(settings.SESSION_COOKIE_NAME)
    request.session = import_module(settings.SESSION_ENGINE).SessionStore(session_key)
    person = get_user(request)
    return person if isinstance(person, Person) else None


def _bearer(scope: dict[str, Any]) -> str:
    scheme, _, token = _header(scope, b"authorization").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _header(scope: dict[str, Any], name: bytes) -> str:
    return dict(scope["headers"]).get(name, b"").decode("latin-1")
