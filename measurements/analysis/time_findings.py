"""The figures, tables and plots of a time response, whether it came from a sweep or an oscilloscope."""

from __future__ import annotations

from dataclasses import astuple, replace

import numpy as np

from measurements.analysis.echoes import Discontinuity, Echo, discontinuities, find_echoes
from measurements.analysis.findings import Axis, Column, Curve, Figure, Findings, Mark, Plot, Table, show
from measurements.analysis.settings import VELOCITY_FACTOR, Setting, Settings
from measurements.analysis.transform import OPEN_OHM, Response, impedance
from measurements.errors import LabError
from measurements.units import SPEED_OF_LIGHT

MARKED_SHARE = 0.2  # Of the largest reflection. Smaller ones would crowd the plot, and are in the table.
TIME_SETTINGS = (
    VELOCITY_FACTOR,
    Setting("axis", "Plot against", "choice", default="time", choices=("time", "distance")),
    Setting("until", "Plot until", unit="s", minimum=1e-15, help="Left out: a little past the last echo."),
    Setting(
        "threshold",
        "Smallest echo",
        default=0.01,
        minimum=1e-6,
        maximum=1.0,
        help="Smaller echoes are not listed. In transmission it is a share of the main path.",
    ),
    Setting("level_start", "Read the level from", unit="s", help="Gives the mean, least and greatest level."),
    Setting("level_stop", "Read the level to", unit="s"),
)
_DISCONTINUITY_COLUMNS = (
    Column("distance_m", "Distance", "m"),
    Column("time_s", "Time", "s"),
    Column("size", "Size, ρ"),
    Column("kind", "Kind"),
    Column("reads_as", "Reads as"),
    Column("impedance_ohm", "Impedance after", "Ω"),
    Column("capacitance_f", "Shunt C", "F"),
    Column("inductance_h", "Series L", "H"),
)
_PATH_COLUMNS = (
    Column("path", "Path"),
    Column("delay_s", "Delay", "s"),
    Column("size", "Size"),
    Column("relative_db", "Against the main path", "dB"),
)


def time_findings(response: Response, settings: Settings, speed: float, z0: float | None) -> Findings:
    """``z0`` is the reference impedance in reflection, and None in transmission. ``speed`` is in m/s."""
    metres_per_s, warnings = speed if z0 is None else speed / 2, response.warnings
    if z0 is None:
        echoes = find_echoes(response, settings["threshold"] * float(np.abs(response.impulse).max()))
        figures, table = _paths(response, echoes, metres_per_s)
        marks = [
            Mark("vertical", str(row[0]), echo.time_s) for row, echo in zip(table.rows, echoes, strict=True)
        ]
    else:
        echoes = find_echoes(response, settings["threshold"])
        found = discontinuities(response, echoes, z0)
        figures, table = _reflections(response, found, metres_per_s)
        least = MARKED_SHARE * max((abs(each.size) for each in found), default=0)
        marks = [
            Mark("vertical", each.kind or "echo", each.time_s) for each in found if abs(each.size) >= least
        ]
    figures += [
        Figure(
            "resolution_s",
            "Resolution",
            response.resolution_s,
            "s",
            note="The impulse's width at half height.",
        ),
        Figure("resolution_m", "Resolution in distance", response.resolution_s * metres_per_s, "m"),
    ]
    if (where := level_window(response.time_s, settings)) is not None:
        figures += _levels(response, where, z0)
        start, stop = settings["level_start"], settings["level_stop"]
        marks.append(Mark("span", "Level", start, x_end=stop, drags=("level_start", "level_stop")))
    if response.levels_until_s < response.time_s[-1]:
        marks.append(
            Mark(
                "span",
                "Levels not trusted",
                response.levels_until_s,
                x_end=float(response.time_s[-1]),
                role="untrusted",
            )
        )
    columns = _columns(response, z0)
    shown = response.time_s <= max(settings["until"] or worth_showing(response, echoes), response.time_s[1])
    end_s = float(response.time_s[shown][-1])
    marks = [
        replace(mark, x_end=mark.x_end and min(mark.x_end, end_s)) for mark in marks if (mark.x or 0) <= end_s
    ]
    plots = _plots(response, columns, shown, marks, z0)
    if settings["axis"] == "distance":
        plots = [_against_distance(plot, response.origin_s, metres_per_s) for plot in plots]
    device = shown & (response.time_s >= response.earliest_s)
    reach = 0.0 if response.step is None else np.abs(response.step[device]).max(initial=0)
    if z0 is not None and reach > 1.2:  # Beyond the overshoot of any window.
        warnings += (
            f"The step reaches {reach:.3g}, and a passive load stays within ±1. "
            "Check the calibration or the references, and the DC value.",
        )
    return Findings(tuple(figures), (table,), tuple(plots), warnings, export=columns)


