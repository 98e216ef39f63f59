"""What the analysis panel asks for and is sent, the same for a live sweep and for a run.

It sends its state as JSON. The answer is a trace frame whose one trace is all the curves end to end, and
whose header holds the rest of the findings, with each plot as a chart spec (see labweb/charts.py).
"""

import json
import re
from typing import Any

import numpy as np

from calibration.services import analyses
from calibration.services.analyses import Subject
from measurements.analysis import Findings, find
from measurements.analysis.findings import Axis, Curve, Figure, Mark, Plot
from measurements.errors import LabError
from measurements.readings import Waveform
from workers import frames

STATE_VERSION = 1
STREAM = "analysis"
LABEL_ROOM = {"x": 0.13, "y": 0.07}  # Of a plot's width and height.

_CURVE_COLOURS = {"result": "accent", "fit": "ink", "floor": "muted"}
_SPAN_TONES = {"untrusted": "warn", "close": "warn", "fail": "bad"}


def read_state(text: Any) -> tuple[str, dict[str, Any]]:
    """The analysis's name and its settings as typed."""
    try:
        state = json.loads(text)
        json.dumps(state, allow_nan=False, ensure_ascii=False).encode()  # Messages quote it.
    except (TypeError, ValueError, RecursionError):
        state = None
    match state:
        case {"version": version, "name": str(name), "settings": dict(settings)} if version == STATE_VERSION:
            return name, settings
    raise LabError("These are not analysis settings that this labweb reads. Choose the analysis again.")


def write_state(name: str, settings: dict[str, Any]) -> str:
    return json.dumps({"version": STATE_VERSION, "name": name, "settings": settings})


def answer(subject: Subject, state: Any, **header: Any) -> bytes:
    name, given = read_state(state)
    suggested = find(name).suggestions(subject.data, given)
    findings = analyses.examine(subject, name, given | suggested).findings
    return encode(findings, suggested=suggested, **header)


def encode(findings: Findings, **header: Any) -> bytes:
    plots = [chart_spec(plot) for plot in findings.plots]
    x, y, start = [np.empty(0)], [np.empty(0)], 0
    for series in (series for plot in plots for series in plot["series"]):
        x.append(series.pop("x"))
        y.append(series.pop("y"))
        series["slice"] = (start, start := start + x[-1].size)
    tables = [
        {"title": table.title, "columns": [column.label for column in table.columns], "rows": table.text}
        for table in findings.tables
        if table.rows
    ]
    shown = {
        "figures": [_tile(figure) for figure in findings.figures],
        "tables": tables,
        "plots": plots,
        "warnings": findings.warnings,
        "verdict": findings.verdict,
    }
    curves = Waveform(np.concatenate(x), np.concatenate(y))
    return frames.encode(curves, stream=STREAM, findings=shown, **header)


def _tile(figure: Figure) -> dict[str, Any]:
    return {
        "key": figure.key,
        "label": figure.label,
        "text": None if figure.value is None else figure.value_text,
        "spread": figure.uncertainty_text,
        "note": figure.note,
    }


def chart_spec(plot: Plot) -> dict[str, Any]:
    """The series keep their arrays. ``gate.drags`` names the settings that dragging the gate changes."""
    spans = [mark for mark in plot.marks if mark.kind == "span"]
    gate = next((mark for mark in spans if mark.drags), None)
    curves = [curve for curve in plot.curves if curve.role != "limit"]
    limits = [curve for curve in plot.curves if curve.role == "limit"]
    return {
        "key": plot.key,
        "title": plot.title,
        "overlay": plot.overlay,
        "x": _axis(plot.x),
        "y": _axis(plot.y),
        "series": [_series(curve, [other.role for other in curves]) for curve in curves],
        "limits": [{"name": c.label, "x": c.x, "y": c.y, "side": c.side} for c in limits],
        "marks": _marks(plot),
        "spans": [_span(mark) for mark in spans if mark is not gate],
        "gate": gate and {"start": gate.x, "stop": gate.x_end, "drags": gate.drags},
        "untrusted": list(dict.fromkeys(mark.label for mark in spans if mark.role == "untrusted")),
    }


def _marks(plot: Plot) -> list[dict[str, Any]]:
    """A label that would be written over an earlier one is left off. The figures and tables have them all."""
    reach_x, reach_y = (
        share * _extent([getattr(curve, name) for curve in plot.curves]) for name, share in LABEL_ROOM.items()
    )
    labelled: list[Mark] = []
    marks = [mark for mark in plot.marks if mark.kind != "span"]
    for mark in marks:
        if not any(
            other.kind == mark.kind
            and abs((other.x or 0) - (mark.x or 0)) <= reach_x
            and abs((other.y or 0) - (mark.y or 0)) <= reach_y
            for other in labelled
        ):
            labelled.append(mark)
    return [{"label": mark.label if mark in labelled else "", "x": mark.x, "y": mark.y} for mark in marks]


def _extent(arrays: list[np.ndarray]) -> float:
    values = np.concatenate([np.empty(0), *arrays])
    finite = values[np.isfinite(values)]
    return float(np.ptp(finite)) if finite.size else 0.0


def _axis(axis: Axis) -> dict[str, Any]:
    return {"title": axis.label, "unit": axis.unit, "range": axis.span}


def _series(curve: Curve, roles: list[str]) -> dict[str, Any]:
    # Several results take the palette in turn. A lone one must not pass for a parameter by its colour.
    in_turn = curve.role == "result" and roles.count("result") > 1
    of_parameter = curve.role == "result" and re.fullmatch(r"S\d+", curve.label)  # It takes that colour.
    colour = "ink" if curve.role == "result" and "measured" in roles else _CURVE_COLOURS.get(curve.role)
    return {
        "name": curve.label,
        "x": curve.x,
        "y": curve.y,
        "colour": None if in_turn or of_parameter else colour,
        "dash": curve.role in ("fit", "floor"),
        "measured": curve.role == "measured",
    }


def _span(mark: Mark) -> dict[str, Any]:
    label = "Not trusted" if mark.role == "untrusted" else mark.label  # The reason goes under the plot.
    return {"start": mark.x, "stop": mark.x_end, "label": label, "tone": _SPAN_TONES.get(mark.role, "info")}
