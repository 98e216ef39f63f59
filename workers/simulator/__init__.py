"""The table of simulated instruments, and the one way to start one."""

from __future__ import annotations

from contextlib import AbstractContextManager
from typing import get_args

from measurements.errors import LabError
from workers.simulator import analysers, oscilloscope
from workers.simulator.bench import Bench
from workers.simulator.modules import MODULES, Breakage
from workers.simulator.reflectometers import simulations as reflectometers
from workers.simulator.simulation import Options, Running, Simulation

SIMULATIONS: dict[str, Simulation] = {
    **analysers.SIMULATIONS,
    **reflectometers.SIMULATIONS,
    **oscilloscope.SIMULATIONS,
}


def simulate(
    name: str,
    *,
    seed: int = 0,
    port: int = 0,
    noise_seed: int | None = None,
    time_scale: float = 1.0,
    age_hours: float = 0.0,
) -> AbstractContextManager[Running]:
    """Run an instrument's emulator in threads, for the length of the block."""
    if name not in SIMULATIONS:
        raise LabError(f"There is no simulation called “{name}”. Choose one of: {', '.join(SIMULATIONS)}.")
    return SIMULATIONS[name].start(Options(name, seed, port, noise_seed, time_scale, age_hours))


def simulate_module(
    name: str, bench: Bench, *, seed: int = 0, broken: Breakage | None = None
) -> AbstractContextManager[Running]:
    """Run an electronic module's emulator. Setting one of its states connects that standard to ``bench``."""
    if name not in MODULES:
        raise LabError(f"There is no simulated module called “{name}”. Choose one of: {', '.join(MODULES)}.")
    if broken not in (None, *get_args(Breakage)):
        raise LabError(f"A module cannot be “{broken}”. Choose one of: {', '.join(get_args(Breakage))}.")
    return MODULES[name].start(bench, seed, broken)
