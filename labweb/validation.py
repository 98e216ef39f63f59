from typing import Any

from django.forms import BaseForm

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
