"""One live sweep. It is corrected only if a stream asks, and then only once."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

from calibration.services.corrector import Corrected, Corrector
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.readings import SweepData


@dataclass
class LiveSweep:
    instrument: Instrument
    raw: SweepData
    settings: dict[str, Any]  # Read back, with the number of sweeps averaged so far.
    taken_at: datetime
    sweep_s: float
    corrector: Corrector | None
    why_not_corrected: list[str] = field(default_factory=list)

    @cached_property
    def corrected(self) -> Corrected | None:
        if self.corrector is None:
            if self.instrument.kind != Instrument.Kind.OSCILLOSCOPE:
                self.why_not_corrected.append("Not calibrated: these are raw readings.")
            return None
        try:
            return self.corrector.correct_live(self.raw, settings=self.settings, taken_at=self.taken_at)
        except LabError as error:
            self.why_not_corrected.append(f"Not corrected: these are raw readings. {error}")
            return None

    @property
    def header(self) -> dict[str, Any]:
        """What every stream's frame says about the sweep."""
        return {
            "taken_at": self.taken_at.timestamp(),
            "sweep_s": self.sweep_s,
            "averaged": self.settings["averages"],
            "simulated": self.instrument.simulated,
        }
