"""The simulated reflectometers. Each box listens on a socket of its own."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from calibration.reflectometers.design import design_states
from calibration.reflectometers.guide import Guide
from workers.drivers.protocols import SweepSettings
from workers.simulator.reflectometers import paper
from workers.simulator.reflectometers.bench import ReflectometerBench, reflectometer_devices
from workers.simulator.reflectometers.emulators import (
    GeneratorEmulator,
    MotorEmulator,
    PowerMeterEmulator,
    SwitchEmulator,
    VoltmeterEmulator,
)
from workers.simulator.reflectometers.junctions import (
    COAX,
    WR28,
    WR90,
    HybridMultiport,
    Junction,
    ProbeLine,
    TwoCouplers,
)
from workers.simulator.servers import Emulator, serve_tcp
from workers.simulator.simulation import Options, Running, Simulation

Serve = Callable[[str, Emulator], str]  # Starts a named part, and returns its address.
Compose = Callable[[ReflectometerBench, Serve], dict[str, Any]]  # Starts the parts, and returns the config.

_KA_BAND = SweepSettings(33e9, 36e9, 31, power_dbm=0.0)
_POSITIONS = [round(p, 5) for p in design_states(_KA_BAND.start_hz, _KA_BAND.stop_hz, WR28).positions]


def _simulation(
    title: str, guide: Guide, settings: SweepSettings, junction: Callable[[int], Junction], compose: Compose
) -> Simulation:
    devices = reflectometer_devices(guide, settings.start_hz, settings.stop_hz)

    @contextmanager
    def start(options: Options) -> Iterator[Running]:
        bench = ReflectometerBench(junction(options.seed), devices, options)
        with ExitStack() as stack:

            def serve(part: str, emulator: Emulator, port: int = 0) -> str:
                bench.servers[part] = stack.enter_context(serve_tcp(emulator, port))
                return bench.servers[part].address

            address = serve("generator", GeneratorEmulator(bench), options.port)
            limits = {"min_hz": settings.start_hz, "max_hz": settings.stop_hz, "max_power_dbm": 10.0}
            config = {"version": 1, **limits, **compose(bench, serve)}
            yield Running("reflectometer", address, bench, bench.servers["generator"], config)

    return Simulation(title, "reflectometer", {name: d.title for name, d in devices.items()}, settings, start)


def _three_probe(bench: ReflectometerBench, serve: Serve) -> dict[str, Any]:
    voltmeter = {"kind": "voltmeter", "address": serve("voltmeter", VoltmeterEmulator(bench, 3))}
    return {
        "method": "three-probe",
        # The true spacings differ from these, for the shorts to find.
        "options": {"waveguide_width": WR90.width, "probe_distance": 0.05, "spacings": [0.0036, 0.0036]},
        "detectors": [
            {**voltmeter, "channel": channel, "polarity": "negative"} for channel in (101, 102, 103)
        ],
    }


def _meters(bench: ReflectometerBench, serve: Serve, count: int) -> dict[str, Any]:
    address = serve("meter", PowerMeterEmulator(bench, count))
    channels = [{"kind": "power-meter", "address": address, "channel": n + 1} for n in range(count)]
    return {"detectors": channels[:-1], "reference": channels[-1]}


def _piston(bench: ReflectometerBench, serve: Serve) -> dict[str, Any]:
    commands = {"move": "MOVE {position}", "done": "DONE?", "where": "POS?", "stop": "STOP"}
    address = serve("motor", MotorEmulator(bench, paper.PISTON_TOLERANCE))
    return {
        "method": "multistate",
        "options": {"waveguide_width": WR28.width, "piston_uncertainty": float(paper.PISTON_UNCERTAINTY)},
        "states": {"kind": "motor", "address": address, "positions": list(_POSITIONS), **commands},
        **_meters(bench, serve, 2),
    }


def _switched(bench: ReflectometerBench, serve: Serve) -> dict[str, Any]:
    offsets = dict(enumerate(_POSITIONS, start=101))
    switch = {"kind": "switch", "address": serve("switch", SwitchEmulator(bench, offsets))}
    return {
        "method": "multistate",
        "options": {"waveguide_width": WR28.width},
        "states": {**switch, "channels": [str(channel) for channel in offsets], "settle_s": 0.002},
        **_meters(bench, serve, 2),
    }


def _six_port(bench: ReflectometerBench, serve: Serve) -> dict[str, Any]:
    return {"method": "multiport", **_meters(bench, serve, 4)}


def _couplers(seed: int) -> Junction:
    return TwoCouplers(seed=seed)


SIMULATIONS = {
    "three-probe": _simulation(
        "Three-probe reflectometer, WR-90",
        WR90,
        SweepSettings(8.2e9, 12.4e9, 85, power_dbm=0.0),
        lambda seed: ProbeLine(),
        _three_probe,
    ),
    "multistate": _simulation("Multistate reflectometer, WR-28", WR28, _KA_BAND, _couplers, _piston),
    "multistate-switch": _simulation(
        "Switched multistate reflectometer, WR-28", WR28, _KA_BAND, _couplers, _switched
    ),
    "six-port": _simulation(
        "Six-port reflectometer, coaxial",
        COAX,
        SweepSettings(2e9, 4e9, 41, power_dbm=0.0),
        lambda seed: HybridMultiport(seed=seed),
        _six_port,
    ),
}
