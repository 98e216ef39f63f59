"""The device's side: the noise on its readings, and what has changed at the ports since the calibration."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calibration.recipes import Terms
from calibration.solvers.response import ResponseTerms
from calibration.uncertainty import patterns
from calibration.uncertainty.engine import Moves, Target
from calibration.uncertainty.influences import Conditions
from calibration.uncertainty.ledger import JUNCTIONS, Ledger
from calibration.uncertainty.standards import Standards
from measurements.network import Network
from measurements.readings import PowerReadings

SECONDS_PER_HOUR = 3600


@dataclass(frozen=True, eq=False)
class Measurement:
    """A device's raw sweep, as ``Terms.correct`` takes it, and how it was taken."""

    raw: Network | PowerReadings
    reversed: Network | None = None
    port: int | None = None
    conditions: Conditions = field(default_factory=Conditions)


class Device:
    """One measurement in an experiment."""

    def __init__(self, terms: Terms, measurement: Measurement, index: int = 0) -> None:
        self.model, self.conditions = terms.model, measurement.conditions
        self.prepared = terms.prepare(measurement.raw, measurement.reversed, port=measurement.port)
        self.frequency_hz: np.ndarray = self.prepared.frequency_hz
        self.time_s: np.ndarray | None = getattr(measurement.raw, "time_s", None)
        self.reading = Target("reading", index, of_calibration=False)
        self.actual = Target("actual", index, of_calibration=False)
        self.values: np.ndarray = self.prepared.values
        self.is_powers = not np.iscomplexobj(self.values)
        if self.is_powers:
            self.local_model = terms.on_grid(self.prepared.grid_hz).model
            self.local_model.inspect(self.frequency_hz, self.values)  # Refuses impossible readings.
        self.s: np.ndarray = self.prepared.correct(self.model, self.values)
        if self.is_powers:
            self._unclamp()

    def _unclamp(self) -> None:
        """Powers beyond the edge of what is possible are brought back to it.

        They give the same Γ, but there errors have their real effect, and not none.
        """
        predicted = self.local_model.embed(self.s)
        predicted = predicted * patterns.power_ratio(self.values, predicted)
        s = self.prepared.correct(self.model, predicted)
        same = np.abs(s - self.s)[..., 0] < 1e-6
        self.s = np.where(same[..., None], s, self.s)
        self.values = np.where(same, predicted, self.values)

    def uncorrected(self) -> list[str]:
        """The errors that the correction leaves in, and that no influence describes."""
        if isinstance(self.model, ResponseTerms):
            return ["Mismatch, and whatever else a normalisation does not correct"]
        return [] if self.prepared.kept.all() else ["Load match, which a correction one way leaves in"]

    def add_noise(self, ledger: Ledger, standards: Standards) -> None:
        if self.conditions.repeats:
            return
        ledger.noise(self.reading, self.values, self.conditions, standards.has_phase)
        if standards.has_piston:
            ledger.piston(
                self.reading, self.local_model, self.s, standards.propagation(self.frequency_hz).imag
            )

    def junction_levels(self, ledger: Ledger) -> dict[str, np.ndarray]:
        """The levels of each kind of junction that applies."""
        kinds = ["cable"] if self.conditions.repeats == "connections" else ["connector", "cable"]
        levels = {kind: ledger.junction_levels(kind) for kind in kinds}
        drift = ledger.junction_levels("drift")
        if self.conditions.age_s is None and drift.any():
            ledger.missing.append(f"{JUNCTIONS['drift']} (the calibration's age is not known)")
        return levels | {"drift": drift * abs(self.conditions.age_s or 0) / SECONDS_PER_HOUR}

    def junction(self, levels: np.ndarray) -> dict[Target, np.ndarray]:
        pattern = patterns.junction(self.s, range(self.s.shape[-1]), *levels)
        return {self.actual: pattern if self.prepared.kept.all() else pattern * self.prepared.kept.repeat(2)}

    def correct(self, model: Any, moves: Moves) -> np.ndarray:
        """The result (..., points, P, P) with this model and these moves."""
        s = self.s
        if model is not self.model or self.reading in moves:
            s = self.prepared.correct(model, patterns.moved(self.values, moves.get(self.reading)))
        return s + patterns.shaped(moves[self.actual], self.s) if self.actual in moves else s
