"""Judging a network against a mask, given its uncertainty."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from measurements import grids
from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import (
    COVERAGE,
    Axis,
    Column,
    Curve,
    Findings,
    Mark,
    Plot,
    Table,
    Verdict,
    show,
)
from measurements.analysis.masks import UNITS, Limit, Mask
from measurements.analysis.noise_floor import FLOOR_SETTINGS, NOISE_PEAKS_DB, apparent_floor, known_floor
from measurements.analysis.passivity import gain_warnings
from measurements.analysis.settings import Setting, Settings
from measurements.analysis.spread import covariance_of
from measurements.analysis.traces import FREQUENCY, TOO_COARSE, Trace, decibels, overlay
from measurements.errors import LabError
from measurements.network import Flag, Network
from measurements.uncertainty import magnitude_band, phase_band

_MASK = Setting("mask", "Limit mask", "mask", help="Choose the limits to judge the device by.")
_PASSIVE = Setting("passive", "The device is passive", "switch", default=True, help="Warns if it shows gain.")
_GUARD = Setting(
    "guard_band",
    "Guard band",
    unit="dB",
    minimum=0,
    maximum=40,
    help="An expanded uncertainty in level, for data that has none of its own.",
)
CHECK_SETTINGS = (_MASK, _GUARD, _PASSIVE, *FLOOR_SETTINGS)
QUANTITIES = {
    "db": "Magnitude",
    "vswr": "VSWR",
    "magnitude": "Linear magnitude",
    "group-delay": "Group delay",
}
_COLUMNS = (
    Column("limit", "Limit"),
    Column("verdict", "Verdict"),
    Column("worst_hz", "Worst at", "Hz"),
    Column("value", "Value"),
    Column("margin", "Margin"),
    Column("unit", "Unit"),
)


@dataclass(frozen=True, eq=False)
class Reading:
    """A quantity of one trace, and the interval in which its true value lies. Each is (points,)."""

    trace: Trace
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False)
class Judgement:
    limit: Limit
    reading: Reading
    verdict: Verdict | None  # None: nothing fails, but the sweep does not cover the limit.
    worst_hz: float | None = None
    value: float | None = None
    margin: float | None = None  # Positive inside the limit.
    marks: tuple[Mark, ...] = ()


def read(trace: Trace, quantity: str, settings: Settings, context: Context) -> Reading:
    covariance = covariance_of(trace.require_measured(), context)
    if quantity == "vswr" and not trace.is_reflection:
        raise LabError(f"VSWR is of a reflection, and {trace.name} is a transmission. Change the limit.")
    if quantity == "group-delay":
        delay = trace.require_phase("a limit on group delay").group_delay()
        spread = np.zeros_like(delay)
        if covariance is not None:
            phase, (low_hz, high_hz) = phase_band(trace.values, covariance, COVERAGE), trace.aperture(0)
            # As if the two ends of the aperture erred independently, which overstates a smooth error.
            spread = np.sqrt(2) * (phase.high - phase.low) / 2 / (360 * (high_hz - low_hz))
        return Reading(trace, delay, delay - spread, delay + spread)
    size, guard = np.abs(trace.values), 10 ** ((settings["guard_band"] or 0) / 20)
    low, high = size / guard, size * guard
    if covariance is not None:
        band = magnitude_band(trace.values, covariance, COVERAGE)
        low, high = np.minimum(low, band.low), np.maximum(high, band.high)
    floor_db = known_floor(trace, settings, context)
    if floor_db is None and not trace.is_reflection:
        floor_db = apparent_floor(trace)
    if floor_db is not None:
        noise = 10 ** ((floor_db + NOISE_PEAKS_DB) / 20)
        low, high = np.minimum(low, np.maximum(size - noise, 0)), np.maximum(high, size + noise)
    sizes = np.stack([size, low, high])
    if quantity == "vswr":
        sizes = (1 + sizes) / np.maximum(1 - sizes, 1e-9)
    return Reading(trace, *(decibels(sizes) if quantity == "db" else sizes))


def _too_coarse(limit: Limit, trace: Trace) -> bool:
    """Whether the group delay under a limit may have lost turns of phase."""
    if limit.quantity != "group-delay":
        return False
    below, above = trace.aperture(0)
    used = (above > limit.start_hz) & (below < limit.stop_hz)
    return not trace.follows_phase(np.convolve(used, np.ones(3))[1:-1] > 0)


def judge(limit: Limit, reading: Reading) -> Judgement:
    """At every measured point under the limit, and at its two ends."""
    swept = reading.trace.frequency_hz
    ends = np.array([limit.start_hz, limit.stop_hz])
    covered = np.array([grids.covers(swept, end[None]) for end in ends])
    at = np.union1d(swept[(swept >= ends[0]) & (swept <= ends[1])], ends[covered])
    if not at.size:
        return Judgement(limit, reading, None)
    value, low, high = (np.interp(at, swept, part) for part in (reading.value, reading.low, reading.high))
    line = limit.at(at)
    margin, least, most = (
        (value - line, low - line, high - line)
        if limit.kind == "min"
        else (line - value, line - high, line - low)
    )
    doubtful = np.full(at.size, _too_coarse(limit, reading.trace))
    for flag in reading.trace.network.flags:
        doubtful |= grids.spread(swept, flag.where, at)
    fails = (most < 0) & ~doubtful
    close = ((least < 0) | doubtful) & ~fails
    verdict: Verdict | None = "too close to call" if close.any() else "pass"
    verdict = "fail" if fails.any() else verdict if covered.all() else None
    worst = int(np.where(fails | ~fails.any(), margin, np.inf).argmin())
    marks = [Mark("span", "Fails", a, x_end=b, role="fail") for a, b in Flag("", fails).spans(at)[:50]]
    marks += [Mark("span", "Too close", a, x_end=b, role="close") for a, b in Flag("", close).spans(at)[:50]]
    return Judgement(
        limit, reading, verdict, float(at[worst]), float(value[worst]), float(margin[worst]), tuple(marks)
    )


def with_checks(findings: Findings, network: Network, settings: Settings, context: Context) -> Findings:
    """Add what CHECK_SETTINGS ask for to a device's findings: the mask's verdict and lines, and warnings."""
    warnings = list(findings.warnings)
    if settings["passive"]:
        warnings += gain_warnings(network, context)
    if settings["mask"] is None:
        return replace(findings, warnings=tuple(warnings))
    limits = Mask.parse(settings["mask"]).limits
    readings = {
        (name, quantity): read(Trace.of(network, name), quantity, settings, context)
        for name, quantity in dict.fromkeys((limit.parameter, limit.quantity) for limit in limits)
    }
    judgements = [judge(limit, readings[limit.parameter, limit.quantity]) for limit in limits]
    warnings += [
        f"The sweep does not cover “{_describe(each.limit)}”, so the device cannot pass. "
        "Sweep the whole mask."
        for each in judgements
        if each.verdict is None
    ]
    warnings += [
        f"“{_describe(each.limit)}” cannot be judged. {TOO_COARSE}"
        for each in judgements
        if each.verdict and _too_coarse(each.limit, each.reading.trace)
    ]
    if context.uncertainty is None and settings["guard_band"] is None:
        warnings.append(
            "This data has no uncertainty, so the verdict allows for none. Give a guard band to do so."
        )
    verdicts = {each.verdict for each in judgements}
    order: tuple[Verdict | None, ...] = ("fail", None, "too close to call", "pass")
    rows = tuple(
        (_describe(j.limit), j.verdict or "not covered", j.worst_hz, j.value, j.margin, j.limit.unit)
        for j in judgements
    )
    return replace(
        findings,
        tables=(*findings.tables, Table("limits", settings["mask"]["name"] or "Limits", _COLUMNS, rows)),
        plots=_drawn(findings.plots, network, judgements),
        warnings=tuple(warnings),
        verdict=next(verdict for verdict in order if verdict in verdicts),
    )


def _describe(limit: Limit) -> str:
    name = limit.parameter if limit.quantity == "db" else f"{limit.parameter} {QUANTITIES[limit.quantity]}"
    level = " to ".join(
        show(value, limit.unit) for value in (limit.value, limit.stop_value) if value is not None
    )
    sign = "≥" if limit.kind == "min" else "≤"
    return f"{name} {sign} {level}, {show(limit.start_hz, 'Hz')} to {show(limit.stop_hz, 'Hz')}"


def mask_plots(mask: Mask) -> tuple[Plot, ...]:
    """The limit lines alone, with a plot for each quantity of each parameter, all over the same band."""
    plots: dict[str, Plot] = {}
    for limit in mask.limits:
        title = f"{limit.parameter}: {QUANTITIES[limit.quantity]}"
        key = f"limits-{limit.parameter}-{limit.quantity}"
        plot = plots.get(key) or replace(_blank_plot(limit), key=key, title=title)
        plots[key] = replace(plot, curves=(*plot.curves, _line(limit)))
    band = _around([_line(limit).x for limit in mask.limits])
    return tuple(
        replace(
            plot,
            x=replace(plot.x, span=band),
            y=replace(plot.y, span=_around([curve.y for curve in plot.curves])),
        )
        for plot in plots.values()
    )


def _around(values: list[np.ndarray]) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    margin = 0.1 * (high - low or abs(high) or 1)
    return low - margin, high + margin


def _blank_plot(limit: Limit) -> Plot:
    span = (1.0, 2 * max(limit.value, 1)) if limit.quantity == "vswr" else None
    axis = Axis(QUANTITIES[limit.quantity], UNITS[limit.quantity], span)
    return Plot(f"limits-{limit.quantity}", f"Limits on {axis.label}", FREQUENCY, axis, ())


def _line(limit: Limit, name: str = "") -> Curve:
    ends, label = np.array([limit.start_hz, limit.stop_hz]), f"{name or limit.parameter} {limit.kind}"
    return Curve(label, ends, limit.at(ends), "limit", "lower" if limit.kind == "min" else "upper")


def _drawn(plots: tuple[Plot, ...], network: Network, judgements: list[Judgement]) -> tuple[Plot, ...]:
    """Limits in dB join the overlay. Each other quantity gets a plot of its own."""
    drawn = {plot.key: plot for plot in plots}
    for each in judgements:
        limit, trace = each.limit, each.reading.trace
        blank = overlay("Limits", network, [], []) if limit.quantity == "db" else _blank_plot(limit)
        plot = drawn.get(blank.key, blank)
        curves = list(plot.curves)
        if trace.name not in (curve.label for curve in curves):
            curves.append(Curve(trace.name, trace.frequency_hz, each.reading.value, "measured"))
        curves.append(_line(limit, trace.name))
        drawn[plot.key] = replace(plot, curves=tuple(curves), marks=(*plot.marks, *each.marks))
    return tuple(drawn.values())


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    return with_checks(Findings(), network, settings, context)


MASK = Analysis(
    "mask",
    "Limit mask",
    (Network,),
    (replace(_MASK, required=True), _GUARD, replace(_PASSIVE, default=False), *FLOOR_SETTINGS),
    analyse,
    common=("mask", "guard_band"),
)
