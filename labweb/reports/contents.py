"""What a run's report says, as plain data for the template."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from django.utils import timezone

from calibration.recipes.terms import describe_flag
from calibration.services import analyses, provenance
from calibration.services.results import DOUBTS, Result
from labweb.reports import drawing
from measurements import SOFTWARE_VERSION, traces
from measurements.models.analyses import SavedAnalysis
from measurements.models.runs import Verdict
from measurements.network import Network
from measurements.readings import PowerReadings, Waveform
from measurements.services import breakdown
from measurements.uncertainty import db_band, phase_band
from measurements.units import format_quantity

MOST_PARAMETERS = 16
MOST_BUDGETS = 4
MOST_ROWS = 200
NO_PHASE = "Phase is left out where it is unknown, because the magnitude is within its uncertainty of zero."
STATES = {
    "raw": "This is raw data: no calibration has been applied.",
    "unknown": "Nobody has said whether this data is raw or corrected.",
}


def contents(result: Result) -> dict[str, Any]:
    run = result.run
    saved = list(run.analyses.filter(sweep=result.sweep))
    facts = {
        "Device": run.device,
        "Serial": run.serial,
        "Project": run.project,
        "Tags": ", ".join(tag.name for tag in run.tags.all()),
        "Saved": f"{timezone.localtime(run.created_at):%Y-%m-%d %H:%M %Z}",
        "By": str(run.person or "labweb, automatically"),
        "Instrument": str(run.instrument or ""),
        "Data": result.state,
    }
    return {
        "title": run.name,
        "number": run.pk,
        "footer": f"labweb {SOFTWARE_VERSION}, printed {timezone.localtime():%Y-%m-%d %H:%M %Z}",
        "simulated": result.simulated,
        "verdict": Verdict.worst(one.verdict for one in saved),
        "facts": [[label, text] for label, text in facts.items() if text],
        "notes": run.notes,
        "warnings": list(dict.fromkeys(_warnings(result))),
        "plots": list(_plots(result)),
        "analyses": [_analysis(one) for one in saved],
        "uncertainty": list(result.uncertainty.notes()) if result.uncertainty else [breakdown.NOT_STATED],
        "budgets": list(_budgets(result)),
        "chain": [vars(link) for link in provenance.chain(result)],
    }


def _warnings(result: Result) -> Iterator[str]:
    if result.run.binned_at:
        yield "This run is in the bin."
    if result.doubt:
        yield DOUBTS[result.doubt]
    if result.state in STATES and not isinstance(result.data, Waveform):
        yield STATES[result.state]
    yield from result.data.warnings
    if isinstance(result.data, Network):
        yield from (describe_flag(flag, result.data.frequency_hz) for flag in result.data.flags)


def _measured(network: Network) -> list[tuple[int, int]]:
    return [(int(row), int(column)) for column, row in np.argwhere(network.measured.T)]


def _plots(result: Result) -> Iterator[dict[str, str]]:
    data = result.data
    if isinstance(data, Waveform):
        trace = traces.trace(data, "", "")
        with drawing.drawing(trace.x_axis, trace.y_axis) as chart:
            chart.line(trace.y_axis[0], trace.x, trace.y)
        yield {"svg": chart.svg, "caption": ""}
    elif isinstance(data, PowerReadings):
        x, axis = (
            (data.frequency_hz, ("Frequency", "Hz")) if data.time_s is None else (data.time_s, ("Time", "s"))
        )
        with drawing.drawing(axis, ("Relative power", "")) as chart:
            for number, powers in enumerate(data.powers.T[:MOST_PARAMETERS], 1):
                chart.line(f"P{number}", x, powers)
        yield {"svg": chart.svg, "caption": ""}
    else:
        yield from _parameter_plots(result)


def _parameter_plots(result: Result) -> Iterator[dict[str, str]]:
    network, axis = breakdown.as_network(result.data)
    places, spread = _measured(network)[:MOST_PARAMETERS], result.uncertainty
    caption = "Bands are ± U (k = 2). " if spread else ""
    caption += "Shaded frequencies are flagged. " if network.flags else ""
    if network.measured.sum() > MOST_PARAMETERS:
        caption += f"Only the first {MOST_PARAMETERS} parameters are drawn."
    phase_caption = ""
    for quantity, band_of in (("db", db_band), ("phase", phase_band))[: 1 + network.has_phase]:
        with drawing.drawing((axis["title"], axis["unit"]), traces.QUANTITIES[quantity]) as chart:
            # The forward parameters go on top: a reciprocal device's reverse ones would hide them.
            for order, (row, column) in enumerate(places):
                label = network.label(row, column)
                trace = traces.trace(result.data, label, quantity)
                band = band_of(network.s[:, row, column], spread.total[:, row, column]) if spread else None
                y, edges = trace.y, [band.low, band.high] if band else []
                if band and quantity == "phase" and band.unbounded.any():
                    phase_caption = NO_PHASE
                    y = np.where(band.unbounded, np.nan, y)
                    edges = [np.where(band.unbounded, np.nan_to_num(trace.y), edge) for edge in edges]
                chart.line(label, trace.x, y, edges, zorder=50 - order)
            chart.shade(network.flags, network.frequency_hz)
        yield {"svg": chart.svg, "caption": caption if quantity == "db" else phase_caption}
    reflections = {network.label(r, c): network.s[:, r, c] for r, c in places if r == c}
    if network.has_phase and reflections:
        yield {"svg": drawing.smith_chart(reflections), "caption": ""}


def _analysis(saved: SavedAnalysis) -> dict[str, Any]:
    findings = saved.findings()
    return {
        "title": saved.title,
        "verdict": saved.verdict,
        "settings": "; ".join(f"{label}: {text}" for label, text in analyses.described(saved)),
        "figures": [[figure.label, figure.text, figure.note] for figure in findings.figures],
        "tables": [
            {
                "title": table.title
                + (f" (the first {MOST_ROWS} rows)" if len(table.rows) > MOST_ROWS else ""),
                "header": [column.label for column in table.columns],
                "rows": table.text[:MOST_ROWS],
            }
            for table in findings.tables
            if table.rows
        ],
        "warnings": list(findings.warnings),
        "plots": [{"svg": drawing.finding(plot), "caption": plot.title} for plot in findings.plots],
    }


def _budgets(result: Result) -> Iterator[dict[str, Any]]:
    """Each parameter's magnitude, at the point where the device passes most, or else reflects least."""
    if result.uncertainty is None:
        return
    network, axis = breakdown.as_network(result.data)
    transmits = network.ports > 1 and network.measured[1, 0]
    point = np.abs(network.s[:, 1, 0]).argmax() if transmits else np.abs(network.s[:, 0, 0]).argmin()
    x = float(network.frequency_hz[point])
    for place in _measured(network)[:MOST_BUDGETS]:
        budget = breakdown.breakdown(result.data, result.uncertainty, network.label(*place), x=x)
        at = f"{x:g} dBm" if axis["unit"] == "dBm" else format_quantity(x, axis["unit"])
        lines = [line for line in budget["influences"] if line["u"] > 0]
        yield {
            "title": f"{budget['parameter']} at {at}: {budget['reading']}",
            "header": ["Influence", "u, linear", "u", "Share"],
            "rows": [_budget_row(line) for line in (*lines, {"name": "Combined", **budget["total"]})],
            "note": budget["note"],
        }


def _budget_row(line: dict[str, Any]) -> list[str]:
    in_db = "–" if line["u_db"] is None else f"{line['u_db']:.2g} dB"
    return [
        line["name"],
        f"{line['u']:.1e}",
        in_db,
        f"{100 * line['share']:.0f} %" if "share" in line else "",
    ]
