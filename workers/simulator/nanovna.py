"""The text shell of a NanoVNA V1, H or H4, with the original firmware or DiSlord's."""

from __future__ import annotations

import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from workers.simulator.analyser import FIXED_POWER_DBM, AnalyserBench
from workers.simulator.servers import Client

_PROMPT = b"ch> "
_ORIGINAL_BANDWIDTHS = (1000, 300, 100, 30, 10)


class NanoVnaEmulator:
    """The original firmware. Starts as a colleague left it, with a calibration that is not yet saved."""

    LINE_LENGTH = 47
    MAX_POINTS = 101
    MASK_BITS = 7
    MIN_HZ = 50_000

    def __init__(self, bench: AnalyserBench, version: str = "0.8.0") -> None:
        self.bench, self.version = bench, version
        self.info = ["Board: NanoVNA", f"Version: {version}", "Platform: simulated"]
        self.start_hz, self.stop_hz, self.points = 140_000_000, 150_000_000, 101
        self.bandwidth_hz = 1000.0
        self.paused = False
        self.correcting = True
        self.calibration = "unsaved"
        self.delay_ps = 120.0
        self._display = (np.zeros(101), np.zeros((101, 2), dtype=complex))
        self._wait: Callable[[float], None] = lambda seconds: None
        self._commands: dict[str, Callable[..., list[str] | bytes]] = {
            "help": lambda: [f"Commands: {' '.join(self._commands)}"],
            "version": lambda: [self.version],
            "info": lambda: self.info,
            "scan": self._scan,
            "sweep": self._sweep,
            "frequencies": lambda: [f"{hz:.0f}" for hz in self._shown()[0]],
            "data": self._data,
            "bandwidth": self._bandwidth,
            "cal": self._cal,
            "edelay": self._edelay,
            "pause": self._pause,
            "resume": self._resume,
        }

    def panel(self) -> dict[str, Any]:
        names = "start_hz stop_hz points bandwidth_hz paused correcting calibration delay_ps"
        return {name: getattr(self, name) for name in names.split()}

    def converse(self, client: Client) -> None:
        self._wait = client.wait
        client.send(b"\r\nNanoVNA Shell\r\n" + _PROMPT)
        while True:
            line = "".join(filter(str.isprintable, client.read_line(b"\r")))[: self.LINE_LENGTH]
            client.send(line.encode("latin-1") + b"\r\n")
            reply = self._execute(*line.split()) if line.strip() else []
            if isinstance(reply, list):
                reply = "".join(f"{row}\r\n" for row in reply).encode("latin-1")
            client.reply(reply + _PROMPT)

    def _execute(self, word: str, *arguments: str) -> list[str] | bytes:
        if word not in self._commands:
            return [f"{word}?"]
        if len(arguments) > 4:
            return ["too many arguments, max 4"]
        try:
            return self._commands[word](*arguments)
        except (TypeError, ValueError, IndexError):
            return [f"usage: {word}"]

    def _measure(self, start_hz: int, stop_hz: int, points: int, mask: int) -> tuple[np.ndarray, np.ndarray]:
        steps = max(points - 1, 1)
        frequency_hz = (start_hz + ((stop_hz - start_hz) * np.arange(points) + steps // 2) // steps).astype(
            float
        )
        s = self.bench.measure(frequency_hz, self.bandwidth_hz, FIXED_POWER_DBM).ratios[:, :, 0]
        if self.correcting and not mask & 8:
            s = self.bench.truth(frequency_hz)[:, :, 0]
        if not mask & 16:
            s = s * np.exp(2j * np.pi * frequency_hz * self.delay_ps * 1e-12)[:, None]
        return frequency_hz, s

    def _shown(self) -> tuple[np.ndarray, np.ndarray]:
        """While the unit runs free, the display lags a sweep behind."""
        shown = self._display
        if not self.paused:
            self._display = self._measure(self.start_hz, self.stop_hz, self.points, 0)
        return shown if shown[0].any() else self._display

    def _scan(self, start: str, stop: str, count: str = "101", bits: str = "0") -> list[str] | bytes:
        start_hz, stop_hz, points = int(start), int(stop), int(count)
        if not self.MIN_HZ <= start_hz <= stop_hz <= 2.7e9:
            return ["frequency range is invalid"]
        if not 0 < points <= self.MAX_POINTS:
            return [f"sweep points exceeds range {self.MAX_POINTS}"]
        has_mask = [int(part) for part in self.version.split(".")] >= [0, 7, 1]
        mask = int(bits, 0) & self.MASK_BITS if has_mask else 0
        frequency_hz, s = self._measure(start_hz, stop_hz, points, mask)
        self._scanned(frequency_hz, s)
        self.paused = True
        self._wait(2 * self.bench.sweep_time(points, self.bandwidth_hz))
        columns = [column for bit, column in ((2, s[:, 0]), (4, s[:, 1])) if mask & bit]
        if mask & 128:
            fields = [frequency_hz.astype("<u4")] * (mask & 1) + [column.astype("<c8") for column in columns]
            return struct.pack("<HH", mask, points) + np.rec.fromarrays(fields).tobytes()
        texts = [[f"{hz:.0f} " for hz in frequency_hz]] * (mask & 1)
        texts += [[f"{value.real:.9f} {value.imag:.9f} " for value in column.tolist()] for column in columns]
        return ["".join(row) for row in zip(*texts, strict=True)]

    def _scanned(self, frequency_hz: np.ndarray, s: np.ndarray) -> None:
        spare = self.MAX_POINTS - len(s)
        self._display = (np.pad(frequency_hz, (0, spare)), np.pad(s, ((0, spare), (0, 0))))
        self._rebuild_calibration()

    def _rebuild_calibration(self) -> None:
        if self.correcting:
            self.calibration = "saved"

    def _sweep(self, *arguments: str) -> list[str]:
        if not arguments:
            return [f"{self.start_hz} {self.stop_hz} {self.points}"]
        self.start_hz, self.stop_hz = int(arguments[0]), int(arguments[1])
        return []

    def _data(self, array: str = "0") -> list[str]:
        return [f"{value.real:.9f} {value.imag:.9f}" for value in self._shown()[1][:, int(array)].tolist()]

    def _bandwidth(self, hertz: str = "0") -> list[str]:
        if int(hertz) not in _ORIGINAL_BANDWIDTHS:
            return ["usage: bandwidth {1000|300|100|30|10}"]
        self.bandwidth_hz = float(hertz)
        return []

    def _cal(self, action: str = "") -> list[str]:
        if not action:
            return ["load open short thru Es Er Et " + "cal'ed " * self.correcting]
        self.correcting = bool(["off", "on"].index(action.replace("reset", "off")))
        if action == "reset":
            self.calibration = "none"
        return []

    def _edelay(self, picoseconds: str = "") -> list[str]:
        if not picoseconds:
            return [f"{self.delay_ps:.9f}"]
        self.delay_ps = float(picoseconds)
        return []

    def _pause(self) -> list[str]:
        self.paused = True
        return []

    def _resume(self) -> list[str]:
        self.paused = False
        self._rebuild_calibration()
        return []


class DiSlordEmulator(NanoVnaEmulator):
    """NanoVNA-D firmware on an H4."""

    LINE_LENGTH = 63
    MAX_POINTS = 401
    MASK_BITS = 255
    MIN_HZ = 600

    def __init__(self, bench: AnalyserBench) -> None:
        super().__init__(bench, "1.2.52")
        self.info = [
            "Board: NanoVNA-H 4",
            "Firmware line: DiSlord",
            f"Version: {self.version} [p:401, IF:12k, ADC:384k, Lcd:480x320]",
            "Platform: simulated",
        ]
        self.bandwidth_hz = 2000.0

    def _scanned(self, frequency_hz: np.ndarray, s: np.ndarray) -> None:
        self._display, self.points = (frequency_hz, s), len(s)

    def _rebuild_calibration(self) -> None:
        """This firmware interpolates as it goes, and overwrites nothing."""

    def _sweep(self, *arguments: str) -> list[str]:
        if len(arguments) > 2:
            self.points = min(max(int(arguments[2]), 1), self.MAX_POINTS)
        return super()._sweep(*arguments)

    def _bandwidth(self, hertz: str = "") -> list[str]:
        if hertz:  # Not hertz at all, but a divider.
            self.bandwidth_hz = 4000 / ((int(hertz) & 511) + 1)
        return [f"bandwidth {round(4000 / self.bandwidth_hz) - 1} ({int(self.bandwidth_hz)}Hz)"]
