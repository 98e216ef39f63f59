"""The bench in front of a simulated instrument: what is connected to it, and how well."""

from __future__ import annotations

import cmath
import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from measurements.errors import LabError

STANDARD_IMPERFECTION = 2e-4  # The most by which a standard's S-parameters differ from its definition.
CONNECTOR_REPEATABILITY = 3e-5  # Standard deviation of the reflection that each new connection adds.

_DRIFT_PERIOD_DAYS = 180
_DAILY_SWING = 0.1

Response = Callable[[np.ndarray], np.ndarray]  # From frequencies (F,) to S-parameters (F, P, P).


@dataclass(frozen=True)
class Options:
    """The hidden truth depends on the name, the seed and the age alone."""

    name: str
    seed: int = 0
    port: int = 0  # TCP port. 0: any that is free.
    noise_seed: int | None = None  # None: fresh noise.
    time_scale: float = 1.0
    age_hours: float = 0.0


@dataclass(frozen=True)
class Device:
    title: str
    response: Response
    compression: Callable[[np.ndarray], np.ndarray] | None = None  # Factor on S21, from the output in dBm.


class Bench(Protocol):
    age_hours: float  # How long the instrument has been drifting.
    time_scale: float  # 1: sweeps take as long as real ones. 0: no time.

    def connect(self, device_name: str, reversed: bool = False) -> None: ...

    def connect_standard(self, definition: Response, port: int | None = None, reversed: bool = False) -> None:
        """Connect a slightly imperfect copy of a standard. A one-port goes on ``port``, or on every port."""

    def truth(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The small-signal S-parameters of what is connected, (F, P, P)."""


@dataclass(frozen=True, eq=False)
class Hookup:
    """One act of connecting."""

    device: Device
    reversed: bool
    mismatch: np.ndarray  # (ports,), what the connectors add this time


class Fixture:
    """A Bench without an instrument. Instrument models build on it."""

    def __init__(self, devices: Mapping[str, Device], options: Options, ports: int = 2) -> None:
        self.devices = devices
        self.ports = ports
        self.age_hours = options.age_hours
        self.time_scale = options.time_scale
        self.random = np.random.default_rng(options.noise_seed)
        self._identity = f"{options.name}/{options.seed}"
        self.connect(next(iter(devices)))

    def hidden(self, label: str) -> np.random.Generator:
        """Random numbers that are the same whenever this simulation is started with this seed."""
        return np.random.default_rng(zlib.crc32(f"{self._identity}/{label}".encode()))

    @property
    def drift(self) -> complex:
        """Moves by about 1 a day, round a large circle, so that it neither stops nor grows without bound."""
        turns = 2 * math.pi * self.age_hours / 24
        slow = _DRIFT_PERIOD_DAYS / (2j * math.pi) * (cmath.exp(1j * turns / _DRIFT_PERIOD_DAYS) - 1)
        return slow + _DAILY_SWING * math.sin(turns)

    def connect(self, device_name: str, reversed: bool = False) -> None:
        if device_name not in self.devices:
            raise LabError(
                f"The simulated bench has no “{device_name}”. Choose one of: {', '.join(self.devices)}."
            )
        self.attach(self.devices[device_name], reversed)

    def connect_standard(self, definition: Response, port: int | None = None, reversed: bool = False) -> None:
        if port is not None and not 1 <= port <= self.ports:
            raise LabError(f"The simulated instrument has no port {port}. Its ports go up to {self.ports}.")

        def response(frequency_hz: np.ndarray) -> np.ndarray:
            s = np.asarray(definition(frequency_hz), dtype=complex)
            if s.ndim == 1 or s.shape[-1] == 1:
                s = self._on_ports(s.reshape(-1), port)
            return self._imperfect(frequency_hz, s[:, : self.ports, : self.ports])

        self.attach(Device("Standard", response), reversed)

    def attach(self, device: Device, reversed: bool = False) -> None:
        mismatch = CONNECTOR_REPEATABILITY / math.sqrt(2) * self.random.standard_normal(2 * self.ports)
        self.hookup = Hookup(device, reversed, mismatch.view(complex))

    def truth(self, frequency_hz: np.ndarray) -> np.ndarray:
        hookup = self.hookup
        s = np.asarray(hookup.device.response(np.asarray(frequency_hz, dtype=float)), dtype=complex)
        if s.shape[-1] < self.ports:
            s = self._on_ports(s[:, 0, 0], 1)
        return (s[:, ::-1, ::-1] if hookup.reversed else s)[:, : self.ports, : self.ports]

    def presented(self, frequency_hz: np.ndarray) -> np.ndarray:
        """The truth as the instrument meets it, through this connection's connectors."""
        return self.truth(frequency_hz) + np.diag(self.hookup.mismatch)

    def _on_ports(self, gamma: np.ndarray, port: int | None) -> np.ndarray:
        """A port with nothing on it is open."""
        s = np.zeros((gamma.size, self.ports, self.ports), dtype=complex)
        for index in range(self.ports):
            s[:, index, index] = gamma if port in (None, index + 1) else 1.0
        return s

    def _imperfect(self, frequency_hz: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The flaw follows from the definition's value, so a standard has the same one every time."""
        turns, delay_s = self.hidden("standards").random((2, 2, self.ports, self.ports))
        phasors = np.exp(2j * np.pi * (turns + 1e-10 * delay_s * frequency_hz[:, None, None, None]))
        offset, scale = phasors[:, 0] * np.eye(self.ports), phasors[:, 1]
        scale = (scale + scale.swapaxes(1, 2)) / 2  # A reciprocal standard stays reciprocal.
        return s + STANDARD_IMPERFECTION / 2 * (offset + scale * s)
