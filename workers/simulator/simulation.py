"""What a simulation is, before and after it starts."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from workers.drivers.protocols import SweepSettings
from workers.simulator.bench import Bench, Options
from workers.simulator.servers import Server

__all__ = ["Options", "Running", "Simulation"]


@dataclass(frozen=True)
class Running:
    """Everything that ``drivers.connect`` needs, and the bench behind the instrument."""

    driver: str
    address: str
    bench: Bench
    server: Server
    config: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Simulation:
    title: str
    driver: str
    devices: Mapping[str, str]  # Titles by name. The first is connected at the start.
    settings: SweepSettings
    start: Callable[[Options], AbstractContextManager[Running]]
