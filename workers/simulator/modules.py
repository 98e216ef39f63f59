"""Electronic calibration modules, cabled to the bench of a simulated analyser."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from workers.simulator.bench import STANDARD_IMPERFECTION, Bench
from workers.simulator.devices import matrices
from workers.simulator.scpi import Call, ScpiEmulator, ScpiError
from workers.simulator.servers import Client, serve_tcp, serve_terminal
from workers.simulator.simulation import Running

# stuck: it confirms every state, but stays on its open. damaged: its loads no longer match their data.
# cold: its heater has failed.
Breakage = Literal["stuck", "damaged", "cold"]

DAMAGED_LOAD_ERROR = 0.08

_REFLECTIONS = {"short": -0.93, "open": 0.95, "load": 0.035, "none": 0.8j}
_SWITCH_STATES = ("short", "open", "load", "thru", "check")


@dataclass(frozen=True)
class ModuleSimulation:
    title: str
    driver: str
    start: Callable[[Bench, int, Breakage | None], AbstractContextManager[Running]]


class Standards:
    """What lies behind a module's four ports. No two ports are quite alike."""

    def __init__(self, seed: int, broken: Breakage | None) -> None:
        self.broken = broken
        self.thru_delay_s = 498e-12
        self._spread = np.random.default_rng(seed % 2**32).uniform(0.9, 1.1, 5)

    def reflection(self, port: int, state: str, frequency_hz: np.ndarray) -> np.ndarray:
        return _REFLECTIONS[state] * _path(frequency_hz, 180e-12 * self._spread[port])

    def two_port(self, first: int, second: int, state: str, frequency_hz: np.ndarray) -> np.ndarray:
        """As characterised, seen from the module's ports ``first`` and ``second``."""
        if state in _REFLECTIONS:
            ends = [self.reflection(port, state, frequency_hz) for port in (first, second)]
            return matrices(ends[0], 0, 0, ends[1])
        through = {"thru": 0.9, "check": 0.3}[state] * _path(frequency_hz, self.thru_delay_s)
        ends = [
            (0.02 + 0.01 * port) * _path(frequency_hz, 150e-12 * self._spread[port])
            for port in (first, second)
        ]
        return matrices(ends[0], through, through, ends[1])

    def present(self, bench: Bench, ports: tuple[int, int], states: list[str]) -> None:
        """Connect the bench to two ports, each in a state of its own unless they are joined."""
        states = ["open", "open"] if self.broken == "stuck" else states

        def response(frequency_hz: np.ndarray) -> np.ndarray:
            s = self.two_port(*ports, states[0], frequency_hz)
            s[:, 1, 1] = self.two_port(*ports, states[1], frequency_hz)[:, 1, 1]
            damage = [DAMAGED_LOAD_ERROR * (self.broken == "damaged" and state == "load") for state in states]
            return s + np.diag(damage)

        bench.connect_standard(response)


def _path(frequency_hz: np.ndarray, delay_s: float) -> np.ndarray:
    return np.exp(-0.03 * np.sqrt(frequency_hz / 1e9) - 2j * np.pi * frequency_hz * delay_s)


def _rows(frequency_hz: np.ndarray, s: np.ndarray, separator: str) -> list[str]:
    """Gigahertz, then real and imaginary parts in Touchstone's order."""
    values = np.ascontiguousarray(s.swapaxes(1, 2).reshape(len(s), -1)).view(float)
    table = np.column_stack([frequency_hz / 1e9, values])
    return [separator.join(map("{:.6f}".format, row)) for row in table.tolist()]


