"""The table of simulated instruments, and the one way to start one."""

from __future__ import annotations

from contextlib import AbstractContextManager

from measurements.errors import LabError
from workers.simulator import analysers
from workers.simulator.simulation import Options, Running, Simulation

SIMULATIONS: dict[str, Simulation] = {
    **analysers.SIMULATIONS,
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
