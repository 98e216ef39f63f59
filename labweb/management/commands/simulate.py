"""labweb simulate: run one emulator, for any client to talk to."""

from __future__ import annotations

import json
import math
import os
import signal
import sys
import threading
import time
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import Any

from labweb.management.base import LabCommand
from measurements.errors import LabError
from workers import simulator
from workers.simulator.bench import Bench


class Command(LabCommand):
    help = (
        "Run a simulated instrument on loopback or a pseudo-terminal until Ctrl-C, and print its VISA "
        "address. Lines on standard input work its bench: connect DEVICE [reversed], or age HOURS."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        models = ", ".join(simulator.SIMULATIONS)
        parser.add_argument("model", choices=simulator.SIMULATIONS, metavar="MODEL", help=models)
        parser.add_argument("--port", type=int, default=0, metavar="N", help="default: any free port")
        parser.add_argument("--seed", type=int, default=0, metavar="N", help="chooses the hidden error terms")
        parser.add_argument("--module", choices=simulator.MODULES, help="cable an electronic module to it")
        parser.add_argument("--instant", action="store_true", help="sweeps take no time")

    def handle(self, *args: Any, **options: Any) -> None:
        model, seed = options["model"], options["seed"]
        for number in (signal.SIGTERM, signal.SIGINT):  # A shell's background jobs start deaf to SIGINT.
            signal.signal(number, signal.default_int_handler)
        if hasattr(signal, "SIGTTIN"):  # In the background, reading the terminal would suspend the emulator.
            signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        time_scale = 0.0 if options["instant"] else 1.0
        with suppress(KeyboardInterrupt), ExitStack() as stack:
            running = stack.enter_context(
                simulator.simulate(model, seed=seed, port=options["port"], time_scale=time_scale)
            )
            parts = [running]
            if options["module"]:
                parts.append(
                    stack.enter_context(
                        simulator.simulate_module(options["module"], running.bench, seed=seed)
                    )
                )
            for part in parts:
                self._say(part.address)
                if part.config:
                    self._say(json.dumps(part.config))
            devices = simulator.SIMULATIONS[model].devices
            threading.Thread(target=self._obey, args=(running.bench, devices), daemon=True).start()
            while all(part.server.crash is None for part in parts):
                time.sleep(0.2)

    def _obey(self, bench: Bench, devices: Mapping[str, str]) -> None:
        for line in _input_lines():
            try:
                match line.lower().split():
                    case []:
                        pass
                    case ["connect", device, *rest] if rest in ([], ["reversed"]):
                        bench.connect(device, reversed=bool(rest))
                        self._say(" ".join(["connected", device, *rest]))
                    case ["age", hours] if hours.replace(".", "", 1).isdecimal() and math.isfinite(
                        float(hours)
                    ):
                        bench.age_hours = float(hours)
                        self._say(f"aged {hours} hours")
                    case _:
                        raise LabError(f"Type “age HOURS”, or “connect” and one of: {', '.join(devices)}.")
            except LabError as error:
                self.stderr.write(str(error))

    def _say(self, line: str) -> None:
        self.stdout.write(line)
        self.stdout.flush()


def _input_lines() -> Iterator[str]:
    """Unbuffered, because Python aborts at exit if another thread is inside a read of sys.stdin."""
    pending = b""
    with suppress(OSError, ValueError):
        while sys.stdin is not None and (data := os.read(sys.stdin.fileno(), 4096)):
            *lines, pending = (pending + data).split(b"\n")
            yield from (line.decode(errors="replace") for line in lines)
    yield pending.decode(errors="replace")
