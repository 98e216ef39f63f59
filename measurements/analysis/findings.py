"""What an analysis found, as plain data that any page, report or command can show."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from measurements.errors import LabError
from measurements.network import Network
from measurements.units import format_quantity, parse_quantity

FORMAT_VERSION = 1
COVERAGE = 2.0  # Of every ± that people read, and of the intervals that verdicts allow for.
MAX_DECIMALS = 12
PREFIXED_UNITS = ("Hz", "s", "m", "F", "H", "V", "Ω")

Verdict = Literal["pass", "fail", "too close to call"]
Value = float | str | None


def show(value: Value, unit: str = "", digits: int = 5) -> str:
    """A figure or a table's cell as people read it."""
    if value is None or isinstance(value, str):
        return "–" if value is None else value
    if unit in PREFIXED_UNITS:
        return format_quantity(value, unit, digits + 2 if unit == "Hz" and digits > 2 else digits)
    return f"{value + 0:.{digits}g}{'' if unit in ('', '°') else ' '}{unit}"


@dataclass(frozen=True)
class Figure:
    """One result. Where the data cannot give it, the value is None and the note says why."""

    key: str  # Ends in its unit, as in "bandwidth_3db_hz".
    label: str
    value: Value
    unit: str = ""
    uncertainty: float | None = None  # Standard, k = 1.
    lower_bound: bool = False
    note: str = ""

    def __post_init__(self) -> None:
        if isinstance(self.value, float) and not math.isfinite(self.value):
            object.__setattr__(self, "value", None)
            object.__setattr__(self, "note", self.note or "It has no finite value for this data.")
        if self.value is None or (self.uncertainty is not None and not math.isfinite(self.uncertainty)):
            object.__setattr__(self, "uncertainty", None)

    @property
    def value_text(self) -> str:
        """The value alone, to the last digit that its uncertainty supports."""
        text = show(self.value, self.unit)
        if isinstance(self.value, float) and self.uncertainty:
            expanded = COVERAGE * self.uncertainty
            factor, unit = _prefixed(self.value or expanded, self.unit)
            place = int(f"{expanded / factor:.1e}".partition("e")[2]) - 1
            decimals = min(max(-place, 0), MAX_DECIMALS)
            number = f"{round(self.value / factor, min(-place, decimals)) + 0:.{decimals}f}"
            text = f"{number}{'' if unit in ('', '°') else ' '}{unit}"
        return f"≥ {text}" if self.lower_bound else text

    @property
    def uncertainty_text(self) -> str:
        if not self.uncertainty:
            return ""
        return f"± {show(COVERAGE * self.uncertainty, self.unit, 2)} (k = {COVERAGE:g})"

    @property
    def text(self) -> str:
        return f"{self.value_text} {self.uncertainty_text}".rstrip()


def _prefixed(size: float, unit: str) -> tuple[float, str]:
    """The unit with the prefix that suits a number of this size, and what the prefix stands for."""
    if unit not in PREFIXED_UNITS:
        return 1.0, unit
    prefixed = format_quantity(size, unit, 15).split()[1]
    return parse_quantity(f"1 {prefixed.removesuffix(unit)}"), prefixed


@dataclass(frozen=True)
class Column:
    key: str
    label: str
    unit: str = ""


@dataclass(frozen=True)
class Table:
    key: str
    title: str
    columns: tuple[Column, ...]
    rows: tuple[tuple[Value, ...], ...]

    @property
    def records(self) -> list[dict[str, Value]]:
        return [dict(zip((column.key for column in self.columns), row, strict=True)) for row in self.rows]

    @property
    def text(self) -> list[list[str]]:
        return [[show(v, c.unit) for v, c in zip(row, self.columns, strict=True)] for row in self.rows]


@dataclass(frozen=True)
class Axis:
    label: str
    unit: str = ""
    span: tuple[float, float] | None = None  # The part worth showing first.


@dataclass(frozen=True, eq=False)
class Curve:
    """NaN in y (null in JSON) is a gap. The role "measured" is the trace that was analysed."""

    label: str
    x: np.ndarray
    y: np.ndarray
    role: Literal["measured", "result", "fit", "limit", "floor"] = "result"
    side: Literal["upper", "lower"] | None = None  # Of a limit.


