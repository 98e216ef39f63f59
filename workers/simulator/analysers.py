"""The simulated network analysers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace

from measurements.errors import LabError
from workers.drivers.protocols import SweepSettings
from workers.simulator.analyser import AnalyserBench, Hardware
from workers.simulator.devices import analyser_devices
from workers.simulator.ena import CopperMountainEmulator, EnaEmulator
from workers.simulator.librevna import LibreVnaEmulator
from workers.simulator.nanovna import DiSlordEmulator, NanoVnaEmulator
from workers.simulator.nanovna_v2 import NanoVnaV2Emulator
from workers.simulator.pna import PnaEmulator
from workers.simulator.servers import Emulator, Server, serve_tcp, serve_terminal
from workers.simulator.simulation import Options, Running, Simulation
from workers.simulator.znb import ZnbEmulator

Serve = Callable[[AnalyserBench, int], AbstractContextManager[Server]]


def _on_socket(emulator: Callable[[AnalyserBench], Emulator]) -> Serve:
    return lambda bench, port: serve_tcp(emulator(bench), port)


def _on_terminal(emulator: Callable[[AnalyserBench], Emulator]) -> Serve:
    def serve(bench: AnalyserBench, port: int) -> AbstractContextManager[Server]:
        if port:
            raise LabError("This instrument is on a serial port, not on the network. Leave out the port.")
        return serve_terminal(emulator(bench))

    return serve


@contextmanager
def _with_stream(bench: AnalyserBench, port: int) -> Iterator[Server]:
    with closing(LibreVnaEmulator(bench)) as emulator, serve_tcp(emulator, port) as server:
        yield server


def _simulation(
    title: str,
    driver: str,
    serve: Serve,
    hardware: Hardware,
    settings: SweepSettings,
    centre_hz: float = 2.45e9,
) -> Simulation:
    devices = analyser_devices(centre_hz)

    @contextmanager
    def start(options: Options) -> Iterator[Running]:
        bench = AnalyserBench(hardware, devices, options)
        with serve(bench, options.port) as server:
            yield Running(driver, server.address, bench, server)

    titles = {name: device.title for name, device in devices.items()}
    return Simulation(title, driver, titles, settings, start)


# Each point is a multiple of the first, as the time-domain transform likes.
_LABORATORY = SweepSettings(10e6, 6e9, 600, 10e3, -5.0)
_TO_900_MHZ = SweepSettings(4.5e6, 900e6, 200, 1e3)
_TO_3_GHZ = SweepSettings(15e6, 3e9, 200)

_POCKET = Hardware(
    50e3,
    1.5e9,
    directivity=0.08,
    source_match=0.12,
    switch_term=0.05,
    crosstalk=1e-4,
    cable_delay_s=1.2e-9,
    noise_dbm_per_hz=-115,
    settling_s=2.5e-4,
)
_LOUD_POCKET = replace(_POCKET, receiver_gain=2.5)  # Raw readings above 1 are normal on these.

SIMULATIONS = {
    "pna": _simulation(
        "Keysight PNA N5222B", "pna", _on_socket(PnaEmulator), Hardware(10e6, 26.5e9), _LABORATORY
    ),
    "ena": _simulation(
        "Keysight ENA E5071C", "ena", _on_socket(EnaEmulator), Hardware(9e3, 8.5e9), _LABORATORY
    ),
    "copper-mountain": _simulation(
        "Copper Mountain M5180", "ena", _on_socket(CopperMountainEmulator), Hardware(300e3, 18e9), _LABORATORY
    ),
    "znb": _simulation(
        "Rohde & Schwarz ZNB8", "znb", _on_socket(ZnbEmulator), Hardware(9e3, 8.5e9), _LABORATORY
    ),
    "librevna": _simulation(
        "LibreVNA",
        "librevna",
        _with_stream,
        Hardware(100e3, 6e9, directivity=0.1, crosstalk=2e-5, noise_dbm_per_hz=-122, settling_s=3e-5),
        _LABORATORY,
    ),
    "nanovna": _simulation(
        "NanoVNA, original firmware",
        "nanovna",
        _on_terminal(NanoVnaEmulator),
        _LOUD_POCKET,
        _TO_900_MHZ,
        435e6,
    ),
    "nanovna-h4": _simulation(
        "NanoVNA-H4, DiSlord firmware", "nanovna", _on_terminal(DiSlordEmulator), _POCKET, _TO_900_MHZ, 435e6
    ),
    "nanovna-v2": _simulation(
        "NanoVNA V2",
        "nanovna-v2",
        _on_terminal(NanoVnaV2Emulator),
        replace(_POCKET, max_hz=3e9),
        _TO_3_GHZ,
        1.3e9,
    ),
    "litevna": _simulation(
        "LiteVNA 64",
        "nanovna-v2",
        _on_terminal(lambda bench: NanoVnaV2Emulator(bench, firmware=(2, 2))),
        replace(_POCKET, max_hz=6.3e9),
        SweepSettings(30e6, 6e9, 200),
    ),
}
