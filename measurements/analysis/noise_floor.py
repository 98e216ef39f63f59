"""The receiver's noise floor, and the dynamic range above it."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from measurements import grids
from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Curve, Figure, Findings, Mark
from measurements.analysis.settings import Setting, Settings, parameter_setting
from measurements.analysis.traces import Trace, decibels, overlay
from measurements.network import Network
from measurements.units import format_hz

NOISE_PEAKS_DB = 10.0  # Noise rises this far above its rms level once in 20,000 points.
HIGHEST_PEAK_DB = 15.0  # The highest of thousands of points, over a floor judged from its neighbours.
NEIGHBOURS = 21
AT_THE_FLOOR = "lower bound: at the noise floor"
FLOOR_SETTINGS = (
    Setting(
        "noise_floor", "Noise floor", unit="dB", minimum=-300, maximum=0, help="The rms level, such as -100."
    ),
    Setting(
        "noise_sweep",
        "Noise-floor sweep",
        "sweep",
        help="Measured with loads on both ports, at the same settings.",
    ),
)


def _around(values: np.ndarray) -> np.ndarray:
    return sliding_window_view(np.pad(values, NEIGHBOURS // 2, mode="reflect"), NEIGHBOURS)


def measured_floor(trace: Trace) -> np.ndarray:
    """The running rms level in dB of a transmission between terminated ports."""
    return decibels(np.sqrt(_around(np.abs(trace.values) ** 2).mean(axis=1)))


def known_floor(trace: Trace, settings: Settings, context: Context) -> np.ndarray | None:
    """The floor under a transmission in dB, (points,), from the settings or else the context."""
    if trace.is_reflection:
        return None
    floor_db = context.noise_floor_db if settings["noise_floor"] is None else settings["noise_floor"]
    if settings["noise_sweep"] is not None:
        network = context.sweep(settings["noise_sweep"], Network)
        noise = Trace.of(network, trace.name if network.ports == trace.network.ports else "S21")
        floor_db = grids.interpolate(
            noise.frequency_hz, measured_floor(noise), trace.frequency_hz, name="The noise-floor sweep"
        )
    return None if floor_db is None else np.broadcast_to(floor_db, trace.frequency_hz.shape)


def apparent_floor(trace: Trace) -> np.ndarray | None:
    """The floor that the trace itself shows, where it jumps about from point to point as only noise does."""
    if trace.db.size < NEIGHBOURS:
        return None
    jitter_db = np.pad(np.abs(np.diff(trace.db, 2)), 1, mode="edge")
    noisy = (np.median(_around(jitter_db), axis=1) > 3) & (trace.db < trace.db.max() - 20)
    if noisy.sum() < NEIGHBOURS // 2:
        return None
    # The median of Rayleigh noise is 1.6 dB below its rms level, and a skirt beside it does not move it.
    level_db = np.median(_around(trace.db[noisy]), axis=1) + 1.6
    return np.interp(trace.frequency_hz, trace.frequency_hz[noisy], level_db)


def at_most(
    level_db: np.ndarray, floor_db: np.ndarray, peaks_db: float = NOISE_PEAKS_DB
) -> tuple[np.ndarray, np.ndarray]:
    """The levels, and which are in the noise. Those are raised by it: it may have cancelled some signal."""
    in_noise = level_db < floor_db + peaks_db
    return np.where(in_noise, decibels(10 ** (level_db / 20) + 10 ** (floor_db / 20)), level_db), in_noise


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    trace = Trace.transmission(network, settings["parameter"])
    floor_db, largest_db = measured_floor(trace), settings["largest_signal"]
    range_db, worst = largest_db - floor_db, int(floor_db.argmax())
    figures = (
        Figure("dynamic_range_db", "Dynamic range, median", float(np.median(range_db)), "dB"),
        Figure("least_dynamic_range_db", "Dynamic range, least", float(range_db[worst]), "dB"),
        Figure("least_at_hz", "Least at", float(trace.frequency_hz[worst]), "Hz"),
        Figure("noise_floor_db", "Noise floor, median", float(np.median(floor_db)), "dB"),
    )
    warnings: tuple[str, ...] = ()
    smooth = np.median(_around(np.abs(np.diff(trace.db, append=trace.db[-1]))), axis=1) < 1
    if smooth.any():
        first, last = (format_hz(hz) for hz in trace.frequency_hz[smooth][[0, -1]])
        warnings = (
            f"{trace.name} is too smooth for noise between {first} and {last}: it is leakage, or a device "
            "is still connected. Put a load on each port and measure again.",
        )
    curves = [trace.curve, Curve("Noise floor", trace.frequency_hz, floor_db, "floor")]
    plot = overlay("Dynamic range", network, curves, [Mark("horizontal", "Largest signal", y=largest_db)])
    return Findings(figures, (), (plot,), warnings)


DYNAMIC_RANGE = Analysis(
    "dynamic-range",
    "Dynamic range",
    (Network,),
    (
        parameter_setting("S21"),
        Setting(
            "largest_signal",
            "Largest signal",
            unit="dB",
            default=0.0,
            minimum=-100,
            maximum=100,
            help="The most that the receiver takes, against a thru at this source power.",
        ),
    ),
    analyse,
    min_ports=2,
)
