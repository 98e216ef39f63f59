"""LibreVNA-GUI with a LibreVNA: its SCPI server, and its stream of raw data."""

from __future__ import annotations

import json
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from workers.simulator.analyser import AnalyserBench
from workers.simulator.librevna_traces import NAMES, Display
from workers.simulator.scpi import Call, ScpiEmulator, ScpiError
from workers.simulator.scpi_values import Choice, Number, Value
from workers.simulator.servers import Client

_MAX_POINTS = 4501
_POINTS_IN_A_BURST = 32
_TRUTH = Choice("TRUE", "FALSE")


@dataclass(frozen=True)
class _Plain(Number):
    """The GUI takes no units, and writes no exponents."""

    def parse(self, text: str) -> float:
        if text[-1:].isalpha():
            raise ScpiError(-104, "Data type error")
        return super().parse(text)

    def show(self, value: float) -> str:
        return f"{value:.0f}" if self.whole else f"{value:g}"


class LibreVnaEmulator(ScpiEmulator):
    def __init__(self, bench: AnalyserBench, version: str = "1.6.2") -> None:
        super().__init__(f"LibreVNA,LibreVNA-GUI,SIM00005,{version}")
        self.bench = bench
        self.stream_enabled = True
        self.alarms: set[str] = set()
        self.running, self.single = True, "FALSE"
        self._client: Client | None = None
        self._stream = _Stream()
        self.display = Display(self)
        frequency, power = _Plain(0, bench.hardware.max_hz, whole=True), _Plain(-40, 0)
        bandwidth = _Plain(6, 50e3, whole=True)
        self.settings: dict[str, Any] = {}
        settings: dict[str, tuple[Value, Any]] = {
            "DEVice:MODE": (Choice("VNA", "GEN", "SA"), "VNA"),
            "VNA:SWEEP": (Choice("FREQUENCY", "POWER"), "FREQUENCY"),
            "VNA:SWEEPTYPE": (Choice("LIN", "LOG"), "LOG"),
            "VNA:FREQuency:START": (frequency, 1_000_000),
            "VNA:FREQuency:STOP": (frequency, 2_000_000_000),
            "VNA:POWer:START": (power, -30.0),
            "VNA:POWer:STOP": (power, -10.0),
            "VNA:STIMulus:FREQuency": (frequency, 1_000_000_000),
            "VNA:STIMulus:LVL": (power, -12.0),
            "VNA:ACQuisition:POINTS": (_Plain(2, 65535, whole=True), 501),
            "VNA:ACQuisition:IFBW": (bandwidth, 3000),
            "VNA:ACQuisition:AVG": (_Plain(1, 99, whole=True), 4),
        }
        for pattern, (kind, value) in settings.items():
            self.settings[pattern] = value
            self.on(pattern, partial(self._set, pattern, kind))
            self.on(f"{pattern}?", partial(self._get, pattern, kind))
        limits = {"MINFrequency": 0, "MAXFrequency": frequency.high, "MAXPoints": _MAX_POINTS}
        limits |= {"MINIFBW": bandwidth.low, "MAXIFBW": bandwidth.high, "MINPOWer": -40, "MAXPOWer": 0}
        for name, limit in limits.items():
            self.on(f"DEVice:INFo:LIMits:{name}?", partial(_constant, f"{limit:.0f}"))
        for name in ("UNLOcked", "ADCOVERload", "UNLEVel"):
            self.on(f"DEVice:STAtus:{name}?", partial(self._alarm, name))
        for pattern, handler in {
            "SYSTem:ERRor[:NEXT]?": _unknown,
            "DEVice:PREFerences?": self._preference,
            "VNA:ACQuisition:RUN": lambda call: setattr(self, "running", True),
            "VNA:ACQuisition:RUN?": lambda call: str(self.running).upper(),
            "VNA:ACQuisition:STOP": self._stop,
            "VNA:ACQuisition:SINGLE": self._set_single,
            "VNA:ACQuisition:SINGLE?": lambda call: self.single,
            "VNA:ACQuisition:FINished?": lambda call: str(not self.busy).upper(),
        }.items():
            self.on(pattern, handler)

    def panel(self) -> dict[str, Any]:
        return self.settings | self.display.panel() | {"running": self.running, "single": self.single}

    def close(self) -> None:
        self._stream.close()

    def converse(self, client: Client) -> None:
        previous, self._client = self._client, client
        if previous is not None:
            previous.hang_up()
        super().converse(client)

    def frame(self, replies: list[bytes]) -> bytes:
        return b"".join(reply + b"\n" for reply in replies)

    def split_arguments(self, text: str) -> tuple[str, ...]:
        return tuple(text.split())

    def _set(self, pattern: str, kind: Value, call: Call) -> None:
        self.settings[pattern] = kind.parse(call.text())

    def _get(self, pattern: str, kind: Value, call: Call) -> str:
        return kind.show(self.settings[pattern])

    def _alarm(self, name: str, call: Call) -> str:
        return str(name in self.alarms).upper()

    def _preference(self, call: Call) -> str:
        known = {"enabled": str(self.stream_enabled).lower(), "port": str(self._stream.port)}
        return known.get(call.text().removeprefix("StreamingServers.VNARawData.")) or _unknown(call)

    def _stop(self, call: Call) -> None:
        self.running = False
        self._stream.stop()
        self.start_operation(0)

    def _set_single(self, call: Call) -> None:
        self.single = _TRUTH.parse(call.text())
        if self.single == "FALSE" or self.busy:  # Whatever the guide says, a running sweep is not restarted.
            return
        setting = {pattern.removeprefix("VNA:"): value for pattern, value in self.settings.items()}
        points, bandwidth_hz = setting["ACQuisition:POINTS"], setting["ACQuisition:IFBW"]
        if setting["SWEEP"] == "POWER":
            frequency_hz = np.full(points, float(setting["STIMulus:FREQuency"]))
            power_dbm = np.linspace(setting["POWer:START"], setting["POWer:STOP"], points).round(2)
        else:
            spacing = np.geomspace if setting["SWEEPTYPE"] == "LOG" else np.linspace
            frequency_hz = np.floor(
                spacing(max(setting["FREQuency:START"], 1), setting["FREQuency:STOP"], points)
            )
            power_dbm = np.full(points, setting["STIMulus:LVL"])
        s = self.bench.measure(frequency_hz, bandwidth_hz, power_dbm).ratios
        axis = power_dbm if setting["SWEEP"] == "POWER" else frequency_hz
        self.display.show(axis, s, self.bench.presented(frequency_hz))
        seconds = 2 * self.bench.sweep_time(points, bandwidth_hz)
        self.start_operation(seconds)
        if self.stream_enabled:
            rows = zip(frequency_hz.tolist(), power_dbm.tolist(), s.reshape(-1, 4).tolist(), strict=True)
            self._stream.play([_point(index, *row) for index, row in enumerate(rows)], seconds)