class LibreCalEmulator:
    FREQUENCY_HZ = np.concatenate([[9e3, 1e5, 1e6, 3e6], np.arange(1, 851) * 1e7])

    def __init__(self, bench: Bench, seed: int, broken: Breakage | None) -> None:
        self.bench, self.standards = bench, Standards(seed, broken)
        self.serial, self.firmware = f"SIM{seed}", "0.2.3"
        self.cabled = (1, 2)  # The module's ports on the analyser's ports 1 and 2.
        self.states = dict.fromkeys(range(1, 5), "NONE")
        self.polls_until_stable = np.inf if broken == "cold" else 0
        self._tables: dict[str, list[str]] = {}

    def panel(self) -> dict[str, Any]:
        return {"states": dict(self.states)}

    def converse(self, client: Client) -> None:
        while True:
            line = client.read_line()
            if len(line) < 256:  # A longer one overflows the buffer, and is lost.
                client.reply("".join(f"{row}\r\n" for row in self._execute(line.split(" "))).encode())

    def _execute(self, words: list[str]) -> list[str]:
        match [words[0].upper().removeprefix(":"), *words[1:]]:
            case ["*IDN?"]:
                return [f"LibreCAL,LibreCAL,{self.serial},{self.firmware}"]
            case ["PORTS?"]:
                return ["4"]
            case ["PORT?", "1" | "2" | "3" | "4" as port]:
                return [self.states[int(port)]]
            case ["PORT", "1" | "2" | "3" | "4" as port, "OPEN" | "SHORT" | "LOAD" | "NONE" as state]:
                return self._switch({int(port): state})
            case ["PORT", "1" | "2" | "3" | "4" as port, "THROUGH", "1" | "2" | "3" | "4" as other] if (
                port != other
            ):
                return self._switch({int(port): f"THROUGH {other}", int(other): f"THROUGH {port}"})
            case ["TEMP?" | "TEMPERATURE?"]:
                return ["35.02" if self.polls_until_stable <= 0 else "23.40"]
            case ["TEMP:STABLE?" | "TEMPERATURE:STABLE?"]:
                self.polls_until_stable -= 1
                return ["TRUE" if self.polls_until_stable < 0 else "FALSE"]
            case ["HEAT:POW?"]:
                return ["0.62"]
            case ["COEFF:LIST?"]:
                return ["FACTORY"]
            case ["COEFF:NUM?", name_of_set, name]:
                return [str(len(self._table(name_of_set, name)))]
            case ["COEFF:GET?", name_of_set, name, index] if index.isascii() and index.isdigit():
                return self._table(name_of_set, name)[int(index) :][:1] or ["ERROR"]
            case ["COEFF:GET?", name_of_set, name] if self.firmware >= "0.2.1":
                rows = [row.replace(",", " ") for row in self._table(name_of_set, name)]
                return (
                    ["START", "! Simulated", "# GHz S RI R 50.0", *rows, "END"]
                    if rows
                    else ["START", "ERROR"]
                )
        return ["ERROR"]

    def _switch(self, changes: dict[int, str]) -> list[str]:
        for port in changes:
            if self.states[port].startswith("THROUGH"):
                self.states[int(self.states[port][-1])] = "NONE"
        self.states |= changes
        first, second = self.cabled
        joined = self.states[first] == f"THROUGH {second}"
        states = [self.states[port].lower() for port in self.cabled]
        states = ["thru" if joined else state if state in _REFLECTIONS else "none" for state in states]
        self.standards.present(self.bench, self.cabled, states)
        return [""]

    def _table(self, name_of_set: str, name: str) -> list[str]:
        if name_of_set != "FACTORY":
            return []
        if name not in self._tables:
            if match := re.fullmatch(r"P([1-4])_(OPEN|SHORT|LOAD)", name):
                s = self.standards.reflection(int(match[1]), match[2].lower(), self.FREQUENCY_HZ)[
                    :, None, None
                ]
            elif (match := re.fullmatch(r"P([1-4])([1-4])_THROUGH", name)) and match[1] < match[2]:
                s = self.standards.two_port(int(match[1]), int(match[2]), "thru", self.FREQUENCY_HZ)
            else:
                return []
            self._tables[name] = _rows(self.FREQUENCY_HZ, s, ",")
        return self._tables[name]


class SwitchEmulator(ScpiEmulator):
    """Two relays, with channels 101 to 105 and 201 to 205. Each may have only one path closed."""

    FREQUENCY_HZ = np.concatenate([[9e3, 1e5, 1e6, 3e6, 1e7], np.arange(1, 1326) * 2e7])

    def __init__(self, bench: Bench, seed: int, broken: Breakage | None) -> None:
        super().__init__(f"labweb,RF switch,SIM{seed},1.0")
        self.bench, self.standards = bench, Standards(seed, broken)
        self.closed: set[int] = set()
        self.jammed: set[int] = set()  # Channels that will not close, and say so.
        self.on("ROUTe:CLOSe", self._close)
        self.on("ROUTe:OPEN", lambda call: self._route(self.closed - set(self._channels(call))))
        self.on(
            "ROUTe:CLOSe?", lambda call: ",".join(str(int(n in self.closed)) for n in self._channels(call))
        )

    def panel(self) -> dict[str, Any]:
        return {"closed": set(self.closed)}

    def config(self) -> dict[str, Any]:
        states = []
        for path, name in enumerate(_SWITCH_STATES, 1):
            rows = _rows(self.FREQUENCY_HZ, self.standards.two_port(1, 2, name, self.FREQUENCY_HZ), " ")
            definition = "\n".join(["# GHz S RI R 50", *rows, ""])
            state = {
                "name": name,
                "role": name,
                "channels": [100 + path, 200 + path],
                "definition": definition,
            }
            states.append(state | {"uncertainty": STANDARD_IMPERFECTION})
        return {"states": states}

    def _channels(self, call: Call) -> list[int]:
        if not re.fullmatch(r"\(@[12]0[1-5](,[12]0[1-5])*\)", call.text()):
            raise ScpiError(-222, "Data out of range; no such channel")
        return [int(number) for number in call.text()[2:-1].split(",")]

    def _close(self, call: Call) -> None:
        closed = self.closed | set(self._channels(call)) - self.jammed
        if len({channel // 100 for channel in closed}) < len(closed):
            raise ScpiError(-221, "Settings conflict; one path for each relay")
        self._route(closed)

    def _route(self, closed: set[int]) -> None:
        self.closed = closed
        paths = {channel // 100: _SWITCH_STATES[channel % 100 - 1] for channel in closed}
        states = [paths.get(relay, "none") for relay in (1, 2)]
        if states[0] != states[1]:
            states = [state if state in _REFLECTIONS else "none" for state in states]
        self.standards.present(self.bench, (1, 2), states)


@contextmanager
def _start_librecal(bench: Bench, seed: int, broken: Breakage | None) -> Iterator[Running]:
    with serve_terminal(LibreCalEmulator(bench, seed, broken)) as server:
        yield Running("librecal", server.address, bench, server)


@contextmanager
def _start_switch(bench: Bench, seed: int, broken: Breakage | None) -> Iterator[Running]:
    emulator = SwitchEmulator(bench, seed, broken)
    with serve_tcp(emulator) as server:
        yield Running("scpi-switch", server.address, bench, server, emulator.config())


MODULES = {
    "librecal": ModuleSimulation("LibreCAL", "librecal", _start_librecal),
    "scpi-switch": ModuleSimulation("SCPI switch with standards", "scpi-switch", _start_switch),
}