@dataclass(frozen=True)
class Mark:
    """A point (x, y), a vertical line (x), a horizontal one (y), or a shaded span (x to x_end)."""

    kind: Literal["point", "vertical", "horizontal", "span"]
    label: str
    x: float | None = None
    y: float | None = None
    x_end: float | None = None
    role: Literal["finding", "gate", "untrusted", "fail", "close"] = "finding"
    drags: tuple[str, ...] = ()  # The settings that dragging x and x_end should change.


@dataclass(frozen=True, eq=False)
class Plot:
    """An overlay, in dB against Hz, may also join a frequency plot, leaving out its measured curves."""

    key: str
    title: str
    x: Axis
    y: Axis
    curves: tuple[Curve, ...]
    marks: tuple[Mark, ...] = ()
    overlay: bool = False


@dataclass(frozen=True, eq=False)
class Findings:
    figures: tuple[Figure, ...] = ()
    tables: tuple[Table, ...] = ()
    plots: tuple[Plot, ...] = ()
    warnings: tuple[str, ...] = ()
    verdict: Verdict | None = None
    derived: Network | None = None  # A new trace, such as a gated one. Not in the JSON.
    export: dict[str, np.ndarray] | None = None  # The columns of a CSV file. Not in the JSON.

    def __getitem__(self, key: str) -> Figure:
        return {figure.key: figure for figure in self.figures}[key]

    def as_json(self, plots: bool = True) -> dict[str, Any]:
        """Everything needed to show the findings again. Leave out the plots to store or list them."""
        return {
            "version": FORMAT_VERSION,
            "figures": [plain(figure) | {"text": figure.text} for figure in self.figures],
            "tables": [plain(table) | {"text": table.text} for table in self.tables],
            "plots": plain(self.plots) if plots else [],
            "warnings": list(self.warnings),
            "verdict": self.verdict,
        }

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Findings:
        """Read what ``as_json`` wrote."""
        if document["version"] > FORMAT_VERSION:
            raise LabError("This analysis was saved by a newer labweb. Upgrade to read it.")
        figures = (Figure(**{k: v for k, v in one.items() if k != "text"}) for one in document["figures"])
        return cls(
            tuple(figures),
            tuple(map(_read_table, document["tables"])),
            tuple(map(_read_plot, document["plots"])),
            tuple(document["warnings"]),
            document["verdict"],
        )

    def csv(self) -> tuple[list[str], Any]:
        """The header and rows of a CSV file: the curves where there are some to export, else the figures."""
        if self.export is not None:
            return list(self.export), np.column_stack(list(self.export.values()))
        rows = [
            [
                f.key,
                "" if f.value is None else f.value,
                f.uncertainty or "",
                "yes" * bool(f.lower_bound),
                f.note,
            ]
            for f in self.figures
        ]
        return ["figure", "value", "standard_uncertainty", "lower_bound", "note"], rows

    def summary(self) -> dict[str, Any]:
        """Each figure and table under its own key, for scripts."""
        return plain(
            {figure.key: figure.value for figure in self.figures}
            | {table.key: table.records for table in self.tables}
            | ({"verdict": self.verdict} if self.verdict else {})
            | {
                "standard_uncertainties": {
                    f.key: f.uncertainty for f in self.figures if f.uncertainty is not None
                },
                "lower_bounds": [figure.key for figure in self.figures if figure.lower_bound],
                "notes": {figure.key: figure.note for figure in self.figures if figure.note},
                "warnings": self.warnings,
            }
        )


def _read_table(table: dict[str, Any]) -> Table:
    columns = tuple(Column(**column) for column in table["columns"])
    return Table(table["key"], table["title"], columns, tuple(map(tuple, table["rows"])))


def _read_plot(plot: dict[str, Any]) -> Plot:
    x, y = (Axis(**axis | {"span": axis["span"] and tuple(axis["span"])}) for axis in (plot["x"], plot["y"]))
    curves = (Curve(**one | {name: np.array(one[name], float) for name in "xy"}) for one in plot["curves"])
    marks = (Mark(**mark | {"drags": tuple(mark["drags"])}) for mark in plot["marks"])
    return Plot(plot["key"], plot["title"], x, y, tuple(curves), tuple(marks), plot["overlay"])


def plain(value: Any) -> Any:
    """The value in JSON's own types, with null for what is not finite."""
    if is_dataclass(value):
        return {part.name: plain(getattr(value, part.name)) for part in fields(value)}
    if isinstance(value, np.ndarray):
        finite = np.isfinite(value)
        return (value if finite.all() else np.where(finite, value.astype(object), np.array(None))).tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
