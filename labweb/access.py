"""Who may open a page. Every view states its rule, and a test fails on one that does not."""

import time
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from django.contrib.auth.views import redirect_to_login
from django.core.cache import cache
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseNotAllowed
from django.urls import reverse
from django_htmx.http import HttpResponseClientRedirect

from labweb.validation import require_no_nul
from measurements.errors import TooMany
from measurements.models.people import Person
from measurements.services.people import require_role

View = TypeVar("View", bound=Callable[..., HttpResponseBase])

PUBLIC = "public"
REQUESTS_A_MINUTE = 6000  # For each person, pages and API together.


class Request(HttpRequest):
    """A request that has passed ``allow``."""

    user: Person
    htmx: Any


def allow(*, get: str | None = None, post: str | None = None) -> Callable[[View], View]:
    """Name the least role for each method that the view answers. It refuses any other method."""
    rules = {method: role for method, role in {"GET": get, "HEAD": get, "POST": post}.items() if role}

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: Request, *args: Any, **kwargs: Any) -> HttpResponseBase:
            role = rules.get(request.method or "")
            if role is None:
                return HttpResponseNotAllowed(rules)
            if role != PUBLIC:
                if not request.user.is_authenticated:
                    return _to_sign_in(request)
                admit(request.user, role)
            require_no_nul(request.POST)
            return view(request, *args, **kwargs)

        vars(guarded)["access_rules"] = rules
        return cast(View, guarded)

    return decorate


def admit(person: Person, role: str) -> None:
    _count_request(person)
    require_role(person, role, "do that")


def _count_request(person: Person) -> None:
    """Each web process counts for itself, which is enough to stop a runaway script."""
    key = f"requests:{person.pk}:{int(time.time() // 60)}"
    cache.add(key, 0, timeout=120)
    if cache.incr(key) > REQUESTS_A_MINUTE:
        raise TooMany(
            f"The limit is {REQUESTS_A_MINUTE} requests a minute. Wait a minute, and poll less often."
        )


def _to_sign_in(request: Request) -> HttpResponse:
    if request.htmx:  # Otherwise the form would be swapped into a panel.
        return HttpResponseClientRedirect(reverse("sign-in"))
    return redirect_to_login(request.get_full_path() if request.method == "GET" else "/")