def worth_showing(response: Response, echoes: list[Echo]) -> float:
    """A round time past the last echo, so that a live plot's axis stays still."""
    last = max((echo.time_s for echo in echoes), default=0.0) - response.origin_s
    wanted = 1.3 * max(last, 0) + 20 * response.resolution_s
    decade = 10 ** np.floor(np.log10(wanted))
    return response.origin_s + float(decade * min(n for n in (1, 2, 3, 5, 10.001) if decade * n >= wanted))


def level_window(time_s: np.ndarray, settings: Settings) -> np.ndarray | None:
    start, stop = settings["level_start"], settings["level_stop"]
    if start is None and stop is None:
        return None
    if start is None or stop is None:
        raise LabError("To read a level, give both its start and its stop.")
    where = (time_s >= start) & (time_s <= stop)
    if not where.any():
        raise LabError(
            f"There is no sample from {show(start, 's')} to {show(stop, 's')}. "
            f"Choose a span between {show(time_s[0], 's')} and {show(time_s[-1], 's')}."
        )
    return where


def _reflections(
    response: Response, found: list[Discontinuity], metres_per_s: float
) -> tuple[list[Figure], Table]:
    rows = tuple(((each.time_s - response.origin_s) * metres_per_s, *astuple(each)) for each in found)
    table = Table("discontinuities", "Discontinuities", _DISCONTINUITY_COLUMNS, rows)
    if not found:
        return [
            Figure(
                "fault_distance_m",
                "Distance to the largest reflection",
                None,
                "m",
                note="No echo stands out.",
            )
        ], table
    largest = max(rows, key=lambda row: abs(row[2]))
    speed = f"With a velocity factor of {2 * metres_per_s / SPEED_OF_LIGHT:.3g}."
    figures = [
        Figure("fault_distance_m", "Distance to the largest reflection", largest[0], "m", note=speed),
        Figure("fault_time_s", "Time of the largest reflection", largest[1], "s"),
        Figure("fault_size", "Size of the largest reflection", largest[2]),
    ]
    for name, sign in (("falling", -1), ("rising", 1)):
        if steps := [each for each in found if each.kind == "resistive" and each.size * sign > 0]:
            when = max(steps, key=lambda each: abs(each.size)).time_s
            figures.append(Figure(f"{name}_step_s", f"Largest {name} step", when, "s"))
    return figures, table


