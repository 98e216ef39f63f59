"""NanoVNA V1, H and H4, whose text shell comes in two lines of firmware: the original and DiSlord's."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from workers.drivers import sweeps
from workers.drivers.connection import Connection
from workers.drivers.protocols import Acquisition, Identity, InstrumentError, SweepSettings
from workers.drivers.wire import Wire

_PROMPT = b"ch> "
_TEXT_MASK = 7  # Frequency, S11 and S21.
_RAW_BINARY_MASK = 191  # The same in binary, without calibration, electrical delay or S21 offset.
_BINARY_POINT = np.dtype([("hz", "<u4"), ("s11", "<c8"), ("s21", "<c8")])
_ORIGINAL_BANDWIDTHS = (10, 30, 100, 300, 1000)
_MAX_BANDWIDTH_INDEX = 511
_POINT_OVERHEAD_S = 0.02
_MIN_POINTS_AT_ONCE = 11


@contextmanager
def open_nanovna(connection: Connection) -> Iterator[NanoVna]:
    shell = _Shell(Wire(connection))
    with shell.wire.restoring(shell.restore):
        shell.greet()
        yield NanoVna(shell)


class _Shell:
    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self.undo: list[str] = []  # The last goes first.
        self._busy_s = 0.0
        self._markers = (f"labweb{number}".encode() for number in itertools.count())
        wire.resynchronise = self._resynchronise

    def greet(self) -> None:
        self.wire.send(b"\r")
        if self.wire.read_exactly(1) + self.wire.drain() == b"2":
            raise InstrumentError(f"{self.wire.address} is a NanoVNA V2 or LiteVNA. Choose that driver.")
        self._resynchronise()

    def start(self, command: str, busy_s: float = 0.0) -> None:
        self.wire.send(command.encode() + b"\r")
        self._busy_s = busy_s
        if (echo := self.wire.read_until(b"\r\n")) != command.encode():
            raise self.wire.nonsense(echo)

    def ask(self, command: str, busy_s: float = 0.0) -> str:
        self.start(command, busy_s)
        return self.wire.read_until(_PROMPT, busy_s).decode("latin-1").strip()

    def tell(self, command: str, busy_s: float = 0.0) -> None:
        """There is no error queue: any text is a complaint."""
        if complaint := self.ask(command, busy_s):
            raise self.wire.nonsense(complaint)

    def match(self, command: str, pattern: str) -> re.Match[str]:
        reply = self.ask(command)
        if not (match := re.fullmatch(pattern, reply, re.ASCII)):
            raise self.wire.nonsense(reply)
        return match

    def table(self, command: str, columns: int, rows: int, busy_s: float = 0.0) -> np.ndarray:
        """The first rows of a table. The original firmware prints 101 even after a shorter scan."""
        reply = self.ask(command, busy_s)
        try:
            table = np.array([line.split() for line in reply.splitlines()[:rows]], dtype=float)
        except ValueError:
            raise self.wire.nonsense(reply) from None
        if table.shape != (rows, columns):
            raise self.wire.nonsense(reply)
        return table

    def restore(self) -> None:
        while self.undo:
            self.ask(self.undo.pop())

    def _resynchronise(self) -> None:
        """A scan cannot be stopped, so skip all output up to the shell's complaint about a made-up word."""
        marker = next(self._markers)
        self.wire.send(b"\r" + marker + b"\r")
        self.wire.read_until(marker + b"?\r\n" + _PROMPT, self._busy_s)


