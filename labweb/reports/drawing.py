"""Plots as SVG, for paper."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import EngFormatter

from measurements.analysis.findings import PREFIXED_UNITS, Plot
from measurements.network import Flag
from measurements.traces import extremes

# The light theme's, in its order: S11, S21, S12, S22.
COLOURS = ("#d97a00", "#1670e0", "#cf3a8e", "#0f9470", "#7a52d6", "#8a6d1f", "#0e8fa8", "#c4452c")
PARAMETERS = ("S11", "S21", "S12", "S22")
SHADES = {"untrusted": "#e0a100", "close": "#e0a100", "fail": "#d03030"}
POINTS_DRAWN = 1500
_STYLE: Any = {"font.size": 8, "text.parse_math": False, "axes.edgecolor": "#888", "lines.linewidth": 1.0}
_LABEL: Any = {"textcoords": "offset points", "size": 7, "annotation_clip": True}
_STYLE_LOCK = threading.Lock()  # Matplotlib's settings are global.


class Drawing:
    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.svg = ""

    def line(self, name: str, x: np.ndarray, y: np.ndarray, band: Any = None, **style: Any) -> None:
        """A parameter has its own colour, as on the pages."""
        place = PARAMETERS.index(name) if name in PARAMETERS else len(self.axes.lines) + 1
        style.setdefault("color", COLOURS[place % len(COLOURS)])
        keep = extremes([y, *(band or ())], POINTS_DRAWN)
        self.axes.plot(x[keep], y[keep], label=name, marker="." if x.size == 1 else None, **style)
        if band:
            low, high = (edge[keep] for edge in band)
            # The lines alone set the scale, since a band may be open below.
            outline = np.column_stack([np.r_[x[keep], x[keep][::-1]], np.r_[low, high[::-1]]])
            shade = PolyCollection([outline], color=style["color"], alpha=0.2, lw=0)
            self.axes.add_collection(shade, autolim=False)

    def shade(self, flags: tuple[Flag, ...], x: np.ndarray) -> None:
        for start, stop in (span for flag in flags for span in flag.spans(x)[:200]):
            self.axes.axvspan(start, stop, color=SHADES["untrusted"], alpha=0.18)


@contextmanager
def drawing(
    x_axis: tuple[str, str], y_axis: tuple[str, str], size: tuple[float, float] = (7.0, 2.4)
) -> Iterator[Drawing]:
    """Axes are a title and a unit. The SVG is there once the block ends."""
    with _STYLE_LOCK, rc_context(_STYLE):
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.add_subplot()
        axes.grid(color="#e4e4e4")
        for axis, (title, unit) in ((axes.xaxis, x_axis), (axes.yaxis, y_axis)):
            if unit in PREFIXED_UNITS:
                axis.set_major_formatter(EngFormatter(unit))
            axis.set_label_text(f"{title} ({unit})" if unit and unit not in PREFIXED_UNITS else title)
        made = Drawing(axes)
        yield made
        handles, labels = axes.get_legend_handles_labels()
        if keys := dict(zip(labels, handles, strict=True)):  # A mask's limits share their labels.
            figure.legend(
                keys.values(), keys, loc="outside upper center", ncols=min(len(keys), 6), frameon=False
            )
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
        made.svg = text.getvalue()


def smith_chart(reflections: dict[str, np.ndarray]) -> str:
    with drawing(("", ""), ("", ""), (2.6, 2.6)) as chart:
        axes = chart.axes
        axes.set(aspect="equal", xlim=(-1.08, 1.08), ylim=(-1.08, 1.08))
        axes.set_axis_off()
        rim = axes.add_patch(Circle((0, 0), 1, fill=False, color="#888", lw=0.8))
        for value in (0.2, 0.5, 1, 2, 5):
            arcs = [
                ((value / (1 + value), 0), 1 / (1 + value)),
                ((1, 1 / value), 1 / value),
                ((1, -1 / value), 1 / value),
            ]
            for centre, radius in arcs:
                axes.add_patch(Circle(centre, radius, fill=False, color="#ddd", lw=0.6)).set_clip_path(rim)
            axes.text((value - 1) / (value + 1), 0.02, f"{value:g}", color="#888", size=6)
        axes.hlines(0, -1, 1, color="#ddd", lw=0.6, zorder=1)
        for name, gamma in reflections.items():
            keep = extremes([gamma.real, gamma.imag], POINTS_DRAWN)
            chart.line(name, gamma.real[keep], gamma.imag[keep])
    return chart.svg


def finding(plot: Plot) -> str:
    """One of an analysis's plots."""
    with drawing((plot.x.label, plot.x.unit), (plot.y.label, plot.y.unit)) as chart:
        axes = chart.axes
        styles: dict[str, Any] = {
            "limit": {"color": SHADES["fail"], "lw": 1.4},
            "floor": {"color": "#888", "ls": ":"},
            "fit": {"ls": "--"},
        }
        for curve in plot.curves:
            chart.line(curve.label, curve.x, curve.y, **styles.get(curve.role, {}))
        for mark in plot.marks:
            x, y = mark.x or 0.0, mark.y or 0.0
            if mark.kind == "span":
                axes.axvspan(x, mark.x_end or x, color=SHADES.get(mark.role, COLOURS[1]), alpha=0.15, lw=0)
            elif mark.kind == "point":
                axes.plot(x, y, "o", color="#333", ms=3)
                axes.annotate(mark.label, (x, y), (3, 3), **_LABEL)
            elif mark.kind == "vertical":
                axes.axvline(x, color="#666", ls="--", lw=0.6)
                axes.annotate(mark.label, (x, 1), (3, -9), axes.get_xaxis_transform(), **_LABEL)
            else:
                axes.axhline(y, color="#666", ls="--", lw=0.6)
                axes.annotate(mark.label, (0, y), (3, 3), axes.get_yaxis_transform(), **_LABEL)
        for set_limits, span in ((axes.set_xlim, plot.x.span), (axes.set_ylim, plot.y.span)):
            if span and span[0] < span[1]:
                set_limits(span)
    return chart.svg
