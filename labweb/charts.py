"""Charts described on the server, for static/labweb/chart.js to draw, and small SVG previews."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import date, datetime
from typing import Any, Literal, Self

import numpy as np
from django.utils import timezone
from django.utils.html import format_html
from django.utils.safestring import SafeString

from measurements.network import Flag
from measurements.traces import extremes

Values = np.ndarray | Sequence[Any]
Colour = str | int | None  # A parameter such as "S21", a tone such as "warn", or a place in the palette.
Position = float | date

MAX_LINE_POINTS = 4000
_SPARKLINE_WIDTH, _SPARKLINE_HEIGHT = 120, 32
_TONES = ("ok", "warn", "bad", "info", "muted", "simulated")
_PALETTE_SIZE = 16


@dataclass(frozen=True)
class Axis:
    """Give values in the bare unit, such as Hz or s: the chart chooses the SI prefix."""

    title: str = ""
    unit: str = ""
    scale: Literal["linear", "log", "date", "category"] = "linear"
    range: tuple[float, float] | None = None


@dataclass
class Chart:
    """Each method adds to the chart and returns it. NaN and infinity are drawn as gaps."""

    x: Axis = Axis()
    y: Axis = Axis()
    title: str = ""
    horizontal: bool = False  # Bars lie down: x still describes the categories, and y the values.
    grid: Literal["cartesian", "smith", "plane"] = "cartesian"
    _parts: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def smith(cls, title: str = "") -> Self:
        return cls(title=title, grid="smith")

    @classmethod
    def plane(cls, title: str = "") -> Self:
        """The Γ plane: equal axes and the unit circle."""
        return cls(Axis("Re Γ"), Axis("Im Γ"), title=title, grid="plane")

    def line(
        self,
        name: str,
        x: Values,
        y: Values,
        *,
        colour: Colour = None,
        dash: bool = False,
        points: bool = False,
        band: tuple[Values, Values] | None = None,
    ) -> Self:
        """``band`` is (low, high). Where only its low edge is not finite, it is open below."""
        curves = dict(zip(("y", "low", "high"), (y, *(band or ())), strict=False))
        arrays = {key: np.asarray(curve, dtype=float) for key, curve in curves.items()}
        keep = extremes(list(arrays.values()), MAX_LINE_POINTS)
        kept = {key: _listed(array[keep]) for key, array in arrays.items()}
        positions = _listed(np.asarray(x)[keep])
        return self._series("line", name, colour, x=positions, dash=dash, points=points, **kept)

    def points(
        self,
        name: str,
        x: Values,
        y: Values,
        *,
        colour: Colour = None,
        error: Values | None = None,
        labels: Sequence[str] | None = None,
        links: Sequence[str] | None = None,
    ) -> Self:
        """Separate points, with ± ``error`` bars, a label on hover, and a page of this site on click."""
        extras = {"error": error, "labels": labels, "links": links}
        given = {key: _listed(values) for key, values in extras.items() if values is not None}
        return self._series("points", name, colour, x=_listed(x), y=_listed(y), **given)

    def bars(self, name: str, categories: Values, values: Values, *, colour: Colour = None) -> Self:
        return self._series("bars", name, colour, x=_listed(categories), y=_listed(values))

    def share(self, name: str, x: Values, y: Values, *, colour: Colour = None) -> Self:
        """One layer of a stack that is scaled to 100 % at each x."""
        step = slice(None, None, len(x) // MAX_LINE_POINTS + 1)  # The same points for every layer.
        return self._series("share", name, colour, x=_listed(x[step]), y=_listed(y[step]))

    def locus(
        self, name: str, gamma: Values, *, colour: Colour = None, dash: bool = False, points: bool = False
    ) -> Self:
        """Complex values on a Smith chart or the Γ plane: a curve, or with ``points`` separate dots."""
        values = np.atleast_1d(np.asarray(gamma, dtype=complex))
        if not points:
            values = values[extremes([values.real, values.imag], MAX_LINE_POINTS)]
        kind = "points" if points else "line"
        return self._series(kind, name, colour, x=_listed(values.real), y=_listed(values.imag), dash=dash)

    def circle(self, name: str, centre: complex, radius: float, *, colour: Colour = None) -> Self:
        x, y, size = _listed([centre.real, centre.imag, radius])
        return self._add("circles", name=name, x=x, y=y, radius=size, colour=colour)

    def limit(self, name: str, x: Values, y: Values, *, side: Literal["upper", "lower"] = "upper") -> Self:
        return self._add("limits", name=name, x=_listed(x), y=_listed(y), side=side)

    def mark(
        self, label: str, *, x: Position | None = None, y: float | None = None, colour: Colour = None
    ) -> Self:
        """A labelled point; or with only one of x and y, a rule across the chart."""
        if any(given is not None and _plain(given) is None for given in (x, y)):
            return self  # A point at infinity must not turn into a rule.
        return self._add("marks", label=label, x=_plain(x), y=_plain(y), colour=colour)

    def span(self, start: Position, stop: Position, label: str = "", *, tone: str = "warn") -> Self:
        return self._add("spans", start=_plain(start), stop=_plain(stop), label=label, tone=tone)

    def flags(self, flags: Iterable[Flag], axis: np.ndarray) -> Self:
        """Shade the stretches that cannot be vouched for."""
        for flag in flags:
            for start, stop in flag.spans(axis):
                self.span(start, stop, flag.reason)
        return self

    def spec(self) -> dict[str, Any]:
        axes = {
            name: asdict(axis) | {"range": axis.range and _listed(axis.range)}
            for name, axis in (("x", self.x), ("y", self.y))
        }
        return {"grid": self.grid, "title": self.title, "horizontal": self.horizontal, **axes, **self._parts}

    def _series(self, kind: str, name: str, colour: Colour, **item: Any) -> Self:
        return self._add("series", type=kind, name=name, colour=colour, **item)

    def _add(self, part: str, **item: Any) -> Self:
        self._parts.setdefault(part, []).append(item)
        return self


def sparkline(values: Values, colour: Colour = None, label: str = "") -> SafeString:
    """A small inline SVG of a trace, for lists. It keeps peaks and notches however long the trace is."""
    y = np.asarray(values, dtype=float)
    keep = extremes([y], _SPARKLINE_WIDTH)
    keep = keep[np.isfinite(y[keep])]
    if keep.size < 2:
        return SafeString("")
    spread = np.ptp(y[keep])
    height = (y[keep] - y[keep].min()) / spread if spread else np.full(keep.size, 0.5)
    across, down = keep / (y.size - 1) * _SPARKLINE_WIDTH, 1 + (1 - height) * (_SPARKLINE_HEIGHT - 2)
    return format_html(
        '<svg class="sparkline" viewBox="0 0 {} {}" preserveAspectRatio="none" {} style="color:var({})">'
        '<polyline points="{}"/></svg>',
        _SPARKLINE_WIDTH,
        _SPARKLINE_HEIGHT,
        format_html('role="img" aria-label="{}"', label) if label else SafeString('aria-hidden="true"'),
        _colour_variable(colour),
        " ".join(f"{x:.4g},{y:.1f}" for x, y in zip(across.round(1), down, strict=True)),
    )


def _colour_variable(colour: Colour) -> str:
    """The CSS variable that plot/colours.js uses for the same colour."""
    if colour in _TONES:
        return f"--{colour}"
    if match := re.fullmatch(r"S(\d)(\d)", str(colour)):
        row, column = int(match[1]), int(match[2])
        colour = (max(row, column) - 1) ** 2 + (2 * column - 2 if row >= column else 2 * row - 1)
    return f"--trace-{colour % _PALETTE_SIZE}" if isinstance(colour, int) else "--accent"


def _listed(values: Values) -> list[Any]:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f" and np.isfinite(values).all():
        return list(values.tolist())
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, datetime) and timezone.is_aware(value):
        value = timezone.make_naive(value)  # Plotly ignores offsets, so send the lab's wall-clock time.
    if isinstance(value, date):
        return value.isoformat()
    return None if isinstance(value, float) and not np.isfinite(value) else value
