"""The LibreCAL electronic calibration module. Every command gets a reply, and none may be chained."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from measurements import formats
from measurements.network import Network
from workers.drivers.connection import Connection
from workers.drivers.protocols import Identity, InstrumentError, ModuleState
from workers.drivers.sweeps import wrong_instrument
from workers.drivers.wire import Wire

_REFLECTS = ("short", "open", "load")
_SETTLING_S = 0.02
_THRU_DELAY_S, _THRU_DELAY_TOLERANCE_S = 498e-12, 17e-12  # Between ports 1 and 2.

_coefficients: dict[tuple[str, ...], Network] = {}  # Reading them takes seconds.


@contextmanager
def open_librecal(connection: Connection) -> Iterator[LibreCal]:
    module = LibreCal(connection)
    with module.wire.restoring(module.restore):
        module.identify()
        yield module


class LibreCal:
    def __init__(self, connection: Connection) -> None:
        ports = connection.config.get("ports", [1, 2])
        if ports not in (
            [first, second] for first in range(1, 5) for second in range(1, 5) if first != second
        ):
            raise InstrumentError(
                "“ports” in the module's configuration must name the two ports of the LibreCAL that are "
                "cabled to the analyser's ports 1 and 2, like [1, 2]."
            )
        self.ports = [int(port) for port in ports]
        self.coefficient_set = connection.config.get("coefficients", "FACTORY")
        self.wire = Wire(connection)
        self.wire.resynchronise = self.wire.drain
        self._identity: Identity | None = None
        self._found: dict[int, str] = {}

    def identify(self) -> Identity:
        if self._identity is None:
            self.wire.drain()
            fields = self._match("*IDN?", r"([^,]*),([^,]*),([^,]*),([^,]*)").groups()
            identity = Identity(fields[0], fields[1], fields[2], fields[3], fields[2].startswith("SIM"))
            if identity.model != "LibreCAL":
                raise wrong_instrument(identity, self.wire.address, "a LibreCAL")
            self._identity = replace(identity, ports=int(self._match(":PORTS?", r"\d")[0]))
        return self._identity

    def wait_until_stable(self, timeout_s: float) -> float:
        deadline = time.monotonic() + timeout_s
        while True:
            stable = self._match(":TEMP:STABLE?", "TRUE|FALSE")[0] == "TRUE"
            temperature = float(self._match(":TEMP?", r"-?\d+\.?\d*")[0])
            if stable:
                return temperature
            if (left_s := deadline - time.monotonic()) <= 0:
                raise InstrumentError(
                    f"The LibreCAL is at {temperature:.1f} °C, and has not settled in {timeout_s:g} s. "
                    "Its data holds only once it has. Give it longer, out of draughts, on a USB port that "
                    "can power its heater."
                )
            self.wire.pause(min(left_s, 0.5))

    def states(self) -> list[ModuleState]:
        sets = self._ask(":COEFF:LIST?").split(",")
        if self.coefficient_set not in sets:
            raise InstrumentError(
                f"This LibreCAL has no coefficients called “{self.coefficient_set}”. "
                f"Choose from: {', '.join(sets)}."
            )
        reflects = [ModuleState(role, role, self._reflects(role)) for role in _REFLECTS]
        return [*reflects, ModuleState("thru", "thru", self._thru())]

    def set_state(self, name: str) -> None:
        first, second = self.ports
        if name == "thru":
            wanted = {first: f"THROUGH {second}", second: f"THROUGH {first}"}
        elif name in _REFLECTS:
            wanted = dict.fromkeys(self.ports, name.upper())
        else:
            raise InstrumentError(f"A LibreCAL has no state “{name}”. Choose short, open, load or thru.")
        self._found = self._found or {port: self._state(port) for port in self.ports}
        for port, state in wanted.items():
            self._match(f":PORT {port} {state}", "")
        if {port: self._state(port) for port in self.ports} != wanted:
            raise InstrumentError(
                f"The LibreCAL did not switch to its {name}. Close any other program that uses it."
            )
        self.wire.pause(_SETTLING_S)

    def restore(self) -> None:
        for port, state in self._found.items():
            self._match(f":PORT {port} {state}", "")

    def _state(self, port: int) -> str:
        return self._match(f":PORT? {port}", r"OPEN|SHORT|LOAD|NONE|THROUGH \d")[0]

    def _reflects(self, role: str) -> Network:
        first, second = (self._read(f"P{port}_{role.upper()}", 1) for port in self.ports)
        if not np.array_equal(first.frequency_hz, second.frequency_hz):
            raise InstrumentError(
                f"In “{self.coefficient_set}” the two ports' {role}s are on different frequencies. "
                "Characterise them with one sweep, or use the FACTORY coefficients."
            )
        return Network(first.frequency_hz, first.s * np.diag([1, 0]) + second.s * np.diag([0, 1]))

    def _thru(self) -> Network:
        low, high = sorted(self.ports)
        thru = self._read(f"P{low}{high}_THROUGH", 2)
        phase = np.unwrap(np.angle(thru.s[:, 1, 0]))
        delay_s = (phase[0] - phase[-1]) / (2 * np.pi * np.ptp(thru.frequency_hz))
        suspect = (self.coefficient_set, low, high) == ("FACTORY", 1, 2)
        if suspect and abs(delay_s - _THRU_DELAY_S) > _THRU_DELAY_TOLERANCE_S:
            warning = (
                f"This LibreCAL's data gives its thru a delay of {delay_s * 1e12:.0f} ps, not 498 ps. "
                "Some left the factory with a wrong phase: update its coefficients with its maker's program."
            )
            thru = replace(thru, warnings=(warning,))
        return thru if self.ports[0] == low else replace(thru, s=thru.s[:, ::-1, ::-1])

    def _read(self, name: str, ports: int) -> Network:
        place = f"{self.coefficient_set} {name}"
        points = int(self._match(f":COEFF:NUM? {place}", r"\d{1,6}")[0])
        if points < 2:
            raise InstrumentError(
                f"This LibreCAL holds no data for {place}. Choose other ports or coefficients."
            )
        # The last point tells a set that has been written again from the one in the cache.
        key = (self.identify().serial, place, self._ask(f":COEFF:GET? {place} {points - 1}"))
        if key not in _coefficients:
            if [int(part) for part in re.findall(r"\d+", self.identify().firmware)] >= [0, 2, 1]:
                self._match(f":COEFF:GET? {place}", "START")
                lines = list(iter(self._line, "END"))
            else:
                rows = (self._ask(f":COEFF:GET? {place} {index}") for index in range(points))
                lines = ["# GHz S RI R 50", *(row.replace(",", " ") for row in rows)]
            network = formats.parse("\n".join(lines).encode(), f"{name}.s{ports}p")
            if network.points != points:
                raise self.wire.nonsense(f"{network.points} points instead of {points}")
            _coefficients[key] = Network(network.frequency_hz, network.s)
        return _coefficients[key]

    def _ask(self, command: str) -> str:
        self.wire.attendant.check()
        self.wire.send(command.encode() + b"\r\n")
        return self._line()

    def _line(self) -> str:
        line = self.wire.read_until(b"\r\n").decode("latin-1").strip()
        if line.startswith("ERROR"):  # In a file it takes the place of END.
            raise InstrumentError(
                f"The LibreCAL at {self.wire.address} answered {line[:60]!r}. Check its ports and "
                "coefficients in the configuration, and close any other program that uses it."
            )
        return line

    def _match(self, command: str, pattern: str) -> re.Match[str]:
        reply = self._ask(command)
        if not (match := re.fullmatch(pattern, reply, re.ASCII)):
            raise self.wire.nonsense(reply)
        return match
