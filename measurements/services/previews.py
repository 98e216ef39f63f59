"""The small trace that lists draw for a run, worked out once so that no list loads an array."""

from typing import Any

import numpy as np

from measurements.network import NOT_MEASURED, Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData, Waveform

POINTS = 80
FAINT_TRANSMISSION = 10 ** (-55 / 20)  # Below this throughout, the device is likely a one-port.
FLAT_DB = 0.2  # A preview has no scale, so a smaller ripple would look like a feature.


def preview_of(data: SweepData) -> dict[str, Any]:
    label, values = _main_trace(data)
    if len(values) > POINTS:  # The point of each stretch that stands out most, so that a notch survives.
        usual = np.median(values)
        values = np.array([part[np.abs(part - usual).argmax()] for part in np.array_split(values, POINTS)])
    return {"label": label, "trace": [float(f"{value:.4g}") for value in values if np.isfinite(value)]}


def _main_trace(data: SweepData) -> tuple[str, np.ndarray]:
    match data:
        case Network():
            transmits = data.ports > 1 and np.abs(data.s[:, 1, 0]).max() > FAINT_TRANSMISSION
            row = int(transmits or (data.ports > 1 and not data.measured[0, 0]))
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
    db = 20 * np.log10(np.maximum(np.abs(values), NOT_MEASURED))
    return db if np.ptp(db) > FLAT_DB else np.full(2, db.mean())
