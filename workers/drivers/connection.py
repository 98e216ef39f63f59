"""How to reach an instrument, and on whose behalf."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from workers.drivers.protocols import Attendant, InstrumentError

DEFAULT_TIMEOUT_S = 10.0

Transcript = Callable[[str, bytes], None]  # Called with ">" and what was sent, or "<" and what came back.


class Unattended:
    """Stands in for a job, in a script."""

    def check(self, progress: float | None = None) -> None:
        pass

    def ask(self, instruction: str) -> None:
        raise InstrumentError(f"This step needs an operator, and there is none: {instruction}")


@dataclass(frozen=True)
class Connection:
    address: str
    config: Mapping[str, Any] = field(default_factory=dict)
    attendant: Attendant = field(default_factory=Unattended)
    transcript: Transcript | None = None

    @property
    def timeout_s(self) -> float:
        """How long the instrument may stay silent, beyond the time that a sweep should take."""
        timeout_s = self.number("timeout_s", minimum=0.01)
        return DEFAULT_TIMEOUT_S if timeout_s is None else timeout_s

    def number(self, key: str, minimum: float = -math.inf) -> float | None:
        """A number from the configuration, or None if it is left out."""
        value = self.config.get(key)
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
            raise InstrumentError(f"“{key}” in the instrument's configuration must be a number.")
        if value < minimum:
            raise InstrumentError(f"“{key}” in the instrument's configuration must be at least {minimum:g}.")
        return float(value)
