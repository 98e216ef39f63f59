"""The composed reflectometer as one driver."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measurements.readings import PowerReadings
from measurements.units import format_hz
from workers.drivers.connection import Connection
from workers.drivers.protocols import Acquisition, Identity, InstrumentError, SweepSettings
from workers.drivers.reflectometer.config import Composition, parse
from workers.drivers.reflectometer.generator import Generator
from workers.drivers.reflectometer.links import Links
from workers.drivers.sweeps import require_within_limits

MAX_POINTS = 100_001


@dataclass(frozen=True)
class SeriesSettings:
    """Readings against time at one frequency. An interval of 0 reads as fast as the detectors can."""

    frequency_hz: float
    points: int
    interval_s: float = 0.0
    power_dbm: float | None = None


@contextmanager
def open_reflectometer(connection: Connection) -> Iterator[Reflectometer]:
    composition = parse(connection.config, connection.address)
    with ExitStack() as stack:
        yield Reflectometer(composition, Links(connection, stack), connection.address)


class Reflectometer:
    """RF is on only while readings are being taken, and never while the state changes."""

    def __init__(self, composition: Composition, links: Links, address: str) -> None:
        self.composition = composition
        self._links = links
        self._generator = Generator(links.scpi(address))
        self._pause = links.scpi(address).wire.pause
        self._sensors = [*composition.detectors, *filter(None, [composition.reference])]

    def identify(self) -> Identity:
        """The generator's name and limits, within the bench's. Fails unless every other part answers too."""
        return self._identity

    @cached_property
    def _identity(self) -> Identity:
        whole, generator = self.composition, self._generator.identify()
        meters = [self._links.scpi(address).identity() for address in {s.address: 0 for s in self._sensors}]
        if whole.setter:
            whole.setter.greet(self._links)
        return replace(
            generator,
            model=f"{generator.model} reflectometer",
            simulated=any(part.simulated for part in (generator, *meters)),
            ports=1,
            min_hz=max(generator.min_hz or 0, whole.min_hz or 0, whole.guide.cutoff_hz),
            max_hz=min(generator.max_hz or math.inf, whole.max_hz or math.inf),
            max_points=MAX_POINTS,
            max_power_dbm=min(p for p in (generator.max_power_dbm, whole.max_power_dbm) if p is not None),
        )

    def sweep(self, settings: SweepSettings) -> Acquisition:
        """Each state across the whole band in turn, so that the state changes as seldom as it can."""
        single = settings.points == 1 and settings.start_hz == settings.stop_hz
        if not single:
            require_within_limits(settings, self._identity)
        level, offsets = self._prepare(settings.start_hz, settings.power_dbm)
        wanted = np.linspace(settings.start_hz, settings.stop_hz, settings.points)
        swept = np.empty_like(wanted)
        powers = np.empty((len(wanted), self._states, len(self.composition.detectors)))
        for state in range(self._states):
            self._select(state)
            self._generator.tune(wanted[0])  # RF must not come on at the last user's frequency.
            with self._generator.radiating():
                for point, frequency_hz in enumerate(wanted):
                    self._links.attendant.check((state + point / len(wanted)) / self._states)
                    swept[point] = self._generator.tune(frequency_hz)
                    self._pause(self.composition.settle_s)
                    powers[point, state] = self._read(swept[point], offsets)
            self._check_errors()
        if (np.diff(swept) <= 0).any():
            raise InstrumentError("The sweep's steps are finer than the generator's. Use fewer points.")
        read_back = {"start_hz": float(swept[0]), "stop_hz": float(swept[-1]), "points": len(swept)}
        return Acquisition(
            PowerReadings(swept, powers.reshape(len(swept), -1)),
            {**read_back, "if_bandwidth_hz": None, "power_dbm": level},
        )

    def series(self, settings: SeriesSettings) -> Acquisition:
        """Each reading is stamped with the middle of the time that it took."""
        if self.composition.needs_operator:
            raise InstrumentError("A time series cannot wait for a person to set each state. Use a sweep.")
        if not 2 <= settings.points <= MAX_POINTS or not 0 <= settings.interval_s < math.inf:
            raise InstrumentError(
                f"A time series takes 2 to {MAX_POINTS} points, at an interval of 0 s or more."
            )
        level, offsets = self._prepare(settings.frequency_hz, settings.power_dbm)
        frequency_hz = self._generator.tune(settings.frequency_hz)
        times, rows = [], []
        with ExitStack() as stack:
            if self.composition.setter is None:
                stack.enter_context(self._generator.radiating())
                self._pause(self.composition.settle_s)
            started = time.perf_counter()
            for point in range(settings.points):
                self._links.attendant.check(point / settings.points)
                self._pause(started + point * settings.interval_s - time.perf_counter())
                before = time.perf_counter()
                rows.append(self._read_every_state(frequency_hz, offsets))
                times.append((before + time.perf_counter()) / 2)
        self._check_errors()
        return Acquisition(
            PowerReadings(np.full(len(rows), frequency_hz), np.array(rows), np.array(times) - times[0]),
            {
                "frequency_hz": frequency_hz,
                "points": len(rows),
                "interval_s": settings.interval_s,
                "power_dbm": level,
            },
        )

    def zero(self) -> None:
        """Zero the power meters, which takes them some seconds each."""
        self._generator.switch_off()
        for sensor in self._sensors:
            sensor.zero(self._links)

    def switch_off(self) -> None:
        """For clearing up after a process that was killed with RF on."""
        self._generator.switch_off()

    @property
    def _states(self) -> int:
        return self.composition.setter.states if self.composition.setter else 1

    @cached_property
    def _select(self) -> Callable[[int], None]:
        setter = self.composition.setter
        return setter.open(self._links) if setter else lambda state: None

    def _prepare(self, frequency_hz: float, power_dbm: float | None) -> tuple[float, np.ndarray]:
        """Returns the level, and each sensor's offset. A level left as it is must obey the ceiling too."""
        limits = self._identity
        self._generator.switch_off()
        self.composition.guide.wavelength(frequency_hz)
        level = self._generator.level() if power_dbm is None else power_dbm
        if not (limits.min_hz or 0) <= frequency_hz <= (limits.max_hz or math.inf):
            raise InstrumentError(
                f"The frequency must be from {format_hz(limits.min_hz or 0)} to "
                f"{format_hz(limits.max_hz or math.inf)}, not {format_hz(frequency_hz)}. Change the settings."
            )
        lowest_dbm, ceiling_dbm = limits.min_power_dbm or 0, limits.max_power_dbm or 0
        if not lowest_dbm <= level <= ceiling_dbm:
            raise InstrumentError(
                f"The power of this reflectometer must be from {lowest_dbm:g} dBm to {ceiling_dbm:g} dBm, "
                f"not {level:g} dBm. Set a power in that range."
            )
        level = self._generator.prepare(level)
        return level, np.array([sensor.prepare(self._links) for sensor in self._sensors])

    def _read(self, frequency_hz: float, offsets: np.ndarray) -> np.ndarray:
        powers = np.array([sensor.read(self._links, frequency_hz) for sensor in self._sensors]) - offsets
        if self.composition.reference is None:
            return powers
        if not powers[-1] > 0:
            raise InstrumentError(
                f"The reference detector reads no power at {format_hz(frequency_hz)}. "
                "Check its cable and polarity, and the generator's level."
            )
        return powers[:-1] / powers[-1]

    def _read_every_state(self, frequency_hz: float, offsets: np.ndarray) -> np.ndarray:
        if self.composition.setter is None:
            return self._read(frequency_hz, offsets)
        readings = []
        for state in range(self._states):
            self._select(state)
            with self._generator.radiating():
                self._pause(self.composition.settle_s)
                readings.append(self._read(frequency_hz, offsets))
        return np.concatenate(readings)

    def _check_errors(self) -> None:
        for link in self._links.opened.values():
            link.check_errors("measuring")
