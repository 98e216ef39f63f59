"""Filters of four kinds: loss, edges, ripple, match, delay and rejection."""

from __future__ import annotations

import numpy as np

from measurements.analysis.entry import Analysis, Context
from measurements.analysis.filter_shape import EDGE_DB, KINDS, Shape
from measurements.analysis.findings import Axis, Column, Curve, Figure, Findings, Mark, Plot, Table, show
from measurements.analysis.limits import CHECK_SETTINGS, with_checks
from measurements.analysis.noise_floor import (
    AT_THE_FLOOR,
    HIGHEST_PEAK_DB,
    NOISE_PEAKS_DB,
    apparent_floor,
    at_most,
    known_floor,
)
from measurements.analysis.settings import Setting, Settings, parameter_setting
from measurements.analysis.spread import db_uncertainty, edge_uncertainty
from measurements.analysis.traces import FREQUENCY, TOO_COARSE, Trace, band, overlay
from measurements.errors import LabError
from measurements.network import Network

_REJECTION_COLUMNS = (
    Column("frequency_hz", "Frequency", "Hz"),
    Column("rejection_db", "Rejection", "dB"),
    Column("note", "Note"),
)


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    trace = Trace.transmission(network, settings["parameter"])
    if trace.is_reflection:
        raise LabError(f"{trace.name} is a reflection. Choose the filter's transmission, such as S21.")
    if network.points < 3:
        raise LabError("A filter's shape needs at least three frequencies. Sweep more points.")
    shape = Shape.of(trace, settings["kind"])
    peak_hz = float(trace.frequency_hz[shape.peak])
    loss_u = db_uncertainty(trace, context, peak_hz)
    floor_db = known_floor(trace, settings, context)
    curves = [trace.curve]
    if floor_db is not None:
        curves.append(Curve("Noise floor", trace.frequency_hz, floor_db, "floor"))
    elif (floor_db := apparent_floor(trace)) is not None:
        curves.append(Curve("Noise floor, from the trace", trace.frequency_hz, floor_db, "floor"))
    if floor_db is not None and shape.peak_db < floor_db[shape.peak] + NOISE_PEAKS_DB + EDGE_DB:
        raise LabError(
            f"{trace.name} never rises clear of the noise floor. Check the connections and the band."
        )
    figures = [
        Figure("kind", "Kind", shape.kind, note="" if shape.kind else "The sweep shows no 3 dB edge."),
        Figure("insertion_loss_db", "Insertion loss", -shape.peak_db, "dB", loss_u),
        Figure("peak_hz", "Peak", peak_hz, "Hz"),
    ]
    marks = [Mark("point", "Peak", peak_hz, shape.peak_db)]
    for level in dict.fromkeys([EDGE_DB, 20.0, *(settings["levels"] or ())]):
        lower, upper, width = _edges(shape, level, floor_db, loss_u or 0.0, context)
        figures += [lower, upper, width]
        # On a wide sweep the edges crowd together, so only the last is named. At 3 dB the line is.
        found = [edge.value for edge in (lower, upper) if isinstance(edge.value, float)]
        for edge_hz in found:
            label = f"−{level:g} dB" if edge_hz == found[-1] and level != EDGE_DB else ""
            marks.append(Mark("point", label, edge_hz, shape.peak_db - level))
    figures += _centre(shape)
    passing = shape.pass_band()
    if settings["pass_start"] is not None or settings["pass_stop"] is not None:
        trace.require_within([settings[name] for name in ("pass_start", "pass_stop") if settings[name]])
        passing = band(trace.frequency_hz, settings["pass_start"], settings["pass_stop"])
    delay_figures, delay_plots = _delay(shape, passing, settings["aperture"])
    rejection, tables = _rejection(shape, floor_db, settings["reject_at"] or [], loss_u or 0.0, context)
    figures += [*_pass_band(trace, passing, context), *delay_figures, *rejection]
    marks.append(Mark("horizontal", "−3 dB", y=shape.peak_db - EDGE_DB))
    plots = (overlay("Filter", network, curves, marks), *delay_plots)
    return with_checks(
        Findings(tuple(figures), tables, plots, _doubts(shape, settings)), network, settings, context
    )


