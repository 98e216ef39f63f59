from typing import Any

from django.forms import BaseForm
from django.utils.datastructures import MultiValueDict

from measurements.errors import LabError


def validated(form: BaseForm) -> dict[str, Any]:
    """Check a request with a page's form, so that the API and the page accept the same things."""
    if not form.is_valid():
        faults = (
            f"{'' if name == '__all__' else f'{name}: '}{' '.join(map(str, errors))}"
            for name, errors in form.errors.items()
        )
        raise LabError(" ".join(faults))
    return form.cleaned_data


def holds_nul(fields: MultiValueDict[str, Any]) -> bool:
    return any("\0" in str(text) for name, values in fields.lists() for text in (name, *values))


def require_no_nul(fields: MultiValueDict[str, Any]) -> None:
    """No database takes one, and no view or route should have to check."""
    if holds_nul(fields):
        raise LabError("A form cannot hold a NUL character. Type the text again.")
