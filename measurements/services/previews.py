"""The small trace that lists draw for a run, worked out once so that no list loads an array."""

from typing import Any

import numpy as np

from measurements.network import NOT_MEASURED, Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData, Waveform

STRETCHES = 40


def preview_of(data: SweepData) -> dict[str, Any]:
    label, values = _main_trace(data)
    if len(values) > 2 * STRETCHES:  # Each stretch's lowest and highest, in order, so that a notch survives.
        stretches = np.array_split(values, STRETCHES)
        values = np.concatenate([part[sorted((part.argmin(), part.argmax()))] for part in stretches])
    return {"label": label, "trace": [float(f"{value:.4g}") for value in values if np.isfinite(value)]}


def _main_trace(data: SweepData) -> tuple[str, np.ndarray]:
    match data:
        case Network():
            row = int(data.ports > 1 and np.abs(data.s[:, 1, 0]).max() > NOT_MEASURED)
            return data.label(row, 0), _db(data.s[:, row, 0])
        case PowerSweep():
            row = int(data.s.shape[1] > 1)
            return f"S{row + 1}1", _db(data.s[:, row, 0])
        case PowerReadings():
            return "p1", data.powers[:, 0]
        case ReflectionSeries():
            return "phase", np.unwrap(np.angle(data.gamma))
        case Waveform():
            return data.unit, data.values


def _db(values: np.ndarray) -> np.ndarray:
    return np.round(20 * np.log10(np.maximum(np.abs(values), NOT_MEASURED)), 2)
