"""Measuring the steps of a calibration's plan. On a simulated bench, this also connects the standards."""

from __future__ import annotations

import time
from functools import partial

import numpy as np

from calibration.kits import Kit
from calibration.planning import Placement, Plan, Reading, Step
from calibration.planning.power_only import millimetres
from calibration.planning.readings import definition_of
from calibration.reflectometers.guide import Guide
from calibration.services.terms import switch_terms_network
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.units import SPEED_OF_LIGHT
from workers.drivers.protocols import Acquisition, SweepSettings
from workers.simulator.bench import Bench
from workers.simulator.devices import matrices
from workers.station import Station

# The simulated standards that no kit defines.
ADAPTER_DELAY_S = 85e-12
SLIDING_LOAD_REFLECTION = 0.02
SLIDING_LOAD_TRAVEL_S = 0.25e-9  # One way: half a wavelength at 2 GHz.
LINE_LOSS = 0.4  # Nepers a metre at 1 GHz.


def connect(bench: Bench, plan: Plan, step: Step, kit: Kit | None) -> None:
    """Put a step's standards on a simulated bench."""
    bench.connect_standard(partial(_hooked_up, plan, step, kit))


def measure(
    station: Station, plan: Plan, step: Step, settings: SweepSettings, averages: int = 1
) -> tuple[Reading, dict]:
    """Read whatever is connected as that step. Also gives the settings that the instrument read back."""
    taken = (
        _scan(station, plan, step, settings, averages)
        if step.kind == "scan"
        else station.sweep(settings, averages)
    )
    assert isinstance(taken.data, Network | PowerReadings)
    switch_terms = None
    if step.switch_terms:
        forward, reverse = np.mean([station.driver.switch_terms(settings) for _ in range(averages)], axis=0)
        switch_terms = switch_terms_network(taken.data.frequency_hz, forward, reverse)
    return Reading(taken.data, switch_terms), taken.settings


def measure_all(station: Station, plan: Plan, kit: Kit | None, settings: SweepSettings) -> dict[str, Reading]:
    """Every step, on a simulated bench."""
    assert station.bench
    readings = {}
    for step in plan.steps:
        connect(station.bench, plan, step, kit)
        readings[step.key], _ = measure(station, plan, step, settings)
    return readings


def _scan(station: Station, plan: Plan, step: Step, settings: SweepSettings, averages: int) -> Acquisition:
    """The load, which is connected, and then a sliding short at each position."""
    centre_hz = (settings.start_hz + settings.stop_hz) / 2
    single = SweepSettings(centre_hz, centre_hz, 1, power_dbm=settings.power_dbm)
    taken, times = [station.sweep(single, averages)], [time.monotonic()]
    for number, position in enumerate(step.positions, 1):
        if station.bench:
            station.bench.connect_standard(partial(Guide.of(plan.options).short, offset=position))
        else:
            first = "Replace the load with the sliding short. " if number == 1 else ""
            station.attendant.ask(
                f"{first}Set the short to {millimetres(position)} ({number} of {len(step.positions)})."
            )
        taken.append(station.sweep(single, averages))
        times.append(time.monotonic())
    rows = [one.data for one in taken if isinstance(one.data, PowerReadings)]
    series = PowerReadings(
        np.concatenate([row.frequency_hz for row in rows]),
        np.concatenate([row.powers for row in rows]),
        np.array(times) - times[0],
    )
    return Acquisition(series, taken[0].settings)


def _hooked_up(plan: Plan, step: Step, kit: Kit | None, frequency_hz: np.ndarray) -> np.ndarray:
    """(points, 2, 2). A port with nothing on it is open."""
    s = matrices(np.ones_like(frequency_hz), 0, 0, 1)
    for placement in step.placements:
        real = _physical(plan, placement, kit, frequency_hz)
        if placement.port is None:
            return real
        s[:, placement.port - 1, placement.port - 1] = real.reshape(-1)
    return s


def _physical(plan: Plan, placement: Placement, kit: Kit | None, frequency_hz: np.ndarray) -> np.ndarray:
    """What the standard really is, whatever the operator has guessed of it."""
    guide, omega = Guide.of(plan.options), 2 * np.pi * frequency_hz
    standard = kit.standard(placement.standard) if kit and placement.standard else None
    if standard and standard.length_m and not standard.is_defined:
        gamma = LINE_LOSS * np.sqrt(frequency_hz / 1e9) + 1j * guide.beta(frequency_hz)
        through = np.exp(-gamma * standard.length_m)
        return matrices(0, through, through, 0)
    if kit and standard:
        s = definition_of(placement, kit, frequency_hz).s
        if standard.role == "sliding-load":
            beta = np.sqrt(omega**2 - (2 * np.pi * standard.cutoff_hz) ** 2)[:, None, None]
            return s + SLIDING_LOAD_REFLECTION * np.exp(-2j * beta * SLIDING_LOAD_TRAVEL_S * placement.slide)
        if standard.role == "reflect":
            size = 1.0 if (standard.estimate or 0) > 0 else 0.98  # An open has next to no loss.
            return s * size * np.exp(-2e-12j * omega)[:, None, None]
        return s
    if placement.role == "reciprocal":
        through = 0.95 * np.exp(-1j * guide.beta(frequency_hz) * ADAPTER_DELAY_S * SPEED_OF_LIGHT)
        return matrices(0.04 * through, through, through, -0.03j * through)
    if placement.role == "thru":
        return matrices(0, np.ones_like(omega), 1, 0)
    return guide.short(frequency_hz, placement.details.get("offset", 0.0)) * (placement.role == "short")
