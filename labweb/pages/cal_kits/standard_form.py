"""The form for one standard of a kit, in the units of a maker's data sheet."""

import re
from typing import Any

from django import forms

from calibration import kits
from calibration.kits import CONVENTIONS, Connector, Kit, KitStandard, UncertaintyTable
from calibration.kits.standard import LOAD_ROLES, TWO_PORT_ROLES
from calibration.uncertainty import Table
from labweb.pages.fields import QuantityField
from labweb.pages.uncertainty.influences_form import LevelField
from measurements import formats
from measurements.errors import LabError
from measurements.models.blobs import Blob
from measurements.network import Network
from measurements.units import SPEED_OF_LIGHT, parse_quantity

UNITS = [(key, convention.label) for key, convention in CONVENTIONS.items()]
MEDIA = [("coaxial", "A coaxial model"), ("waveguide", "A waveguide model"), ("data", "A data file")]
SEXES = [("", "Sexless, or not stated"), ("male", "Male (plug)"), ("female", "Female (socket)")]
CAPACITANCE, INDUCTANCE = ("c0", "c1", "c2", "c3"), ("l0", "l1", "l2", "l3")
_SHEET_LABELS = {"delay": "Offset delay", "length": "Offset length", "loss": "Offset loss"}
_PLAIN = ("min_hz", "max_hz", "resistance_ohm", "reactance_ohm", "offset_z0_ohm", "cutoff_hz", "height_ratio")
_OF_LINES = ("length_m", "estimate")
_GROUPS = {
    "Termination": (
        *CAPACITANCE,
        *INDUCTANCE,
        "resistance_ohm",
        "reactance_ohm",
        "capacitance_first",
        "estimate",
    ),
    "Offset line": ("delay", "length", "loss", "offset_z0_ohm", "length_m", "cutoff_hz", "height_ratio"),
    "Connectors and range": ("family_1", "sex_1", "family_2", "sex_2", "min_hz", "max_hz"),
}


class CutoffField(QuantityField):
    """A waveguide's cutoff, typed as a frequency or as the width of its broad wall."""

    def to_python(self, value: Any) -> float | None:
        if not re.search(r"[mcuµμ]m\s*$", str(value or "")):
            return super().to_python(value)
        try:
            return SPEED_OF_LIGHT / (2 * parse_quantity(str(value), "m"))
        except (LabError, ZeroDivisionError):
            raise forms.ValidationError("Type a width such as 22.86 mm, or a frequency.") from None


def values_of(standard: KitStandard, units: str, z0: float) -> dict[str, Any]:
    """What the form shows for a standard."""
    if standard.cutoff_hz and standard.loss_ohm_per_s:
        units = "keysight"  # The only ones that have a waveguide's loss.
    values: dict[str, Any] = {
        name: getattr(standard, name) for name in ("name", "role", "medium", "description")
    }
    values |= {name: value or None for name, value in kits.to_units(standard, units, z0).items()}
    for name in (*_PLAIN, *_OF_LINES):
        value = getattr(standard, name)
        values[name] = None if value == getattr(KitStandard, name) else value
    for port, connector in enumerate(standard.connectors, 1):
        values |= {f"family_{port}": connector.family, f"sex_{port}": connector.sex}
    return values | {
        "units": units,
        "typed_units": units,
        "capacitance_first": "yes" if standard.capacitance_first else "no",
        "uncertainty": _written(standard.uncertainty),
    }


def _level_field() -> LevelField:
    return LevelField("connector_reflection")  # It is read and written as any uncertainty of a reflection.


def _written(uncertainty: float | UncertaintyTable | None) -> str:
    if isinstance(uncertainty, UncertaintyTable):
        return _level_field().write(Table(uncertainty.frequency_hz, uncertainty.values))
    return "" if uncertainty is None else _level_field().write(uncertainty)


