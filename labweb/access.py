"""Who may open a page. Every view states its rule, and a test fails on one that does not."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseNotAllowed
from django.urls import reverse
from django_htmx.http import HttpResponseClientRedirect

from measurements.models.people import Person
from measurements.services.people import require_role

View = TypeVar("View", bound=Callable[..., HttpResponseBase])

PUBLIC = "public"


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
                require_role(request.user, role, "do that")
            return view(request, *args, **kwargs)

        vars(guarded)["access_rules"] = rules
        return cast(View, guarded)

    return decorate


def _to_sign_in(request: Request) -> HttpResponse:
    if request.htmx:  # Otherwise the form would be swapped into a panel.
        return HttpResponseClientRedirect(reverse("sign-in"))
    return redirect_to_login(request.get_full_path() if request.method == "GET" else "/")
