"""The form that says what an upload's files are, and what to make of them."""

import hashlib
import re
from typing import Any

from django import forms

from calibration import guessing
from calibration.models.kits import CalKit
from calibration.recipes import METHODS, ROLES
from calibration.recipes.standard import TWO_PORT_ROLES
from calibration.recipes.values import COMMON_OPTIONS
from calibration.services import kits
from calibration.services.solving import CALIBRATED_KINDS
from calibration.services.uploads import Contents, Plan, kit_definition
from labweb.pages.calibrating.calibration import OPTIONS
from labweb.pages.fields import QuantitiesField, QuantityField, port_field
from labweb.validation import number_in
from measurements.models.instruments import Instrument

MAX_ROWS = 100
IDEAL = "/ideal"  # No file of an upload has such a name.
COLUMNS = {
    "role": "Role",
    "port": "Port",
    "definition": "Definition",
    "distance": "Length or offset",
    "delay": "Delay, one way",
    "estimate": "Rough Γ",
    "uncertainty": "Uncertainty",
}
_SEVERAL = "Separate several with semicolons."
# The options that are lists, and their help.
_LISTS = {
    "spacings": _SEVERAL,
    "piston_positions": _SEVERAL,
    "reference_plane": "Towards the device, from the thru’s centre; in LRM and LRRM with a defined thru, "
    "from its ends. One value, or one for each port.",
}
_NOT_DATA = re.compile(r"\.(toml|md|pdf|png|jpe?g|xkt|calkit|cstd)$|(^|/)(licen[cs]e|readme)", re.IGNORECASE)