class StandardForm(forms.Form):
    """It has only the fields that the role and the kind of definition in ``values`` give an effect."""

    standard: KitStandard  # Once the form is valid.

    name = forms.CharField(max_length=200)
    role = forms.ChoiceField(choices=[(role, role) for role in kits.ROLES])
    medium = forms.ChoiceField(label="Defined by", choices=MEDIA)
    units = forms.ChoiceField(
        label="Data sheet's units", choices=UNITS, help_text="Changing them converts the values."
    )
    typed_units = forms.ChoiceField(choices=UNITS, widget=forms.HiddenInput)
    data_sha256 = forms.CharField(required=False, widget=forms.HiddenInput)  # A file that was sent earlier.
    data_name = forms.CharField(required=False, max_length=255, widget=forms.HiddenInput)
    description = forms.CharField(max_length=2000, required=False)
    change = forms.CharField(label="Reason for this revision", max_length=200, required=False)

    def __init__(
        self, kit: Kit, original: KitStandard | None, values: dict[str, Any], *, bound: bool
    ) -> None:
        super().__init__(values if bound else None, initial=values)
        self.kit, self.original = kit, original
        role, medium = values.get("role"), values.get("medium")
        self.convention = values["typed_units"] if values.get("typed_units") in CONVENTIONS else "keysight"
        self.network = self._data(values) if medium == "data" else None
        if medium != "data" and role != "isolation":
            self._add_model_fields(str(role))
        if medium == "waveguide":
            self._add(
                "cutoff_hz", CutoffField("Hz", min_value=1), "Cutoff, or broad wall", "Such as 22.86 mm."
            )
            self._add("height_ratio", QuantityField(required=False), "Height over width", "0.5 if empty.")
        elif medium == "data" and original and original.data is not None and original.cutoff_hz:
            self._add("cutoff_hz", CutoffField("Hz", required=False), "Cutoff, or broad wall")
        if role in ("thru", "line"):
            self._add("length_m", QuantityField("m", required=False), "Physical length", "For TRL.")
        if role == "reflect":
            self._add("estimate", QuantityField(), "Rough Γ", "1 if open-like, −1 if short-like.")
        self._add_common_fields(self.network.ports if self.network else 1 + (role in TWO_PORT_ROLES))

    def _data(self, values: dict[str, Any]) -> Network | None:
        sha256 = str(values.get("data_sha256", ""))
        blob = Blob.objects.filter(pk=sha256).first() if re.fullmatch("[0-9a-f]{64}", sha256) else None
        if blob:
            return formats.parse(blob.read(), values.get("data_name", ""))
        return self.original.data if self.original else None

    def _add(self, name: str, field: forms.Field, label: str, help_text: str = "") -> None:
        field.label, field.help_text = label, help_text
        self.fields[name] = field

    def _add_model_fields(self, role: str) -> None:
        is_load = role in LOAD_ROLES
        absent = (
            *(() if is_load or role == "open" else CAPACITANCE),
            *(() if is_load or role == "short" else INDUCTANCE),
        )
        for key, unit in CONVENTIONS[self.convention].units.items():
            if key not in absent:
                self._add(
                    key, QuantityField(required=False), f"{_SHEET_LABELS.get(key, key.upper())} ({unit})"
                )
        self._add(
            "offset_z0_ohm", QuantityField("Ω", required=False), "Offset impedance", "The system's, if empty."
        )
        if is_load:
            self._add(
                "resistance_ohm", QuantityField("Ω", required=False), "Resistance", "A match, if empty."
            )
            self._add("reactance_ohm", QuantityField("Ω", required=False), "Reactance")
            order = [("yes", "The capacitance"), ("no", "The inductance")]
            self._add(
                "capacitance_first", forms.ChoiceField(choices=order, required=False), "Nearer the port"
            )

    def _add_common_fields(self, ports: int) -> None:
        for port in range(1, min(ports, 2) + 1):
            end = f", end {port}" if ports > 1 else ""
            family = forms.CharField(max_length=100, required=False)
            family.widget.attrs["placeholder"] = "3.5 mm"
            self._add(f"family_{port}", family, f"Connector{end}")
            sex = forms.ChoiceField(choices=SEXES, required=False)
            self._add(f"sex_{port}", sex, f"Its own sex{end}", "Not the test port's.")
        self._add("min_hz", QuantityField("Hz", required=False), "Lowest frequency")
        self._add("max_hz", QuantityField("Hz", required=False), "Highest frequency", "No limit, if empty.")
        uncertainty = _level_field()
        uncertainty.widget.attrs["rows"] = 2
        hint = "Of the real and of the imaginary part, k = 1. One value, or lines such as “1 GHz: 0.002”."
        self._add("uncertainty", uncertainty, "Uncertainty of the definition", hint)

    def groups(self) -> list[tuple[str, list[forms.BoundField]]]:
        groups = (
            (title, [self[name] for name in names if name in self.fields]) for title, names in _GROUPS.items()
        )
        return [(title, fields) for title, fields in groups if fields]

    def clean_uncertainty(self) -> float | UncertaintyTable | None:
        text = self.cleaned_data["uncertainty"]
        if self.original and text.split() == _written(self.original.uncertainty).split():
            return self.original.uncertainty  # With the digits that the form does not show.
        try:
            level = _level_field().read(text)
            return UncertaintyTable(level.frequency_hz, level.values) if isinstance(level, Table) else level
        except LabError as error:
            raise forms.ValidationError(str(error)) from None

    def clean(self) -> None:
        if self.errors:
            return
        if self.cleaned_data["medium"] == "data" and self.network is None:
            raise forms.ValidationError("Choose the file that holds this standard's data.")
        try:
            self.standard = self._standard(self.cleaned_data)
        except LabError as error:
            raise forms.ValidationError(str(error)) from None

    def _standard(self, given: dict[str, Any]) -> KitStandard:
        ends = [Connector(given[f"family_{n}"], given[f"sex_{n}"]) for n in (1, 2) if f"sex_{n}" in given]
        numbers = {name: given[name] for name in (*_PLAIN, *_OF_LINES) if given.get(name) is not None}
        standard = KitStandard(
            given["name"],
            given["role"],
            tuple(ends) if any(map(str, ends)) else (),
            capacitance_first=given.get("capacitance_first") != "no",
            data=self.network,
            uncertainty=given["uncertainty"],
            description=given["description"],
            **numbers,
        )
        sheet = {key: given.get(key) or 0.0 for key in CONVENTIONS[self.convention].units}
        return kits.from_units(standard, self.convention, sheet, self.kit.z0)
