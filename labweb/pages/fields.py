"""How forms look, and fields that take what engineers type."""

from typing import Any

from django import forms
from django.forms.renderers import TemplatesSetting

from measurements.errors import LabError
from measurements.units import format_quantity, parse_quantity

_PREFIXED = {"Hz", "s", "m", "V", "A", "W", "F", "H", "Ω"}  # Nobody reads "500 mdB".
_EXACT_DIGITS = 15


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
        return write_quantity(value, self.unit, _EXACT_DIGITS) if isinstance(value, int | float) else value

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