def _paths(response: Response, echoes: list[Echo], metres_per_s: float) -> tuple[list[Figure], Table]:
    if not echoes:
        absent = Figure(
            "delay_s", "Delay of the main path", None, "s", note="No path stands out of the noise."
        )
        return [absent], Table("paths", "Paths", _PATH_COLUMNS, ())
    main = max(echoes, key=lambda echo: abs(echo.height))
    delay_s, rows = main.time_s - response.origin_s, []
    for echo in echoes:
        after_s = echo.time_s - response.origin_s
        name = "main" if echo is main else "echo" if after_s > delay_s else "early path"
        for transits, label in ((3, "triple transit"), (5, "fivefold transit")):
            if name == "echo" and abs(after_s - transits * delay_s) < response.resolution_s:
                name = label
        rows.append((name, after_s, echo.height, 20 * float(np.log10(abs(echo.height / main.height)))))
    figures = [
        Figure("delay_s", "Delay of the main path", delay_s, "s"),
        Figure(
            "length_m",
            "Length of the main path",
            delay_s * metres_per_s,
            "m",
            note="Check the velocity factor.",
        ),
        Figure("main_path_db", "Level of the main path", 20 * float(np.log10(abs(main.height))), "dB"),
    ]
    triple = [row[3] for row in rows if row[0] == "triple transit"]
    if triple:
        figures.append(Figure("triple_transit_db", "Triple transit against the main path", max(triple), "dB"))
    return figures, Table("paths", "Paths", _PATH_COLUMNS, tuple(rows))


def _levels(response: Response, where: np.ndarray, z0: float | None) -> list[Figure]:
    if response.step is None:
        return [Figure("mean_level", "Mean magnitude", float(response.impulse[where].mean()))]
    if response.time_s[where][-1] > response.levels_until_s:
        return [Figure("mean_level", "Mean level", None, note="The sweep starts too far from DC to give it.")]
    step = response.step[where]
    if z0 is None:
        return [Figure("mean_level", "Mean level", float(step.mean()))]
    figures = [Figure("mean_rho", "Mean ρ", float(step.mean()))]
    for key, label, rho in (
        ("mean", "Mean", step.mean()),
        ("min", "Least", step.min()),
        ("max", "Greatest", step.max()),
    ):
        ohms = float(impedance(rho, z0))
        value, note = (ohms, "") if ohms < 0.999 * OPEN_OHM else (None, "ρ reaches 1: an open circuit.")
        figures.append(Figure(f"{key}_impedance_ohm", f"{label} impedance", value, "Ω", note=note))
    return figures


def _columns(response: Response, z0: float | None) -> dict[str, np.ndarray]:
    if response.step is None:
        return {"time_s": response.time_s, "magnitude": response.impulse}
    if z0 is None:
        return {"time_s": response.time_s, "step": response.step, "impulse": response.impulse}
    return {"time_s": response.time_s, "rho": response.step, "impedance_ohm": impedance(response.step, z0)}


def _plots(
    response: Response, columns: dict[str, np.ndarray], shown: np.ndarray, marks: list[Mark], z0: float | None
) -> list[Plot]:
    x = Axis("Time" if z0 is None else "Round-trip time", "s")
    quantity = "Transmission" if z0 is None else "ρ"

    def plot(key: str, title: str, y: Axis, values: np.ndarray) -> Plot:
        return Plot(key, title, x, y, (Curve(title, response.time_s[shown], values[shown]),), tuple(marks))

    if response.step is None:
        return [
            plot(
                "envelope",
                "Band-pass response",
                Axis("Magnitude", "dB"),
                20 * np.log10(response.impulse + 1e-12),
            )
        ]
    plots = [
        plot("step", "Step response", Axis(quantity), response.step),
        plot("impulse", "Impulse response", Axis(quantity), response.impulse),
    ]
    if z0 is not None:
        ohms = columns["impedance_ohm"]
        span = (0.0, 5 * z0) if ohms[shown].max() > 5 * z0 else None
        plots.insert(0, plot("impedance", "Impedance", Axis("Impedance", "Ω", span), ohms))
    return plots


def _against_distance(plot: Plot, origin_s: float, metres_per_s: float) -> Plot:
    def place(time_s: float | None) -> float | None:
        return None if time_s is None else (time_s - origin_s) * metres_per_s

    curves = tuple(replace(curve, x=(curve.x - origin_s) * metres_per_s) for curve in plot.curves)
    # The settings that a drag would change are times.
    marks = tuple(replace(mark, x=place(mark.x), x_end=place(mark.x_end), drags=()) for mark in plot.marks)
    return replace(plot, x=Axis("Distance", "m"), curves=curves, marks=marks)
