"""Reading what a request says, for pages and the API alike."""

from typing import Any

from django.forms import BaseForm
from django.utils.datastructures import MultiValueDict

from measurements.errors import LabError

MAX_ID_DIGITS = 18  # More might not fit a database's integer.


def validated(form: BaseForm) -> dict[str, Any]:
    """Check a request with a page's form, so that the API and the page accept the same things."""
    if not form.is_valid():
        faults = (
            f"{'' if name == '__all__' else f'{name}: '}{' '.join(map(str, errors))}"
            for name, errors in form.errors.items()
        )
        raise LabError(" ".join(faults))
    return form.cleaned_data


def labelled_faults(*forms: BaseForm) -> list[str]:
    return [f"{field.label}: {error}" for form in forms for field in form for error in field.errors]


def not_offered() -> LabError:
    return LabError("That is not something the page offers. Reload it, and try again.")


def number_in(text: str | None) -> int | None:
    """The id or page number that is written there. None if it is anything else."""
    return (int(text) or None) if text and text.isdecimal() and len(text) <= MAX_ID_DIGITS else None


def chosen_id(text: str | None, what: str) -> int | None:
    """For where a blank means something, which a mistake must not be taken to mean."""
    if text and number_in(text) is None:
        raise LabError(f"No {what} has the number “{text[:40]}”. Choose one on the page.")
    return number_in(text)


def holds_nul(fields: MultiValueDict[str, Any]) -> bool:
    return any("\0" in str(text) for name, values in fields.lists() for text in (name, *values))


def require_no_nul(fields: MultiValueDict[str, Any]) -> None:
    """No database takes one, and no view or route should have to check."""
    if holds_nul(fields):
        raise LabError("A form cannot hold a NUL character. Type the text again.")
