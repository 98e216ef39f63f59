"""Averaging of raw sweeps. It is done here, so that every instrument has it and all do it alike."""

from dataclasses import replace

import numpy as np

from measurements.network import Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData, Waveform

MAX_AVERAGES = 1000
_VALUES = {
    Network: "s",
    PowerSweep: "s",
    PowerReadings: "powers",
    ReflectionSeries: "gamma",
    Waveform: "values",
}


class Average:
    """The plain mean up to ``depth`` sweeps, and beyond that an exponential one, as on an analyser."""

    def __init__(self, depth: int) -> None:
        self.depth = depth
        self.count = 0
        self._mean = np.empty(0)

    def add(self, data: SweepData) -> SweepData:
        field = _VALUES[type(data)]
        values = getattr(data, field)
        self.count = min(self.count + 1, self.depth) if values.shape == self._mean.shape else 1
        self._mean = values if self.count == 1 else self._mean + (values - self._mean) / self.count
        return replace(data, **{field: self._mean})  # type: ignore[arg-type]
