"""What the SCPI network analysers share. A dialect fills in the abstract methods."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

import numpy as np

from workers.drivers import sweeps
from workers.drivers.connection import Connection
from workers.drivers.protocols import (
    Acquisition,
    Identity,
    InstrumentError,
    PowerSweepSettings,
    SweepSettings,
)
from workers.drivers.scpi import ScpiLink, open_scpi

Settings = SweepSettings | PowerSweepSettings

S_PARAMETERS = ("S11", "S12", "S21", "S22")  # In the order of a flattened matrix.
SWITCH_TERMS = ("forward", "reverse")
TRACE_PREFIX = "labweb_"


class ScpiAnalyser(ABC):
    """Measures between ports 1 and 2."""

    FIXED_FREQUENCY = "FREQ:CW"

    def __init__(self, link: ScpiLink, connection: Connection) -> None:
        self.link = link
        self.channel = 0  # None is taken until the first sweep.
        self.binary = True
        described = self._describe(link.identity())
        link.check_errors("asking for its limits")
        self._points_at_once = described.max_points or sweeps.MAX_SPLIT_POINTS
        self._identity = sweeps.capped(
            replace(described, max_points=max(self._points_at_once, sweeps.MAX_SPLIT_POINTS)), connection
        )
        self._found: tuple[float, float] | None = None  # The IF bandwidth and power that the user had set.
        self._applied: Settings | None = None
        self._defined: set[str] = set()
        self._sweep_s = 0.0

    @classmethod
    @contextmanager
    def open(cls, connection: Connection) -> Iterator[Self]:
        with open_scpi(connection) as link:
            yield cls(link, connection)

    def identify(self) -> Identity:
        return self._identity

    def sweep(self, settings: SweepSettings) -> Acquisition:
        axis, values = self._measure_in_parts(settings, S_PARAMETERS)
        bandwidth_hz, power_dbm = self._read_back(f"SOUR{self.channel}:POW?")
        return sweeps.frequency_acquisition(axis, values.reshape(-1, 2, 2), bandwidth_hz, power_dbm)

    def switch_terms(self, settings: SweepSettings) -> tuple[np.ndarray, np.ndarray]:
        if not self._identity.switch_terms:
            raise InstrumentError(
                f"This {self._identity.model} cannot measure switch terms. Use a 12-term method such as SOLT."
            )
        _, values = self._measure_in_parts(settings, SWITCH_TERMS)
        return values[:, 0], values[:, 1]

    def sweep_power(self, settings: PowerSweepSettings) -> Acquisition:
        sweeps.require_within_limits(settings, replace(self._identity, max_points=self._points_at_once))
        axis, values = self._measure(settings, S_PARAMETERS)
        bandwidth_hz, frequency_hz = self._read_back(f"SENS{self.channel}:{self.FIXED_FREQUENCY}?")
        return sweeps.power_acquisition(axis, values.reshape(-1, 2, 2), frequency_hz, bandwidth_hz)

    @abstractmethod
    def _describe(self, identity: Identity) -> Identity:
        """Add the limits, with the points of one unsplit sweep. Refuse another maker's instrument."""

    @abstractmethod
    def _users_channel(self) -> int: ...

    @abstractmethod
    def _take_channel(self) -> None:
        """Set ``channel``, hold its sweep, choose the data format, and arrange for all that to be undone."""

    @abstractmethod
    def _add_trace(self, parameter: str) -> None:
        """Have every later sweep measure one of S_PARAMETERS or SWITCH_TERMS."""

    @abstractmethod
    def _run(self, sweep_s: float) -> None:
        """Sweep once, to the end."""

    @abstractmethod
    def _read_axis(self, settings: Settings) -> np.ndarray: ...

    @abstractmethod
    def _read_parameter(self, parameter: str, points: int) -> np.ndarray: ...

    def _sweep_time(self, points: int, bandwidth_hz: float) -> float:
        return self.link.number(f"SENS{self.channel}:SWE:TIME?")

    def _define(self, parameters: tuple[str, ...]) -> None:
        for name in parameters:
            if name not in self._defined:
                self._add_trace(name)
                self.link.check_errors(f"defining the {name} trace")
                self._defined.add(name)

    def _select(self, parameter: str) -> str:
        return f"CALC{self.channel}:PAR:SEL '{TRACE_PREFIX}{parameter}'"

    def _read_reals(self, count: int, *commands: str) -> np.ndarray:
        if self.binary:
            block = self.link.block(*commands, expected_bytes=8 * count)
            return self.link.require_measured(np.frombuffer(block, "<f8").astype(float))
        values = self.link.numbers(*commands)
        if values.size != count:
            raise self.link.wire.nonsense(f"{values.size} numbers instead of {count}")
        return values

    def _read_complex(self, points: int, *commands: str) -> np.ndarray:
        return self._read_reals(2 * points, *commands).view(complex)

    def _with_queried_limits(self, identity: Identity, min_hz_query: str, max_hz_query: str) -> Identity:
        """For dialects whose queries take MIN and MAX."""
        n = self._users_channel()
        ranges = [
            f"{header}? {end}" for header in (f"SENS{n}:BAND", f"SOUR{n}:POW") for end in ("MIN", "MAX")
        ]
        min_hz, max_hz, points, min_bandwidth_hz, max_bandwidth_hz, min_dbm, max_dbm = self._ask(
            min_hz_query, max_hz_query, f"SENS{n}:SWE:POIN? MAX", *ranges
        )
        return replace(
            identity,
            power_sweep=True,
            min_hz=min_hz,
            max_hz=max_hz,
            max_points=int(points),
            min_if_bandwidth_hz=min_bandwidth_hz,
            max_if_bandwidth_hz=max_bandwidth_hz,
            min_power_dbm=min_dbm,
            max_power_dbm=max_dbm,
        )

    def _read_back(self, query: str) -> tuple[float, float]:
        bandwidth_hz, other = self._ask(f"SENS{self.channel}:BAND?", query)
        return bandwidth_hz, other

    def _ask(self, *queries: str) -> list[float]:
        values = self.link.numbers(*queries)
        if values.size != len(queries):
            raise self.link.wire.nonsense(f"{values.size} numbers")
        return [float(value) for value in values]

    def _measure_in_parts(
        self, settings: SweepSettings, parameters: tuple[str, ...]
    ) -> tuple[np.ndarray, np.ndarray]:
        sweeps.require_within_limits(settings, self._identity)
        parts, results = sweeps.split(settings, self._points_at_once), []
        for index, part in enumerate(parts):
            with self.link.wire.part(index, len(parts)):
                results.append(self._measure(part, parameters))
        return np.concatenate([axis for axis, _ in results]), np.concatenate(
            [values for _, values in results]
        )

    def _measure(self, settings: Settings, parameters: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
        applied, self._applied = self._applied, None  # After a failure, set everything again.
        if settings != applied:
            self._apply(settings)
        self._define(parameters)
        self._run(self._sweep_s)
        axis = self._read_axis(settings)
        values = np.stack([self._read_parameter(name, settings.points) for name in parameters], axis=-1)
        self.link.check_errors("sweeping")
        sweeps.require_axis(axis, settings)
        if not values.all():
            raise InstrumentError(
                f"{self.link.wire.address} padded its sweep with zeros, so the sweep was interrupted. "
                "Check that nobody is using its front panel, and measure again."
            )
        self._applied = settings
        return axis, values

    def _apply(self, settings: Settings) -> None:
        if self._found is None:
            users = self._users_channel()
            bandwidth_hz, power_dbm = self._ask(f"SENS{users}:BAND?", f"SOUR{users}:POW?")
            self._found = (bandwidth_hz, power_dbm)
        bandwidth_hz = settings.if_bandwidth_hz or self._found[0]
        if isinstance(settings, SweepSettings) and settings.power_dbm is None:
            settings = replace(settings, power_dbm=self._found[1])
            sweeps.require_within_limits(settings, self._identity)
        if not self.channel:
            self._take_channel()
        sense, source = f"SENS{self.channel}", f"SOUR{self.channel}"
        if isinstance(settings, SweepSettings):
            stimulus = [
                f"{sense}:SWE:TYPE LIN",
                f"{source}:POW {settings.power_dbm}",
                f"{sense}:FREQ:STAR {settings.start_hz}",
                f"{sense}:FREQ:STOP {settings.stop_hz}",
            ]
        else:
            stimulus = [
                f"{sense}:SWE:TYPE POW",
                f"{sense}:{self.FIXED_FREQUENCY} {settings.frequency_hz}",
                f"{source}:POW:STAR {settings.start_dbm}",
                f"{source}:POW:STOP {settings.stop_dbm}",
            ]
        self.link.write(*stimulus, f"{sense}:SWE:POIN {int(settings.points)}", f"{sense}:BAND {bandwidth_hz}")
        self.link.check_errors("setting up the sweep")
        self.link.borrow("OUTP", "ON")
        self._sweep_s = self._sweep_time(settings.points, bandwidth_hz)
