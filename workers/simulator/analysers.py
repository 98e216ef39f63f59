"""The simulated network analysers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from workers.drivers.protocols import SweepSettings
from workers.simulator.analyser import AnalyserBench, Hardware
from workers.simulator.devices import analyser_devices
from workers.simulator.pna import PnaEmulator
from workers.simulator.servers import Emulator, serve_tcp
from workers.simulator.simulation import Options, Running, Simulation


def _simulation(
    title: str,
    driver: str,
    emulator: Callable[[AnalyserBench], Emulator],
    hardware: Hardware,
    settings: SweepSettings,
) -> Simulation:
    devices = analyser_devices(2.45e9)

    @contextmanager
    def start(options: Options) -> Iterator[Running]:
        bench = AnalyserBench(hardware, devices, options)
        with serve_tcp(emulator(bench), options.port) as server:
            yield Running(driver, server.address, bench, server)

    return Simulation(
        title, driver, {name: device.title for name, device in devices.items()}, settings, start
    )


_LABORATORY = SweepSettings(10e6, 6e9, 600, 10e3, -5.0)

SIMULATIONS = {
    "pna": _simulation("Keysight PNA N5222B", "pna", PnaEmulator, Hardware(10e6, 26.5e9), _LABORATORY),
}
