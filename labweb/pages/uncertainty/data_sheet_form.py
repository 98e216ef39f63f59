"""A data sheet's residual terms, calibrated beside uncalibrated."""

from typing import Any

from django import forms

from measurements.services import data_sheets
from measurements.services.data_sheets import STATES, TERMS, Typed
from measurements.uncertainty import UncertaintyError

# Of a textbook analyser, in the order of TERMS.
EXAMPLES = {
    "calibrated": ("50 dB", "40 dB", "40 dB", "0.05 dB", "0.08 dB", "100 dB"),
    "uncalibrated": ("0.03", "0.1", "0.1", "1.19", "1.023", "3e-5"),
}


class DataSheetForm(forms.Form):
    template_name = "uncertainty/data_sheet_form.html"

    def __init__(self, stored: Typed, data: Any = None) -> None:
        super().__init__(data)
        for state in STATES:
            for term, example in zip(TERMS, EXAMPLES[state], strict=True):
                attrs = {"placeholder": f"e.g. {example}", "aria-label": f"{_title(term)}, {state}"}
                self.fields[f"{state}-{term}"] = forms.CharField(
                    required=False,
                    max_length=40,
                    initial=stored[state].get(term),
                    widget=forms.TextInput(attrs | {"autocomplete": "off", "class": "w-100"}),
                )

    def clean(self) -> dict[str, Any]:
        try:
            data_sheets.parse(self.typed())
        except UncertaintyError as error:
            raise forms.ValidationError(str(error)) from None
        return self.cleaned_data

    def typed(self) -> Typed:
        return {
            state: {term: text for term in TERMS if (text := self.cleaned_data.get(f"{state}-{term}"))}
            for state in STATES
        }

    def rows(self) -> list[tuple[str, list[forms.BoundField]]]:
        return [(_title(term), [self[f"{state}-{term}"] for state in STATES]) for term in TERMS]


def example_query() -> dict[str, str]:
    return {
        f"{state}-{term}": text for state in STATES for term, text in zip(TERMS, EXAMPLES[state], strict=True)
    }


def _title(term: str) -> str:
    return term.replace("_", " ").capitalize()