def _edges(
    shape: Shape, level: float, floor_db: np.ndarray | None, peak_u: float, context: Context
) -> list[Figure]:
    trace, figures = shape.trace, []
    for side, lacking, edge_hz in zip(("lower", "upper"), KINDS, shape.edges(level), strict=False):
        note = ""
        if edge_hz is None:
            note = f"A {lacking} filter has none." if shape.kind == lacking else "It is not within the sweep."
        elif floor_db is not None and (
            shape.peak_db - level < np.interp(edge_hz, trace.frequency_hz, floor_db) + NOISE_PEAKS_DB
        ):
            edge_hz, note = None, "That level is in the noise."
        spread = edge_uncertainty(trace, context, edge_hz, peak_u)
        figures.append(
            Figure(
                f"{side}_{level:g}db_hz",
                f"{side.capitalize()} {level:g} dB edge",
                edge_hz,
                "Hz",
                spread,
                note=note,
            )
        )
    lower, upper = figures
    key, label = f"bandwidth_{level:g}db_hz", f"{level:g} dB bandwidth"
    if not (isinstance(lower.value, float) and isinstance(upper.value, float)):
        return [lower, upper, Figure(key, label, None, "Hz", note="It needs both edges.")]
    # An error in level moves both edges outwards together.
    spread = lower.uncertainty + upper.uncertainty if lower.uncertainty and upper.uncertainty else None
    return [lower, upper, Figure(key, label, upper.value - lower.value, "Hz", spread)]


def _centre(shape: Shape) -> list[Figure]:
    lower, upper = shape.edges(EDGE_DB)
    centre, q, note = None, None, "It needs both 3 dB edges."
    if lower is not None and upper is not None:
        centre, q, note = (lower + upper) / 2, (lower + upper) / 2 / (upper - lower), ""
    figures = [Figure("centre_hz", "Centre", centre, "Hz", note=note), Figure("q", "Loaded Q", q, note=note)]
    if shape.kind == "notch":
        figures.append(
            Figure(
                "notch_hz", "Deepest point", float(shape.trace.frequency_hz[shape.trace.db.argmin()]), "Hz"
            )
        )
    return figures


def _pass_band(trace: Trace, passing: np.ndarray, context: Context) -> list[Figure]:
    ripple = return_loss = spread = None
    note = match_note = "Too few points lie in the pass band."
    if passing.sum() > 1:
        within = trace.frequency_hz[passing]
        ripple, note = (
            float(np.ptp(trace.db[passing])),
            f"From {show(within[0], 'Hz')} to {show(within[-1], 'Hz')}",
        )
        note += ", leaving out the notch." if np.ptp(np.flatnonzero(passing)) >= within.size else "."
        match = Trace(trace.network, trace.column, trace.column)
        match_note = f"{match.name} was not measured."
        if trace.network.measured[match.row, match.column]:
            worst_hz = float(within[match.db[passing].argmax()])
            return_loss, spread = -float(match.db[passing].max()), db_uncertainty(match, context, worst_hz)
            match_note = f"The worst of {match.name} in the pass band, at {show(worst_hz, 'Hz')}."
    return [
        Figure("ripple_db", "Ripple", ripple, "dB", note=note),
        Figure("return_loss_db", "Return loss", return_loss, "dB", spread, note=match_note),
    ]


def _delay(shape: Shape, passing: np.ndarray, aperture_hz: float | None) -> tuple[list[Figure], list[Plot]]:
    trace, (lower, upper) = shape.trace, shape.edges(EDGE_DB)
    at_centre = variation = None
    plots = []
    if not trace.has_phase:
        note = "The data has no phase."
    else:
        width_hz = (
            upper - lower if lower and upper else np.ptp(trace.frequency_hz[passing]) if passing.any() else 0
        )
        aperture_hz = 0.02 * width_hz if aperture_hz is None else aperture_hz
        delay = trace.group_delay(aperture_hz)
        note = TOO_COARSE
        if trace.follows_phase(passing):
            note = f"Aperture {show(aperture_hz, 'Hz', 2)}, or two steps if that is wider."
            variation = float(np.ptp(delay[passing]))
            middle_hz = (lower + upper) / 2 if lower and upper else np.median(trace.frequency_hz[passing])
            if shape.kind != "notch":
                at_centre = float(np.interp(middle_hz, trace.frequency_hz, delay))
            curve = Curve(
                trace.name, trace.frequency_hz, np.where(trace.db > shape.peak_db - 20, delay, np.nan)
            )
            drawn_hz = trace.frequency_hz[np.isfinite(curve.y)]
            span = (float(drawn_hz[0]), float(drawn_hz[-1])) if drawn_hz.size > 1 else None
            across = Axis(FREQUENCY.label, FREQUENCY.unit, span)
            plots.append(Plot("group-delay", "Group delay", across, Axis("Group delay", "s"), (curve,)))
    centre_note = note
    if shape.kind == "notch":
        centre_note = "A notch passes nothing at its centre."
    elif at_centre is not None and not (lower and upper):
        centre_note = f"In the middle of the swept pass band. {note}"
    figures = [
        Figure("group_delay_at_centre_s", "Group delay at the centre", at_centre, "s", note=centre_note),
        Figure("group_delay_variation_s", "Group delay variation", variation, "s", note=note),
    ]
    return figures, plots


