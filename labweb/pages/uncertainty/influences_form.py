"""The form for what a kit or an instrument adds to a result's uncertainty."""

import re
from collections.abc import Iterable
from typing import Any

from django import forms

from calibration.uncertainty import DESCRIPTIONS, Influences, Table
from labweb.pages.fields import write_quantity
from measurements.errors import LabError
from measurements.units import format_hz, parse_quantity

MAX_ROWS_SHOWN = 3
SMALLEST_LEVEL_DB, LARGEST_CHANGE_DB = 10, 6
GROUPS = {
    "Noise": (
        ("noise", "trace"),
        "Of one raw sweep, without averaging. It is scaled to each sweep's settings.",
    ),
    "Connector repeatability": (("connector",), "What changes each time a connection is made."),
    "Cable movement": (("cable",), "What changes each time a cable is moved. Type 0 for a fixed port."),
    "Drift since calibration": (("drift",), "For each hour between the calibration and the sweep."),
    "Adapter swap": (("adapter",), "How the two adapters differ. Only the adapter-swap method uses it."),
    "Dimensions": (("length", "piston", "probe"), "Only methods that rely on a dimension use it."),
}


class LevelField(forms.CharField):
    """One influence: a value, or lines of "frequency: value". Blank is "not stated"."""

    def __init__(self, name: str) -> None:
        self.name, self.description = name, DESCRIPTIONS[name]
        self.unit = self.description.unit.removesuffix("/h")
        self.is_level = name == "noise_floor" or name.endswith("reflection")  # Not a change in one.
        title = self.description.label.rpartition(": ")[2] if "noise" not in name else self.description.label
        unit = {"": "ratio or dB", "/h": "ratio or dB, per hour", "°/h": "° per hour"}.get(
            self.description.unit, self.unit
        )
        attrs = {"placeholder": "not stated", "autocomplete": "off", "spellcheck": "false"}
        super().__init__(
            label=f"{title[0].upper()}{title[1:]} ({unit})",
            required=False,
            max_length=20_000,
            widget=forms.Textarea(attrs | {"rows": 1})
            if self.description.by_frequency
            else forms.TextInput(attrs),
        )

    def write(self, level: float | Table) -> str:
        if isinstance(level, Table):
            rows = zip(level.frequency_hz, level.values, strict=True)
            return "\n".join(f"{format_hz(hz)}: {self.write(value)}" for hz, value in rows)
        return write_quantity(level, self.unit)

    def read(self, text: str) -> float | Table | None:
        rows = [row.split(":") if ":" in row else row.split("\t") for row in re.split(r"[;\r\n]+", text)]
        rows = [row for row in rows if "".join(row).strip()]
        if not rows:
            return None
        if len(rows) == len(rows[0]) == 1:
            return self._value(rows[0][0])
        if not self.description.by_frequency:
            raise LabError("This takes one value for all frequencies.")
        if any(len(row) != 2 for row in rows):
            raise LabError("Give one value, or on each line a frequency and a value, like “1 GHz: 0.001”.")
        frequency_hz = tuple(parse_quantity(row[0], "Hz") for row in rows)
        return Table(frequency_hz, tuple(self._value(row[1]) for row in rows))

    def _value(self, text: str) -> float:
        text = text.strip().removeprefix("±").removesuffix("/h").strip()
        if self.unit:
            return parse_quantity(re.sub(r"deg(rees?)?$", "°", text), self.unit)
        if text.endswith("%"):
            return parse_quantity(text[:-1]) / 100
        if not text.lower().endswith("db"):
            return parse_quantity(text)
        db = parse_quantity(text[:-2])
        if self.is_level and abs(db) >= SMALLEST_LEVEL_DB:  # Data sheets write these with either sign.
            return float(10 ** (-min(abs(db), 400) / 20))
        if not self.is_level and 0 <= db <= LARGEST_CHANGE_DB:
            return float(10 ** (db / 20) - 1)
        example = "a level, such as -70 dB" if self.is_level else "a small change, such as 0.01 dB"
        raise LabError(f"“{text[:40]}” is unlikely here. In dB this is {example}.")


class InfluencesForm(forms.Form):
    """``{{ form }}`` shows the fields of one owner, "kit" or "instrument", apart from ``without``."""

    template_name = "uncertainty/influences_form.html"

    def __init__(
        self, owner: str, stored: dict[str, Any], data: Any = None, *, without: Iterable[str] = ()
    ) -> None:
        super().__init__(data, prefix="influences")
        self.stored = Influences.from_json(stored).stated()
        for name, description in DESCRIPTIONS.items():
            if description.owner == owner and (name in self.stored or name not in without):
                field = self.fields[name] = LevelField(name)
                if name in self.stored:
                    field.initial = field.write(self.stored[name])
                    if description.by_frequency:
                        field.widget.attrs["rows"] = min(field.initial.count("\n") + 1, MAX_ROWS_SHOWN)

    def clean(self) -> dict[str, Any]:
        for name, text in list(self.cleaned_data.items()):
            field = self.fields[name]
            assert isinstance(field, LevelField)
            try:
                # What was not edited keeps the digits that the form does not show.
                untouched = text.split() == (field.initial or "").split()
                self.cleaned_data[name] = self.stored.get(name) if untouched else field.read(text)
                Influences(**{name: self.cleaned_data[name]})
            except LabError as error:
                self.add_error(name, str(error))
        return self.cleaned_data

    def influences(self) -> dict[str, Any]:
        """What to store, once the form is valid. It is {} if nothing is stated."""
        stated = Influences(**self.stored | self.cleaned_data)
        return stated.to_json() if stated.stated() else {}

    def groups(self) -> list[dict[str, Any]]:
        groups = (
            {"title": title, "hint": hint, "fields": [one for one in self if one.name.startswith(prefixes)]}
            for title, (prefixes, hint) in GROUPS.items()
        )
        return [group for group in groups if group["fields"]]
