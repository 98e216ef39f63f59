"""One real quantity of one parameter against a sweep's axis, and the statistics of a batch of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from measurements.errors import LabError
from measurements.network import NOT_MEASURED, Flag, Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData, Waveform

QUANTITIES = {  # Title and unit.
    "db": ("Magnitude", "dB"),
    "phase": ("Phase", "°"),
    "linear": ("Magnitude", ""),
    "vswr": ("VSWR", ""),
    "delay": ("Group delay", "s"),
}


@dataclass(frozen=True, eq=False)
class Trace:
    """NaN in y is a gap. Axes are a title and a unit."""

    x: np.ndarray
    y: np.ndarray
    x_axis: tuple[str, str]
    y_axis: tuple[str, str]
    flags: tuple[Flag, ...] = ()


@dataclass(frozen=True, eq=False)
class Spread:
    x: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray  # The sample standard deviation.
    least: np.ndarray
    most: np.ndarray


def swept(data: Network | ReflectionSeries | PowerSweep) -> tuple[Network, tuple[str, str]]:
    """S-parameters against whatever they were swept over, and that axis."""
    match data:
        case Network():
            return data, ("Frequency", "Hz")
        case ReflectionSeries():
            return Network(data.time_s, data.gamma), ("Time", "s")
        case PowerSweep():
            return Network(data.power_dbm, data.s), ("Source power", "dBm")


def trace(data: SweepData, parameter: str, quantity: str) -> Trace:
    """A waveform has only its values, whatever is asked for."""
    match data:
        case Waveform():
            y_axis = ("ρ", "") if data.unit == "rho" else ("Voltage", data.unit)
            return Trace(data.time_s, data.values, ("Time", "s"), y_axis)
        case PowerReadings():
            raise LabError("It holds detector powers. Correct it first.")
    network, x_axis = swept(data)
    row, column = network.index(parameter)
    if not network.measured[row, column]:
        raise LabError(f"Its {parameter} was not measured.")
    if quantity in ("phase", "delay") and not network.has_phase:
        raise LabError("It has no phase.")
    if quantity == "vswr" and row != column:
        raise LabError("VSWR is of a reflection, such as S11.")
    if quantity == "delay" and (network is not data or network.points < 2):
        raise LabError("Group delay takes a sweep of two or more frequencies.")
    x = network.frequency_hz
    return Trace(
        x, _values(x, network.s[:, row, column], quantity), x_axis, QUANTITIES[quantity], network.flags
    )


def _values(x: np.ndarray, s: np.ndarray, quantity: str) -> np.ndarray:
    size = np.abs(s)
    if quantity == "linear":
        return size
    if quantity == "vswr":
        return (1 + size) / np.where(size < 1, 1 - size, np.nan)
    gaps = np.where(size > NOT_MEASURED, 1.0, np.nan)
    if quantity == "db":
        return 20 * np.log10(size * gaps)
    if quantity == "phase":
        return np.angle(s, deg=True) * gaps
    return -np.gradient(np.unwrap(np.angle(s)), x) / (2 * np.pi) * gaps


def spread(traces: Sequence[Trace]) -> Spread:
    """Over the span that all cover, on the grid that is densest there. The others are interpolated."""
    if len(traces) < 2:
        raise LabError("A mean and spread take two or more runs. Add another.")
    start, stop = max(one.x[0] for one in traces), min(one.x[-1] for one in traces)
    x = max((one.x[(one.x >= start) & (one.x <= stop)] for one in traces), key=len)
    if x.size == 0:
        raise LabError("These runs have no span in common, so they have no mean. Choose runs that overlap.")
    if traces[0].y_axis != QUANTITIES["phase"]:
        values = np.array([np.interp(x, one.x, one.y) for one in traces])
    else:
        # Angles are taken round their circular mean, so that 179° and −179° are 2° apart.
        phasors = np.array([np.interp(x, one.x, np.exp(1j * np.radians(one.y))) for one in traces])
        centre = phasors.sum(axis=0)
        values = np.angle(centre, deg=True) + np.angle(phasors * centre.conj(), deg=True)
    return Spread(x, values.mean(axis=0), values.std(axis=0, ddof=1), values.min(axis=0), values.max(axis=0))


def extremes(curves: list[np.ndarray], limit: int) -> np.ndarray:
    """Indices of about ``limit`` points: the ends, and each curve's lowest and highest in every stretch."""
    size = curves[0].size
    if size <= limit:
        return np.arange(size)
    width = -(-2 * len(curves) * size // limit)
    starts = np.arange(0, size, width)
    keep = [np.array([0, size - 1])]
    for curve in curves:
        rows = np.pad(curve, (0, -size % width), mode="edge").reshape(-1, width)
        keep.append(starts + np.where(np.isfinite(rows), rows, np.inf).argmin(axis=1))
        keep.append(starts + np.where(np.isfinite(rows), rows, -np.inf).argmax(axis=1))
    return np.unique(np.concatenate(keep))
