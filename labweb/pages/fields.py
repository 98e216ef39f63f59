"""How forms look, and fields that take what engineers type."""

import re
from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting

from measurements.errors import LabError
from measurements.units import format_quantity, parse_quantity

_PREFIXED = {"Hz", "s", "m", "V", "A", "W", "F", "H", "Ω"}  # Nobody reads "500 mdB".
EXACT_DIGITS = 15  # What a form shows is read back as the same number.
MAX_LIST_CHARACTERS = 4000


class FormRenderer(TemplatesSetting):
    form_template_name = "forms/form.html"
    field_template_name = "forms/field.html"


def write_quantity(value: float, unit: str, digits: int = 6) -> str:
    """A number with its unit, and with an SI prefix if the unit takes one."""
    if unit not in _PREFIXED:
        return f"{value + 0:.{digits}g}{'' if unit in ('', '°') else ' '}{unit}"
    return format_quantity(value, unit, digits)


class QuantityField(forms.Field):
    """A float in ``unit``, typed as "2.4G", "2400 MHz", "2,4 GHz" or "2.4e9"."""

    def __init__(
        self, unit: str = "", *, min_value: float | None = None, max_value: float | None = None, **kwargs: Any
    ) -> None:
        self.unit, self.min_value, self.max_value = unit, min_value, max_value
        super().__init__(**kwargs)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        return {
            "autocomplete": "off",
            "autocapitalize": "off",
            "spellcheck": "false",
            "placeholder": self.unit,
        }

    def prepare_value(self, value: Any) -> Any:
        return write_quantity(value, self.unit, EXACT_DIGITS) if isinstance(value, int | float) else value

    def to_python(self, value: Any) -> float | None:
        if value is None or not str(value).strip():
            return None
        try:
            return parse_quantity(str(value), self.unit)
        except LabError as error:
            raise forms.ValidationError(str(error), code="invalid") from None

    def validate(self, value: float | None) -> None:
        super().validate(value)
        if value is None:
            return
        if self.min_value is not None and value < self.min_value:
            raise self._out_of_range(value, "low", self.min_value, "more", "min_value")
        if self.max_value is not None and value > self.max_value:
            raise self._out_of_range(value, "high", self.max_value, "less", "max_value")

    def _out_of_range(self, value: float, fault: str, limit: float, way: str, code: str) -> Exception:
        typed, allowed = self.prepare_value(value), self.prepare_value(limit)
        return forms.ValidationError(f"{typed} is too {fault}. Type {allowed} or {way}.", code=code)


class QuantitiesField(QuantityField):
    """A list, such as "0, 3.2 mm; 6,4 mm". A comma between two digits is a decimal one."""

    def to_python(self, value: Any) -> Any:
        text = str(value or "")
        if len(text) > MAX_LIST_CHARACTERS:
            raise forms.ValidationError("The list is too long. Give fewer values.")
        parts = [part.strip() for part in re.split(r"[;\n]|,\s|(?<=[^\W\d]),", text) if part.strip()]
        read = super().to_python
        values = [read(part) for part in parts]
        numbers = [re.sub(r"[^\d.]+$", "", part) for part in parts]
        # Whoever types "0.5, 1 mm" does not mean half a metre.
        if any(read(number) != one for number, one in zip(numbers, values, strict=True)):
            for part, number, one in zip(parts, numbers, values, strict=True):
                if one and part == number:
                    raise forms.ValidationError(
                        f"“{part}” has no unit, so it would be {self.prepare_value(one)}. Give each its own."
                    )
        return values

    def validate(self, value: Any) -> None:
        for one in value or [None]:
            super().validate(one)


class LengthsField(QuantitiesField):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__("m", min_value=-1, max_value=1, **kwargs)


def port_field(label: str, blank: str, **kwargs: Any) -> forms.Field:
    choices = [("", blank), (1, "1"), (2, "2")]
    return forms.TypedChoiceField(
        label=label, choices=choices, coerce=int, empty_value=None, required=False, **kwargs
    )
