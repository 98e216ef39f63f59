"""A simulated oscilloscope on a TDR and TDT bench."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from workers.drivers.protocols import SweepSettings
from workers.simulator.oscilloscope.bench import DEVICES, SAMPLES, ScopeBench
from workers.simulator.oscilloscope.emulator import InfiniiVision
from workers.simulator.servers import serve_tcp
from workers.simulator.simulation import Options, Running, Simulation


@contextmanager
def start(options: Options) -> Iterator[Running]:
    bench = ScopeBench(options)
    with serve_tcp(InfiniiVision(bench), options.port) as server:
        yield Running("oscilloscope", server.address, bench, server)


SIMULATIONS = {
    "oscilloscope": Simulation(
        "TDR oscilloscope",
        "oscilloscope",
        {name: device.title for name, device in DEVICES.items()},
        SweepSettings(1e6, 10e9, SAMPLES),  # The driver ignores them.
        start,
    )
}