def _rejection(
    shape: Shape, floor_db: np.ndarray | None, at_hz: list[float], peak_u: float, context: Context
) -> tuple[list[Figure], tuple[Table, ...]]:
    trace = shape.trace
    trace.require_within(at_hz)

    def below_peak(frequency_hz: float, peaks_db: float = NOISE_PEAKS_DB) -> tuple[float, bool]:
        level_db = np.interp(frequency_hz, trace.frequency_hz, trace.db)
        if floor_db is None:
            return shape.peak_db - float(level_db), False
        level_db, in_noise = at_most(
            level_db, np.interp(frequency_hz, trace.frequency_hz, floor_db), peaks_db
        )
        return shape.peak_db - float(level_db), bool(in_noise)

    stopped = shape.stop_band()
    figure = Figure("rejection_db", "Rejection", None, "dB", note="The sweep does not reach the stop band.")
    if stopped.any():
        worst_hz = float(trace.frequency_hz[stopped][trace.db[stopped].argmax()])
        rejection_db, bound = below_peak(worst_hz, HIGHEST_PEAK_DB if stopped.sum() > 1 else NOISE_PEAKS_DB)
        place = "deepest point" if shape.kind == "notch" else "worst of the stop band"
        note = f"At {show(worst_hz, 'Hz')}, the {place}."
        note += " It is at the noise floor, so the filter may do better." if bound else ""
        level_u = None if bound else db_uncertainty(trace, context, worst_hz)
        spread = level_u and float(np.hypot(level_u, peak_u))
        figure = Figure("rejection_db", "Rejection", rejection_db, "dB", spread, bound, note)
    figures = [figure]
    if floor_db is not None:
        figures.append(
            Figure("dynamic_range_db", "Dynamic range below a thru", -float(np.median(floor_db)), "dB")
        )
    rows = tuple(
        (frequency_hz, rejection_db, AT_THE_FLOOR if bound else "")
        for frequency_hz, (rejection_db, bound) in zip(at_hz, map(below_peak, at_hz), strict=True)
    )
    table = Table("rejection", "Rejection below the peak", _REJECTION_COLUMNS, rows)
    return figures, (table,) if rows else ()


def _doubts(shape: Shape, settings: Settings) -> tuple[str, ...]:
    frequency_hz, (lower, upper) = shape.trace.frequency_hz, shape.edges(EDGE_DB)
    doubts = []
    if shape.kind in ("low-pass", "high-pass") and (lower or upper):
        if settings["kind"] == "auto" and not (upper and frequency_hz[0] < 0.1 * upper):
            doubts.append(
                f"Only one 3 dB edge is within the sweep, so this is read as a {shape.kind} filter. "
                f"If it is a band-pass, its {'lower' if upper else 'upper'} edge lies outside the sweep: "
                "widen the sweep."
            )
    elif lower is None or upper is None:
        doubts.append(
            "A 3 dB edge lies outside the sweep, so there is no bandwidth or centre. Widen the sweep."
        )
    elif ((frequency_hz > lower) & (frequency_hz < upper)).sum() < 5:
        doubts.append(
            "Fewer than five points lie between the edges, so the figures are rough. Sweep more points."
        )
    outside = (frequency_hz < (lower or 0)) | (frequency_hz > (upper or np.inf))
    again = outside & (shape.trace.db > shape.peak_db - EDGE_DB + 0.5)
    if shape.kind != "notch" and again.any():
        doubts.append(
            f"The response comes back within 3 dB of the peak at {show(frequency_hz[again][0], 'Hz')}. "
            "The figures are those of the band around the peak."
        )
    return tuple(doubts)


FILTER = Analysis(
    "filter",
    "Filter",
    (Network,),
    (
        parameter_setting("S21"),
        Setting("kind", "Kind", "choice", default="auto", choices=("auto", *KINDS)),
        Setting(
            "levels",
            "Other levels",
            "numbers",
            "dB",
            minimum=0.001,
            maximum=200,
            help="Edges this far below the peak, besides 3 and 20 dB.",
        ),
        Setting(
            "pass_start",
            "Pass band from",
            unit="Hz",
            minimum=0,
            help="For ripple, return loss and delay. Left out: the first ripple peak.",
        ),
        Setting("pass_stop", "Pass band to", unit="Hz", minimum=0, help="Left out: the last ripple peak."),
        Setting("reject_at", "Rejection at", "numbers", "Hz", help="Frequencies, such as 1.2 GHz; 2.6 GHz."),
        Setting(
            "aperture", "Group-delay aperture", unit="Hz", minimum=0, help="Left out: 2 % of the bandwidth."
        ),
        *CHECK_SETTINGS,
    ),
    analyse,
    min_ports=2,
    common=("parameter", "kind", "mask", "reject_at"),
)
