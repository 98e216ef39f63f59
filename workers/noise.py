"""Measuring an instrument's noise from repeated raw sweeps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.uncertainty import Influences
from calibration.uncertainty.patterns import power_ratio
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.uncertainty import NoiseEstimate, estimate_noise
from workers.drivers.protocols import SweepSettings
from workers.station import Station

REFLECTIONS = {"short": -1.0, "load": 0.0}
DIGITS = 3


@dataclass(frozen=True)
class Noise:
    estimate: NoiseEstimate
    settings: dict[str, Any]  # Read back.

    def stated_in(self, influences: Influences) -> Influences:
        return influences.with_noise(
            self.estimate, self.settings.get("if_bandwidth_hz"), self.settings.get("power_dbm")
        )


def measure(station: Station, settings: SweepSettings, sweeps: int) -> Noise:
    """High levels show trace noise, and low ones the floor. Shorts on a two-port give both at once."""
    series: list[list[Any]] = []
    for standard in REFLECTIONS:
        _connect(station, standard)
        series.append([])
        for done in range(sweeps):
            station.attendant.check(done / sweeps)
            acquisition = station.sweep(settings)
            series[-1].append(acquisition.data)
        if isinstance(acquisition.data, Network) and acquisition.data.ports > 1:
            break
    if isinstance(acquisition.data, PowerReadings) and station.driver.composition.method == "three-probe":
        series = [_at_steady_power(one) for one in series]
    found = estimate_noise(*series)
    rounded = {
        name: np.array([float(f"{value:.{DIGITS}g}") for value in values])
        for name in ("floor", "trace_magnitude", "trace_phase_deg")
        if (values := getattr(found, name)) is not None
    }
    return Noise(replace(found, **rounded), acquisition.settings)  # type: ignore[arg-type]


def _at_steady_power(sweeps: list[PowerReadings]) -> list[PowerReadings]:
    """The source's power cancels from what three probes measure, so its wander is not their noise."""
    powers = np.array([one.powers for one in sweeps])
    mean, probes = powers.mean(axis=0), powers.shape[-1]
    scatter = powers * power_ratio(mean, powers) - mean
    # Levelling also takes one of the probes' degrees of freedom away.
    steady = mean + scatter * np.sqrt(probes / (probes - 1))
    return [replace(one, powers=values) for one, values in zip(sweeps, steady, strict=True)]


def _connect(station: Station, standard: str) -> None:
    if station.bench:
        station.bench.connect_standard(lambda hz: np.full((len(hz), 1, 1), REFLECTIONS[standard], complex))
    else:
        station.attendant.ask(f"Connect a {standard} to each port, then leave the bench alone.")