class NanoVna:
    def __init__(self, shell: _Shell) -> None:
        self.shell = shell
        version, info, bandwidth = (shell.ask(command) for command in ("version", "info", "bandwidth"))
        board = re.search(r"Board: *([ -~]+)", info)
        identity = Identity(
            "NanoVNA",
            board[1].strip() if board else "NanoVNA",
            firmware=version[:40],
            simulated="simulated" in info,
        )
        if "NanoVNA" not in info or "tinySA" in info:
            raise InstrumentError(
                f"{shell.wire.address} has the NanoVNA's shell, but is not one. Check the address."
            )
        release = [int(part) for part in re.findall(r"\d+", version)[:3]]
        if release < [0, 2, 0]:
            raise InstrumentError(f"NanoVNA firmware {version[:20]!r} cannot scan. Install 0.2 or later.")
        self._dislord = "Hz)" in bandwidth
        self._has_mask = self._dislord or release >= [0, 7, 1]
        # Other builds ignore the mask's higher bits and return corrected data without complaint.
        points = re.search(r"\bp:(\d+)", info) if self._dislord else None
        self._has_raw_mask = points is not None
        self._max_points = int(points[1]) if points else 101
        self._identity = replace(
            identity,
            forward_only=True,
            min_hz=600.0 if self._dislord else 50e3,
            max_hz=1.5e9,
            max_points=sweeps.MAX_SPLIT_POINTS,
        )
        if not bandwidth.endswith("?"):
            top_hz = 4000.0 if self._dislord else 1000.0
            self._identity = replace(self._identity, min_if_bandwidth_hz=10.0, max_if_bandwidth_hz=top_hz)
        self._found_bandwidth: str | None = None
        self._bandwidth: tuple[float | None, float | None] | None = None  # Asked for, and in force.

    def identify(self) -> Identity:
        return self._identity

    def sweep(self, settings: SweepSettings) -> Acquisition:
        sweeps.require_within_limits(settings, self._identity)
        if not self.shell.undo:
            self._take_over()
        if self._bandwidth is None or self._bandwidth[0] != settings.if_bandwidth_hz:
            self._bandwidth = (settings.if_bandwidth_hz, self._set_bandwidth(settings.if_bandwidth_hz))
        bandwidth_hz = self._bandwidth[1]
        # A scan cannot be stopped, so none should last much more than two seconds.
        at_once = min(self._max_points, max(round(bandwidth_hz or self._max_points), _MIN_POINTS_AT_ONCE))
        parts, results = sweeps.split(settings, at_once), []
        for index, part in enumerate(parts):
            with self.shell.wire.part(index, len(parts)):
                results.append(self._scan(part, 2 / (bandwidth_hz or 10) + _POINT_OVERHEAD_S))
        axis, s11, s21 = (np.concatenate(column) for column in zip(*results, strict=True))
        if not np.isfinite([s11, s21]).all():
            raise self.shell.wire.nonsense("readings that are not numbers")
        sweeps.require_axis(axis, settings)
        return sweeps.frequency_acquisition(axis, sweeps.forward_only(s11, s21), bandwidth_hz)

    def _take_over(self) -> None:
        shell = self.shell
        undo, changes = [], []
        if not self._has_raw_mask:
            # Correction goes back on last: with it on, a scan or a resume overwrites an unsaved calibration.
            if "cal'ed" in shell.ask("cal"):
                undo.append("cal on")
                changes.append("cal off")
            undo.append(f"edelay {shell.match('edelay', r'-?[0-9.]+')[0]}")
            changes.append("edelay 0")
        undo.append("resume")
        if self._dislord:  # Its scan changes the number of points.
            undo.append(f"sweep {shell.match('sweep', r'[0-9]+ [0-9]+ [0-9]+')[0]}")
            self._found_bandwidth = f"bandwidth {self._dislord_bandwidth('bandwidth')[0]}"
            undo.append(self._found_bandwidth)
        shell.undo += undo
        for change in changes:
            shell.tell(change)

    def _set_bandwidth(self, asked_hz: float | None) -> float | None:
        """Returns the bandwidth in force, if it can be known."""
        if self._found_bandwidth:
            if asked_hz is None:
                return self._dislord_bandwidth(self._found_bandwidth)[1]
            # This firmware takes a divider, not hertz, and builds differ in what they divide.
            _, top_hz = self._dislord_bandwidth("bandwidth 0")
            index = min(max(round(top_hz / asked_hz) - 1, 0), _MAX_BANDWIDTH_INDEX)
            return self._dislord_bandwidth(f"bandwidth {index}")[1]
        if asked_hz is None or self._identity.max_if_bandwidth_hz is None:
            return self._bandwidth[1] if self._bandwidth else None
        if "bandwidth 1000" not in self.shell.undo:
            self.shell.undo.append("bandwidth 1000")  # It cannot be read, so go back to the power-on value.
        chosen_hz = min(step for step in _ORIGINAL_BANDWIDTHS if step >= asked_hz)
        self.shell.tell(f"bandwidth {chosen_hz}")
        return float(chosen_hz)

    def _dislord_bandwidth(self, command: str) -> tuple[int, float]:
        match = self.shell.match(command, r"bandwidth (\d+) \(([1-9]\d*)Hz\)")
        return int(match[1]), float(match[2])

    def _scan(self, part: SweepSettings, point_s: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shell, points = self.shell, part.points
        scan, busy_s = f"scan {round(part.start_hz)} {round(part.stop_hz)} {points}", 2 * points * point_s
        if self._has_raw_mask:
            shell.start(f"{scan} {_RAW_BINARY_MASK}", busy_s)
            head = shell.wire.read_exactly(4, busy_s)
            if np.frombuffer(head, "<u2").tolist() != [_RAW_BINARY_MASK, points]:
                raise shell.wire.nonsense(head + shell.wire.read_until(_PROMPT))
            data = np.frombuffer(shell.wire.read_exactly(points * _BINARY_POINT.itemsize), _BINARY_POINT)
            if (tail := shell.wire.read_exactly(len(_PROMPT))) != _PROMPT:
                raise shell.wire.nonsense(tail)
            return data["hz"].astype(float), data["s11"], data["s21"]
        if self._has_mask:
            table = shell.table(f"{scan} {_TEXT_MASK}", 5, points, busy_s)
        else:
            shell.tell(scan, busy_s)  # It pauses the unit, so the buffers below hold this one sweep.
            buffers = (("frequencies", 1), ("data 0", 2), ("data 1", 2))
            table = np.hstack([shell.table(command, columns, points) for command, columns in buffers])
        return table[:, 0], table[:, 1] + 1j * table[:, 2], table[:, 3] + 1j * table[:, 4]
