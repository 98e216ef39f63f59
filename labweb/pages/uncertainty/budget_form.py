"""The budget calculator's form. It reads and writes the tables of a budget's TOML file."""

import math
import re
from typing import Any

from django import forms
from django.http import QueryDict

from measurements.errors import LabError
from measurements.uncertainty import UncertaintyError
from measurements.uncertainty.budget import MAX_INPUTS
from measurements.uncertainty.inputs import DISTRIBUTIONS, EXACT, read_input
from measurements.units import parse_quantity

READINGS, STANDARD = "readings", "u"
KINDS = {
    "rectangular": "Limits, rectangular",
    "triangular": "Limits, triangular",
    "u-shaped": "Limits, U-shaped",
    "normal": "Limits, normal (k = 2)",
    STANDARD: "Standard uncertainty",
    READINGS: "Readings (type A)",
    EXACT: "Exact",
}
COLUMNS = ("name", "kind", "value", "spread", "unit", "freedom", "description")
LONGEST_TEXT = 100_000


class BudgetForm(forms.Form):
    """The inputs are rows of plain controls, one list for each of COLUMNS, so a row needs no number."""

    title = forms.CharField(max_length=200, required=False)
    model = forms.CharField(
        required=False,
        widget=forms.TextInput({"class": "mono", "autocomplete": "off", "spellcheck": "false"}),
        help_text="In the inputs' names, such as (a - b) * sqrt(c). Blank: their sum.",
    )
    result_unit = forms.CharField(max_length=40, required=False, label="Unit of the result")
    quantity = forms.ChoiceField(
        label="A ratio in dB is of",
        choices=[("amplitude", "Amplitude (20 log)"), ("power", "Power (10 log)")],
    )
    coverage = forms.CharField(max_length=40, required=False, help_text="A factor k such as 2, or 95 %.")

    def __init__(self, data: QueryDict) -> None:
        super().__init__(data)
        columns = [data.getlist(column)[: MAX_INPUTS + 1] for column in COLUMNS]
        self.rows = [dict(zip(COLUMNS, cells, strict=True)) for cells in zip(*columns, strict=False)]

    @classmethod
    def of(cls, document: dict[str, Any]) -> "BudgetForm":
        """The form as it would be typed for a budget that can be worked out."""
        data = QueryDict(mutable=True)
        coverage = _written(document.get("k", 2))
        data.update(
            {
                "title": document.get("title", ""),
                "model": " ".join(document.get("model", "").split()),
                "result_unit": document.get("unit", ""),
                "quantity": document.get("quantity", "amplitude"),
                "coverage": f"{100 * document['probability']:.12g} %"
                if "probability" in document
                else coverage,
            }
        )
        for name, table in document.get("inputs", {}).items():
            data.update(_row(name, table))
        return cls(data)

    def document(self) -> dict[str, Any]:
        if not self.is_valid():
            name, errors = next(iter(self.errors.items()))
            raise UncertaintyError(f"{self[name].label}: {errors[0]}")
        typed, inputs = self.cleaned_data, {}
        for row in ({column: text.strip() for column, text in row.items()} for row in self.rows):
            if not (row["name"] or row["value"] or row["spread"]):
                continue
            if not row["name"] or row["name"] in inputs:
                fault = f"Two inputs are called “{row['name']}”" if row["name"] else "An input has no name"
                raise UncertaintyError(f"{fault}. Give each its own.")
            inputs[row["name"]] = _table(row)
        if not inputs:
            raise UncertaintyError("The budget has no inputs yet. Give one a name, a value and its limits.")
        labels = {"title": typed["title"], "model": typed["model"], "unit": typed["result_unit"]}
        head = {key: text for key, text in labels.items() if text} | {"quantity": typed["quantity"]}
        return head | _coverage(typed["coverage"]) | {"inputs": inputs}


def _coverage(text: str) -> dict[str, float]:
    if text.endswith("%"):
        return {"probability": round(_number(text[:-1], "The coverage") / 100, 14)}
    return {"k": _number(re.sub(r"^k\s*=", "", text) or "2", "The coverage")}


def _table(row: dict[str, str]) -> dict[str, Any]:
    what, kind = f"Input “{row['name']}”", row["kind"]
    table: dict[str, Any] = {key: row[key] for key in ("description", "unit") if row[key]}
    if kind == READINGS:
        return table | {
            "readings": [_number(one, what) for one in _readings(row["value"][: LONGEST_TEXT + 1], what)]
        }
    if row["value"]:
        table["value"] = _number(row["value"], what)
    if kind == EXACT:
        return table
    spread = row["spread"].removeprefix("±")
    if not spread:
        raise UncertaintyError(f"{what} has no uncertainty. Type it under ±, or choose “Exact”.")
    size = _number(spread.removesuffix("%"), what)
    if spread.endswith("%") and row["unit"] != "%":
        if not table.get("value"):
            raise UncertaintyError(f"{what} has limits in % of a value of zero. Give them in its own unit.")
        size *= abs(table["value"]) / 100
    if kind == STANDARD:
        table["u"] = size
    else:
        table.update(distribution=kind, half_width=size)
    if row["freedom"] not in ("", "∞", "inf"):
        table["degrees_of_freedom"] = _number(row["freedom"], what)
    return table


def _readings(text: str, what: str) -> list[str]:
    """A comma separates, unless it is a number's only mark and there are other numbers."""
    if len(text) > LONGEST_TEXT:
        raise UncertaintyError(f"{what} has too many readings. Give their mean and its standard uncertainty.")
    words = [word.strip(",") for word in re.split(r"[;\s]+", text)]
    parts = (word.split(",") if "." in word or word.count(",") > 1 else [word] for word in words)
    return [reading for part in parts for reading in part if reading]


def _number(text: str, what: str) -> float:
    """No SI prefixes here: "3 m" would be read as 0.003."""
    if not re.search(r"[\d.]\s*$", text):
        raise UncertaintyError(
            f"{what}: cannot read “{text.strip()[:40]}”. Type a plain number, without a unit."
        )
    try:
        return parse_quantity(text)
    except LabError as error:
        raise UncertaintyError(f"{what}: {error}") from error


def _row(name: str, table: dict[str, Any]) -> dict[str, str]:
    read = read_input(name, table, in_model=False)
    row = dict.fromkeys(COLUMNS, "") | {"name": name, "unit": read.unit, "description": read.description}
    if "readings" in table:
        return row | {"kind": READINGS, "value": " ".join(map(_written, table["readings"]))}
    row |= {"kind": read.distribution, "value": _written(read.value)}
    if math.isfinite(read.degrees_of_freedom):
        row["freedom"] = _written(read.degrees_of_freedom)
    if read.distribution == EXACT:
        return row
    if "u" in table and read.distribution == "normal":
        return row | {"kind": STANDARD, "spread": _written(read.u)}
    return row | {
        "spread": _written(table.get("half_width", read.u * DISTRIBUTIONS[read.distribution].divisor))
    }


def _written(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
