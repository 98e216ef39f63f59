"""Refuses the keys of a query or form that django-ninja would drop. A JSON body is ``Input``'s to check."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from django.http import HttpRequest
from django.utils.datastructures import MultiValueDict
from ninja import Router
from ninja.operation import Operation

from labweb.validation import require_no_nul
from measurements.errors import LabError

View = TypeVar("View", bound=Callable[..., Any])


def reads_its_own_query(view: View) -> View:
    """For a route whose keys cannot be declared. It must refuse unknown ones itself."""
    vars(view)["reads_its_own_query"] = True
    return view


def with_keys_checked(router: Router) -> Router:
    for path in router.path_operations.values():
        for operation in path.operations:
            operation.view_func = _checking(operation)
    return router


def _checking(operation: Operation) -> Callable[..., Any]:
    view = operation.view_func
    query, form, files = (_declared(operation, source) for source in ("query", "form", "file"))

    @wraps(view)
    def checked(request: HttpRequest, **arguments: Any) -> Any:
        if not hasattr(view, "reads_its_own_query"):
            _require_declared(request.GET, query, "query key")
        if form or files:
            require_no_nul(request.POST)
            _require_declared(request.POST, form, "form field")
            _require_declared(request.FILES, files, "file field")
        return view(request, **arguments)

    return checked


def _declared(operation: Operation, source: str) -> dict[str, bool]:
    """Each key that is taken from that part of a request, and whether it may be repeated."""
    return {
        key: key in vars(model)["__ninja_collection_fields__"]
        for model in operation.models
        if model.__ninja_param_source__ == source
        for key in vars(model).get("__ninja_flatten_map__", model.model_fields)
    }


def _require_declared(given: MultiValueDict[str, Any], declared: dict[str, bool], what: str) -> None:
    for key, values in given.lists():
        if key not in declared:
            known = ", ".join(declared) or "none"
            raise LabError(f"This route has no {what} “{key[:40]}”. It takes {known}.")
        if len(values) > 1 and not declared[key]:
            raise LabError(f"The {what} “{key}” is given {len(values)} times. Give it once.")
