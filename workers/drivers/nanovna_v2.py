"""NanoVNA V2 and LiteVNA, which speak a binary protocol of registers and a FIFO."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from workers.drivers import sweeps
from workers.drivers.connection import Connection
from workers.drivers.protocols import Acquisition, Identity, InstrumentError, SweepSettings
from workers.drivers.wire import Wire

# Operations.
_IDENTIFY, _READ_1, _READ_4, _READ_FIFO = 0x0D, 0x10, 0x12, 0x18
_WRITE_1, _WRITE_2, _WRITE_8 = 0x20, 0x21, 0x23
# Registers.
_START, _STEP, _POINTS, _REPEATS = 0x00, 0x10, 0x20, 0x22
_MODE, _FIFO, _VERSIONS, _SPARE = 0x26, 0x30, 0xF0, 0xF8

_LEAVE_USB_MODE = 2
_PADDING = bytes(9)  # No-operations, enough to complete any half-sent write.
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "u1", 6)])
_MAX_RECORDS = 255
_POINT_S = 0.035
_LEAD_IN_HZ = 1000
_GREETINGS = 4


@contextmanager
def open_nanovna_v2(connection: Connection) -> Iterator[NanoVnaV2]:
    driver = NanoVnaV2(Wire(connection))
    with driver.wire.restoring(driver.restore):
        driver.identify()
        yield driver


class NanoVnaV2:
    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self._identity: Identity | None = None
        self._points_at_once = 1024
        self._spoils_first_point = False
        self._in_step = False
        self._has_screen = False

    def identify(self) -> Identity:
        if self._identity is None:
            self._identity = self._read_identity()
        return self._identity

    def sweep(self, settings: SweepSettings) -> Acquisition:
        sweeps.require_within_limits(settings, self.identify())
        if not self._in_step:
            self._resynchronise()
        self._in_step, self._has_screen = False, True
        # There is no stop register, and the step is in whole hertz.
        start_hz = round(settings.start_hz)
        step_hz = max((round(settings.stop_hz) - start_hz) // (settings.points - 1), 1)
        axis = start_hz + step_hz * np.arange(settings.points)
        parts, results = np.array_split(axis, math.ceil(axis.size / self._points_at_once)), []
        for index, part in enumerate(parts):
            with self.wire.part(index, len(parts)):
                results.append(self._measure(int(part[0]), step_hz, part.size))
            if self._spoils_first_point:
                results[-1][0] = self._measure(int(part[0]) - _LEAD_IN_HZ, _LEAD_IN_HZ, 2)[1]
        self._in_step = True
        s11, s21 = np.concatenate(results).T
        return sweeps.frequency_acquisition(axis.astype(float), sweeps.forward_only(s11, s21))

    def restore(self) -> None:
        if self._has_screen:
            self.wire.send(_PADDING + bytes([_WRITE_1, _MODE, _LEAVE_USB_MODE]))

    def _resynchronise(self) -> None:
        """Records that a cancelled job asked for may still be on their way, ahead of the answer."""
        for _ in range(_GREETINGS):
            self.wire.send(_PADDING + bytes([_IDENTIFY]))
            answer = self.wire.read_exactly(1) + self.wire.drain()
            if answer == b"2":
                self._in_step = True
                return
            if b"ch> " in answer:
                raise InstrumentError(
                    f"{self.wire.address} is a NanoVNA with a text shell. Choose that driver."
                )
        raise self.wire.nonsense(answer)

    def _read_identity(self) -> Identity:
        self._resynchronise()
        reads = b"".join(bytes([_READ_1, _VERSIONS + offset]) for offset in range(5))
        self.wire.send(reads + bytes([_READ_4, _SPARE]))
        reply = self.wire.read_exactly(9)
        variant, protocol, revision, major, minor = reply[:5]
        if major == 0xFF:
            raise InstrumentError(f"{self.wire.address} is in its bootloader. Switch it off and on again.")
        if (variant, protocol) != (2, 1):
            raise self.wire.nonsense(reply)
        if revision == 2 and major >= 2:
            model, max_hz, self._points_at_once = "LiteVNA", 6.3e9, 65535
        elif revision >= 4:
            model, max_hz, self._points_at_once = "V2 Plus4", 4.4e9, 65535
        else:
            model, max_hz = "V2", 3e9
        self._spoils_first_point = (major, minor) <= (1, 1)
        return Identity(
            "NanoVNA",
            model,
            firmware=f"{major}.{minor}",
            simulated=reply[5:].startswith(b"SIM"),
            forward_only=True,
            min_hz=50e3,
            max_hz=max_hz,
            max_points=sweeps.MAX_SPLIT_POINTS,
        )

    def _measure(self, start_hz: int, step_hz: int, points: int) -> np.ndarray:
        """S11 and S21, (points, 2). The unit sweeps for ever, so records start anywhere and can have gaps."""
        self.wire.send(
            struct.pack("<BBQBBQ", _WRITE_8, _START, start_hz, _WRITE_8, _STEP, step_hz)
            + struct.pack("<BBHBBH", _WRITE_2, _POINTS, points, _WRITE_2, _REPEATS, 1)
            + bytes([_WRITE_1, _FIFO, 0])  # Empties it of what was measured before.
        )
        waves, seen = np.zeros((points, 3), dtype=complex), np.zeros(points, dtype=bool)
        taken = fruitless = 0
        while not seen.all():
            count = min(points - taken if taken < points else points, _MAX_RECORDS)
            records = self._read_records(count, points)
            fruitless = fruitless + count if seen[records["index"]].all() else 0
            if fruitless > 8 * points:
                raise InstrumentError(
                    f"{self.wire.address} never sent {np.sum(~seen)} of {points} points. "
                    "Use fewer points, or a USB port with nothing else on it."
                )
            waves[records["index"]] = records["waves"] @ np.array([1, 1j])
            seen[records["index"]] = True
            taken += count
            self.wire.report(float(seen.mean()))
        return waves[:, 1:] / waves[:, :1]

    def _read_records(self, count: int, points: int) -> np.ndarray:
        self.wire.send(bytes([_READ_FIFO, _FIFO, count]))
        data = self.wire.read_exactly(count * _RECORD.itemsize, count * _POINT_S)
        records = np.frombuffer(data, _RECORD)
        octets = np.frombuffer(data, np.uint8).reshape(count, -1)
        check = np.full(count, 0x46, dtype=np.uint8)
        for column in octets.T[:-1]:
            check = check ^ (check * 2 + 1) ^ column
        # Only some firmware sends a check value. If most records have one, all must.
        damaged = count > 8 and 0.5 < np.mean(check == octets[:, -1]) < 1
        if damaged or (records["index"] >= points).any() or not records["waves"][:, 0].any(axis=1).all():
            raise self.wire.nonsense(data)
        return records