class PlanForm(forms.Form):
    """``typed`` is the form as it was last sent. Whatever it lacks is guessed, and marked so."""

    name = forms.CharField(max_length=200, required=False)
    instrument = forms.ModelChoiceField(
        Instrument.objects.filter(kind__in=CALIBRATED_KINDS, retired=False),
        required=False,
        empty_label="None of the lab's",
        help_text="The one that measured these files.",
    )

    def __init__(self, contents: Contents, typed: dict[str, str], *, bound: bool = False) -> None:
        super().__init__(typed if bound else None)
        self.has_recipe = bool(contents.recipe_files)
        self.names = sorted(name for name in contents.files if not _NOT_DATA.search(name))
        self.row_keys = {
            name: hashlib.sha256(name.encode()).hexdigest()[:10] for name in self.names[:MAX_ROWS]
        }
        kit = CalKit.objects.filter(pk=number_in(typed.get("kit")) or 0).first()
        guess = guessing.guess([name for name in self.names if name not in contents.saver_roles])
        guess.standards |= {name: {"role": role} for name, role in contents.saver_roles.items()}
        guessed: dict[str, Any] = {"device": guess.device}
        self._add_device_fields()
        if any(name.lower().endswith((".csv", ".txt", ".tsv")) for name in self.names):
            self.fields["dbm"] = forms.BooleanField(
                required=False, label="Detector readings with no unit are in dBm"
            )
        if not self.has_recipe:
            method = contents.saver_method() if contents.saver_files else guess.method
            guessed |= dict(zip(("switch_forward", "switch_reverse"), guess.switch_terms, strict=False))
            guessed |= {"method": method}
            self._add_method_fields(typed.get("method", method), kit)
            for name, key in self.row_keys.items():
                self._add_row(name, key, kit)
                entry = guess.standards.get(name, {})
                guessed |= {f"{key}-{column}": entry.get(column) for column in COLUMNS}
                guessed[f"{key}-distance"] = entry.get("length")
        self.guessed = {name for name, value in guessed.items() if value and name not in typed}
        self.initial = guessed | typed

    def _file_field(self, label: str, help_text: str = "") -> forms.Field:
        choices = [("", "None"), *((name, name) for name in self.names)]
        return forms.ChoiceField(label=label, choices=choices, required=False, help_text=help_text)

    def _add_device_fields(self) -> None:
        self.fields |= {
            "device": self._file_field("Raw sweep of a device", "It is corrected, and saved as a run."),
            "device_reversed": self._file_field("The device turned round", "For one-path only."),
            "device_port": port_field("Its port", "1, or both", help_text="For a one-port file."),
        }

    def _add_method_fields(self, method: str, kit: CalKit | None) -> None:
        methods = [("", "Choose…"), *((name, one.title) for name, one in METHODS.items())]
        chosen = METHODS.get(method)
        self.fields |= {
            "method": forms.ChoiceField(choices=methods, help_text=chosen.summary if chosen else ""),
            "kit": forms.ModelChoiceField(
                kits.latest() | CalKit.objects.filter(pk=kit.pk if kit else 0),
                required=False,
                empty_label="None: ideal standards, or files",
                help_text="Its standards become choices of definition.",
            ),
            "switch_forward": self._file_field(
                "Switch terms", "The forward one, a2/b2; or a two-port with S21 forward and S12 reverse."
            ),
            "switch_reverse": self._file_field("Reverse switch term", "a1/b1, with port 2 driving."),
        }
        for name in ("method", "kit"):
            self.fields[name].widget.attrs["data-autosubmit"] = True
        for key, (label, unit) in OPTIONS.items():
            if key == "scalar":
                if method == "response":
                    self.fields["option-scalar"] = forms.BooleanField(label=label, required=False)
            elif key in COMMON_OPTIONS or (chosen and key in chosen.options):
                kind, hint = QuantitiesField if key in _LISTS else QuantityField, _LISTS.get(key, "")
                self.fields[f"option-{key}"] = kind(unit, label=label, required=False, help_text=hint)

    def _add_row(self, name: str, key: str, kit: CalKit | None) -> None:
        definitions: list[Any] = [("", "The kit's, by role"), (IDEAL, "Ideal")] if kit else [("", "Ideal")]
        if kit:
            definitions.append(("Kit", [(one.name, one.name) for one in kit.contents.standards]))
        definitions.append(("Files", [(other, other) for other in self.names if other != name]))
        roles = [("", "Not a standard"), *((role, role) for role in ROLES)]
        row = {
            "role": forms.ChoiceField(choices=roles, required=False),
            "port": port_field("", "As read"),
            "definition": forms.ChoiceField(choices=definitions, required=False),
            "distance": QuantityField("m", required=False),
            "delay": QuantityField("s", required=False),
            "estimate": QuantityField(required=False),
            "uncertainty": QuantityField(min_value=0, required=False),
        }
        for column, field in row.items():
            field.widget.attrs["aria-label"] = f"{COLUMNS[column]} of {name}"
            self.fields[f"{key}-{column}"] = field

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "guessed": f"{key}-role" in self.guessed,
                "cells": [self[f"{key}-{c}"] for c in COLUMNS],
            }
            for name, key in self.row_keys.items()
        ]

    @property
    def options(self) -> list[forms.BoundField]:
        return [field for field in self if field.name.startswith("option-")]

    @property
    def has_options(self) -> bool:
        return any(field.value() for field in (*self.options, self["switch_forward"], self["switch_reverse"]))

    def clean(self) -> None:
        if self.has_recipe or self.errors:
            return
        if not any(self.cleaned_data[f"{key}-role"] for key in self.row_keys.values()):
            raise forms.ValidationError("No file has a role. Say which standard each raw sweep is.")
        if self.cleaned_data["switch_reverse"] and not self.cleaned_data["switch_forward"]:
            self.add_error("switch_forward", "Choose the forward switch term too.")

    def _standards(self) -> list[dict[str, Any]]:
        entries = []
        for name, key in self.row_keys.items():
            entry = {column: self.cleaned_data[f"{key}-{column}"] for column in COLUMNS} | {"measured": name}
            entry["length" if entry["role"] in TWO_PORT_ROLES else "offset"] = entry.pop("distance")
            if entry["role"]:
                if not entry["definition"]:
                    entry |= kit_definition(
                        self.cleaned_data["kit"], entry["role"], self.cleaned_data["method"]
                    )
                entries.append({key: value for key, value in entry.items() if value not in (None, "", IDEAL)})
        return entries

    def plan(self) -> Plan:
        given = self.cleaned_data
        instrument, kit = (given[name].pk if given.get(name) else None for name in ("instrument", "kit"))
        device = given["device"], given["device_reversed"], given["device_port"]
        recipe = {} if self.has_recipe else self._recipe()
        return Plan(given["name"], instrument, kit, recipe, *device, "dBm" if given.get("dbm") else None)

    def _recipe(self) -> dict[str, Any]:
        given = self.cleaned_data
        typed = {field.name.removeprefix("option-"): given[field.name] for field in self.options}
        options = {
            key: value for key, value in typed.items() if value not in (None, []) and value is not False
        }
        if len(options.get("reference_plane", ())) == 1:
            (options["reference_plane"],) = options["reference_plane"]
        recipe = {"method": given["method"], "options": options, "standards": self._standards()}
        switch_terms = [name for name in (given["switch_forward"], given["switch_reverse"]) if name]
        return recipe | ({"switch_terms": switch_terms} if switch_terms else {})
