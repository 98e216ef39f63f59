"""The device's side: the noise on its readings, and what has changed at the ports since the calibration."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calibration.recipes import Terms
from calibration.solvers.response import ResponseTerms
from calibration.uncertainty import patterns
from calibration.uncertainty.engine import Moves, Target
from calibration.uncertainty.influences import Conditions
from calibration.uncertainty.ledger import JUNCTIONS, Ledger
from calibration.uncertainty.standards import Standards
from measurements import grids
from measurements.network import Network
from measurements.readings import PowerReadings

SECONDS_PER_HOUR = 3600
# A piston's play turns Γ, which is modelled, and the couplers' mismatch, which is not and shows below this.
NEAR_MATCH = 0.2
PISTON_NEAR_MATCH = "Piston play through the couplers' mismatch, which matters near Γ = 0"


@dataclass(frozen=True, eq=False)
class Measurement:
    """A device's raw sweep, as ``Terms.correct`` takes it, and how it was taken."""

    raw: Network | PowerReadings
    reversed: Network | None = None
    port: int | None = None
    conditions: Conditions = field(default_factory=Conditions)


def carried(model: Any, terms: Terms, local: Terms) -> Any:
    """A model that errors have moved from that of ``terms``, on the grid of ``local``.

    Only the move is interpolated, and in real and imaginary parts, which is linear. Interpolating whole
    terms follows their phase, and so would bend the effect of errors on one that is mostly noise.
    """
    if local is terms:
        return model
    moved = {}
    for name, nominal in vars(terms.model).items():
        move = getattr(model, name) - nominal
        parts = np.array([move.real, move.imag]) if np.iscomplexobj(move) else move[None]
        real, *imaginary = grids.interpolate(terms.frequency_hz, parts, local.frequency_hz, -nominal.ndim)
        moved[name] = getattr(local.model, name) + (real + 1j * imaginary[0] if imaginary else real)
    return replace(local.model, **moved)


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
        self.terms, self.local = terms, terms.on_grid(self.prepared.grid_hz)
        self.local_model = self.local.model
        if self.is_powers:
            self.local_model.inspect(self.frequency_hz, self.values)  # Refuses impossible readings.
        self.s: np.ndarray = self.prepared.apply(self.local_model, self.values)
        if self.is_powers:
            self._unclamp()

    def _unclamp(self) -> None:
        """Powers beyond the edge of what is possible are brought back to it.

        They give the same Γ, but there errors have their real effect, and not none.
        """
        predicted = self.local_model.embed(self.s)
        predicted = predicted * patterns.power_ratio(self.values, predicted)
        s = self.prepared.apply(self.local_model, predicted)
        same = np.abs(s - self.s)[..., 0] < 1e-6
        self.s = np.where(same[..., None], s, self.s)
        self.values = np.where(same, predicted, self.values)

    def uncorrected(self) -> list[str]:
        """The errors that the correction leaves in, and that no influence describes."""
        if self.time_s is not None:
            return ["Movement of the target between one detector's reading and the next"]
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
            if (np.abs(self.s) < NEAR_MATCH).any():
                ledger.missing.append(PISTON_NEAR_MATCH)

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
            values = patterns.moved(self.values, moves.get(self.reading))
            s = self.prepared.apply(carried(model, self.terms, self.local), values)
        return s + patterns.shaped(moves[self.actual], self.s) if self.actual in moves else s
