"""A calibration's error terms, curves and figures, for any method."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.recipes import Terms
from calibration.reflectometers.sliding_short import Scan
from labweb.charts import Axis, Chart
from labweb.pages.fields import write_quantity

FREQUENCY = Axis("Frequency", "Hz")

# A term goes on the first chart whose pattern is in its name, so that each chart has one scale.
_GROUPS = {
    "Directivity": "directivity",
    "Match": "match",
    "Tracking": "tracking|path",
    "Isolation and leakage": "isolation|crosstalk|leakage",
    "Switch terms": "switch",
}
_FIRST_CURVES = ("conditioning", "residual", "eps_eff", "loss")
_FIGURES = {
    "worst_conditioning": ("Worst conditioning", "Nearer 1 is better"),
    "worst_residual": ("Worst residual", "How far a standard is from the fit"),
    "eps_eff": ("Effective permittivity", "Median over the band"),
}
_UNITS = {"m": "m", "h": "H", "s": "s", "hz": "Hz", "db": "dB"}


@dataclass(frozen=True)
class Plot:
    key: str
    title: str


def term_plots(terms: Terms) -> list[Plot]:
    return [Plot(f"terms-{place}", title) for place, title in enumerate(_grouped(terms))]


def curve_plots(terms: Terms) -> list[Plot]:
    curves = terms.diagnosis.curves
    keys = dict.fromkeys([*(key for key in _FIRST_CURVES if key in curves), *curves])
    return [Plot(key, curves[key].label) for key in keys]


def chart(terms: Terms, key: str, phase: bool = False) -> Chart | None:
    """The chart of one Plot, with the flagged frequencies shaded."""
    groups = {f"terms-{place}": group for place, group in enumerate(_grouped(terms).values())}
    if key in groups:
        drawn = _of_terms(terms.frequency_hz, groups[key], phase)
    elif curve := terms.diagnosis.curves.get(key):
        positive = curve.values[curve.values > 0]
        wide = positive.size and positive.max() > 30 * positive.min()
        logarithmic = key in ("conditioning", "residual", "leverage") and wide
        drawn = Chart(FREQUENCY, Axis("", curve.unit, "log" if logarithmic else "linear"))
        drawn.line(curve.label, terms.frequency_hz, curve.values, points=terms.frequency_hz.size == 1)
    else:
        return None
    for flag in terms.diagnosis.flags:
        for start, stop in flag.spans(terms.frequency_hz):
            drawn.span(start, stop)  # The page lists the reasons, which would overlap on charts this small.
    return drawn


def of_scan(scan: Scan) -> Chart:
    """A sliding short's readings, and the curves that were fitted to them."""
    chart = Chart(Axis("Position of the short", "m"), Axis("Power over the load’s"))
    for probe, (read, fitted) in enumerate(zip(scan.relative.T, scan.curve.T, strict=True)):
        chart.line(f"p{probe + 1}, fitted", scan.curve_position, fitted, colour=probe)
        chart.points(f"p{probe + 1}", scan.position, read, colour=probe)
    return chart


def figures(stored: dict[str, float]) -> list[dict[str, Any]]:
    """A figure's key ends in its unit, where it has one."""
    tiles = []
    for key, value in stored.items():
        stem, _, last = key.rpartition("_")
        words = re.sub(r"(\d) (\d)", r"\1 to \2", (stem if last in _UNITS else key).replace("_", " "))
        label, note = _FIGURES.get(key, (words.capitalize(), ""))
        tiles.append({"label": label, "value": write_quantity(value, _UNITS.get(last, ""), 4), "note": note})
    return tiles


def _grouped(terms: Terms) -> dict[str, dict[str, np.ndarray]]:
    groups: dict[str, dict[str, np.ndarray]] = {title: {} for title in _GROUPS}
    for name, term in terms.error_terms().items():
        if term.any():
            family = re.sub(r"\s*\d+$", "", name)  # One chart for "Gain of probe 1", 2 and 3.
            titles = (title for title, pattern in _GROUPS.items() if re.search(pattern, name.lower()))
            groups.setdefault(next(titles, family), {})[name] = term
    return {title: group for title, group in groups.items() if group}


def _of_terms(frequency_hz: np.ndarray, terms: dict[str, np.ndarray], phase: bool) -> Chart:
    if not any(np.iscomplexobj(term) for term in terms.values()):
        axis, curves = Axis("Linear"), terms
    elif phase or all(np.allclose(np.abs(term), 1, rtol=0, atol=1e-12) for term in terms.values()):
        axis = Axis("Phase", "°")
        curves = {name: np.where(term == 0, np.nan, np.angle(term, deg=True)) for name, term in terms.items()}
    else:
        axis = Axis("Magnitude", "dB")
        with np.errstate(divide="ignore"):
            curves = {name: 20 * np.log10(np.abs(term)) for name, term in terms.items()}
    drawn = Chart(FREQUENCY, axis)
    for name, values in curves.items():
        # A reflectometer's detector or state keeps the colour that its readings have in the viewer.
        numbered = re.search(r"(?:probe | [a-z])(\d+)$", name)
        colour = int(numbered[1]) - 1 if numbered else None
        drawn.line(name, frequency_hz, values, colour=colour, points=frequency_hz.size == 1)
    return drawn
