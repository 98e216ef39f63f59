"""Fields that the reflectometers' forms share."""

from collections.abc import Iterable
from typing import Any

from django import forms

from calibration.recipes import METHODS
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.standards import SHORTS_NEEDED
from labweb.pages.fields import LengthsField, QuantityField, write_quantity
from workers.services.typed_readings import MAX_CHARACTERS

METHOD_CHOICES = [(name, METHODS[name].title) for name in SHORTS_NEEDED]


def written_lengths(metres: Iterable[float]) -> str:
    """As a LengthsField reads them back."""
    return "; ".join(write_quantity(one, "m", 12) for one in metres)


def frequency_field(label: str, **kwargs: Any) -> QuantityField:
    return QuantityField("Hz", label=label, min_value=1, max_value=1e13, **kwargs)


def length_field(label: str, least: float = 0.0, most: float = 2.0, **kwargs: Any) -> QuantityField:
    return QuantityField("m", label=label, min_value=least, max_value=most, required=False, **kwargs)


def unit_field() -> forms.ChoiceField:
    return forms.ChoiceField(label="Readings are", choices=[("linear", "Linear"), ("dBm", "In dBm")])


def table_field(label: str, **kwargs: Any) -> forms.CharField:
    """A table as text, which the page's script can show as a grid."""
    attributes = {"rows": 6, "class": "mono", "spellcheck": "false", "wrap": "off", "data-grid": True}
    return forms.CharField(
        label=label, max_length=MAX_CHARACTERS, strip=False, widget=forms.Textarea(attributes), **kwargs
    )


class GuideForm(forms.Form):
    waveguide_width = length_field(
        "Waveguide width", 1e-5, help_text="The broad wall. Empty: a coaxial or other TEM line."
    )
    eps_eff = QuantityField(
        label="Permittivity of the filling",
        min_value=1,
        max_value=1e4,
        required=False,
        help_text="Empty: air.",
    )

    def guide(self) -> Guide:
        return Guide(self.cleaned_data["waveguide_width"], self.cleaned_data["eps_eff"] or 1.0)


class GeometryForm(GuideForm):
    """A method, and its options as a recipe has them."""

    OWN_OPTIONS = {
        "three-probe": ("probe_distance", "spacings"),
        "multistate": ("piston_uncertainty",),
        "multistate-piston": ("piston_uncertainty",),
        "multiport": (),
    }

    method = forms.ChoiceField(choices=METHOD_CHOICES)
    noise = QuantityField(
        label="Noise of a reading",
        min_value=0,
        max_value=1e6,
        required=False,
        help_text="Optional. Linear, and after division by the reference.",
    )
    probe_distance = length_field(
        "Distance to the farthest probe", -2, help_text="Exact, from the reference plane to p1."
    )
    spacings = LengthsField(
        label="Probe spacings", required=False, help_text="Nominal, from p1 on, such as 3.6 mm; 3.6 mm."
    )
    piston_uncertainty = length_field(
        "Uncertainty of the piston", most=0.01, help_text="Optional. A tolerance of ±a gives a/√3."
    )

    def clean(self) -> dict[str, Any]:
        if self.cleaned_data.get("method") == "three-probe":
            self.require("probe_distance", "spacings")
        return self.cleaned_data

    def require(self, *names: str) -> None:
        """For fields that only some choices need."""
        for name in names:
            if name not in self.errors and self.cleaned_data[name] in self.fields[name].empty_values:
                self.add_error(name, "Fill this in.")

    def options(self) -> dict[str, Any]:
        names = ("waveguide_width", "eps_eff", "noise", *self.OWN_OPTIONS[self.cleaned_data["method"]])
        return {name: self.cleaned_data[name] for name in names if self.cleaned_data[name] is not None}


def geometry_shown(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """A GeometryForm's initial values."""
    shown = {name: written_lengths(one) if isinstance(one, list) else one for name, one in options.items()}
    return {"method": method, **shown}
