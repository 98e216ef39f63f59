"""The binary protocol of a NanoVNA V2 or LiteVNA."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from workers.simulator.analyser import FIXED_BANDWIDTH_HZ, FIXED_POWER_DBM, AnalyserBench
from workers.simulator.servers import Client

_QUEUE_LENGTH = 128
_FORWARD = 2**30
_START, _STEP, _POINTS, _MODE, _FIFO = 0x00, 0x10, 0x20, 0x26, 0x30


class NanoVnaV2Emulator:
    """Sweeps for ever into a short queue, and drops what is new when that is full."""

    def __init__(self, bench: AnalyserBench, revision: int = 2, firmware: tuple[int, int] = (1, 3)) -> None:
        self.bench, self.firmware = bench, firmware
        self.is_lite = firmware[0] == 2
        self.max_points = 65535 if self.is_lite or revision >= 4 else 1024
        self.registers = bytearray(256 + 8)
        self.registers[0xF0:0xF5] = bytes([2, 1, revision, *firmware])
        self.registers[0xF8:0xFC] = b"SIM6"  # Unused on the real thing.
        self.usb_mode = False
        self.lose_records = 0  # Set this to have the next read find that the reader was too slow.
        self._forget_sweep()
        self._position = 0
        self._queue = np.zeros((0, 32), dtype=np.uint8)
        self._queue_began = time.monotonic()

    def panel(self) -> dict[str, Any]:
        return {"usb_mode": self.usb_mode}

    def converse(self, client: Client) -> None:
        while True:
            operation = client.read(1)[0]
            if operation == 0x0D:
                client.note("identify")
                client.reply(b"2")
            elif 0x10 <= operation <= 0x13:
                address = client.read(1)[0]
                client.note(f"read {address:02X}")
                client.reply(bytes(self.registers[address : address + 2 ** (operation - 0x10)]))
            elif operation == 0x18:
                _, count = client.read(2)
                client.note(f"read FIFO {count}")
                records = self._take(count or self._points)
                client.wait(max(self._queue_began - time.monotonic(), 0))
                client.reply(records.tobytes())
            elif 0x20 <= operation <= 0x23:
                address = client.read(1)[0]
                value = client.read(2 ** (operation - 0x20))
                self._write(address, value)
                client.note(f"write {address:02X} {int.from_bytes(value, 'little')}")

    @property
    def _points(self) -> int:
        return min(max(self._register(_POINTS, 2), 1), self.max_points)

    def _register(self, address: int, size: int) -> int:
        return int.from_bytes(self.registers[address : address + size], "little")

    def _forget_sweep(self) -> None:
        for address, value in ((_START, 100_000_000), (_STEP, 1_000_000), (_POINTS, 101)):
            self.registers[address : address + 4] = value.to_bytes(4, "little")

    def _write(self, address: int, value: bytes) -> None:
        if address < 0xF0:
            self.registers[address : address + len(value)] = value
        self.usb_mode = (address, value) != (_MODE, b"\x02")
        if not self.usb_mode and self.is_lite:
            self._forget_sweep()
        if address == _FIFO:
            self._position = int(self.bench.random.integers(self._points))
            self._queue, self._queue_began = self._measure(_QUEUE_LENGTH), time.monotonic()

    def _take(self, count: int) -> np.ndarray:
        point_s = 2 * self.bench.sweep_time(1, FIXED_BANDWIDTH_HZ)
        elapsed_s = time.monotonic() - self._queue_began
        dropped = max(int(elapsed_s / point_s) - _QUEUE_LENGTH, 0) if point_s else 0
        self._position += dropped + self.lose_records
        self.lose_records = 0
        self._queue_began += (dropped + count) * point_s
        records = np.concatenate([self._queue, self._measure(count + _QUEUE_LENGTH - len(self._queue))])
        self._queue = records[count:]
        return records[:count]

    def _measure(self, count: int) -> np.ndarray:
        index = (self._position + np.arange(count)) % self._points
        self._position += count
        frequency_hz = self._register(_START, 8) + self._register(_STEP, 8) * index.astype(float)
        frequency_hz = np.clip(frequency_hz, 1e4, 1e10)
        s = self.bench.measure(frequency_hz, FIXED_BANDWIDTH_HZ, FIXED_POWER_DBM).ratios[:, :, 0]
        if self.firmware <= (1, 1):
            s[index == 0, 1] *= 0.5j
        waves = np.column_stack([np.ones(count), s])
        waves *= _FORWARD / np.maximum(np.abs(waves).max(axis=1, keepdims=True), 1)
        records = np.zeros((count, 32), dtype=np.uint8)
        records[:, :24] = waves.view(float).round().astype("<i4").view(np.uint8)
        records[:, 24:26] = index.astype("<u2")[:, None].view(np.uint8)
        if self.firmware == (1, 3):
            check = np.full(count, 0x46)
            for column in records.T[:31]:
                check = (check ^ (2 * check + 1) ^ column) % 256
            records[:, 31] = check
        return records