class _Stream:
    """Sends each point to whoever had connected when the sweep began."""

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.port = self._listener.getsockname()[1]
        self._peers: list[socket.socket] = []
        self._stopped = threading.Event()
        self._player: threading.Thread | None = None

    def play(self, lines: list[bytes], seconds: float) -> None:
        self.stop()
        with suppress(BlockingIOError):
            while True:
                peer, _ = self._listener.accept()
                peer.settimeout(10)
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._peers.append(peer)
        self._stopped.clear()
        self._player = threading.Thread(target=self._send, args=(lines, seconds), daemon=True)
        self._player.start()

    def stop(self) -> None:
        self._stopped.set()
        if self._player is not None:
            self._player.join()

    def close(self) -> None:
        self.stop()
        for opened in (self._listener, *self._peers):
            opened.close()

    def _send(self, lines: list[bytes], seconds: float) -> None:
        started = time.monotonic()
        burst = _POINTS_IN_A_BURST if seconds < len(lines) * 0.01 else 1
        for first in range(0, len(lines), burst):
            due = started + seconds * min((first + burst) / len(lines), 1)
            if self._stopped.wait(max(due - time.monotonic(), 0)):
                return
            for peer in list(self._peers):
                try:
                    peer.sendall(b"".join(lines[first : first + burst]))
                except OSError:
                    self._peers.remove(peer)
                    peer.close()


def _point(index: int, frequency_hz: float, power_dbm: float, s: list[complex]) -> bytes:
    measurements: dict[str, float] = {}
    for name, value in zip(NAMES, s, strict=True):
        measurements |= {f"{name}_imag": value.imag, f"{name}_real": value.real}
    point = {"Z0": 50.0, "dBm": power_dbm, "frequency": frequency_hz, "measurements": measurements}
    return json.dumps(point | {"pointNum": index}).encode() + b"\n"


def _constant(reply: str, call: Call) -> str:
    return reply


def _unknown(call: Call) -> str:
    raise ScpiError(-113, "Undefined header")
