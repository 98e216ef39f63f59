"""Uncertainty at the pace of a live display: the solver is run beforehand, and never for a frame."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from calibration.uncertainty import engine, patterns
from calibration.uncertainty.device import Device, Measurement, carried
from calibration.uncertainty.engine import Experiment, Moves, Target
from calibration.uncertainty.propagator import Propagator, conclude
from measurements import grids
from measurements.uncertainty import Covariance, Uncertainty, UncertaintyError

CALIBRATION, PORTS = "Calibration", "Connectors, cables and drift"
TERMS = Target("terms", of_calibration=False)


class LivePropagator:
    """The error terms' covariance on one grid. Build it again when the sweep or the calibration changes."""

    @np.errstate(all="ignore")
    def __init__(self, propagator: Propagator, frequency_hz: np.ndarray) -> None:
        self.propagator, self.frequency_hz = propagator, frequency_hz
        self.terms = propagator.terms.on_grid(frequency_hz)
        self.arrays: dict[str, np.ndarray] = vars(self.terms.model)
        self.edges = np.cumsum(
            [patterns.as_real(one, one.ndim - 1).shape[-1] for one in self.arrays.values()]
        )
        covariance = np.zeros((frequency_hz.size, self.edges[-1], self.edges[-1]))
        for _, effect in engine.effects(propagator.experiment(self._solved, frequency_hz)):
            covariance += effect.transpose(1, 2, 0) @ effect.swapaxes(0, 1)
        self.pattern = np.ascontiguousarray(engine.independent_errors(covariance))
        # The model a little way along each independent error: a frame only has to be corrected with them.
        steps = engine.STEP * self.pattern.swapaxes(0, 1)
        self.stepped = [self._model(step[None]) for step in steps]

    def _solved(self, moves: Moves) -> np.ndarray:
        """The terms on the live grid, side by side."""
        model = carried(self.propagator.standards.solve(moves), self.propagator.terms, self.terms)
        columns = [patterns.as_real(getattr(model, name), one.ndim - 1) for name, one in self.arrays.items()]
        batch = np.broadcast_shapes(*(column.shape[:-1] for column in columns))
        return np.concatenate([np.broadcast_to(one, (*batch, one.shape[-1])) for one in columns], axis=-1)

    def _model(self, move: np.ndarray | None) -> Any:
        if move is None:
            return self.terms.model
        parts = zip(self.arrays.items(), np.split(move, self.edges[:-1], axis=-1), strict=True)
        moved = {name: patterns.moved(nominal, part) for (name, nominal), part in parts if part.any()}
        return replace(self.terms.model, **moved)

    @np.errstate(all="ignore")
    def frame(self, measurement: Measurement) -> Uncertainty:
        """One sweep's uncertainty, with a coarse budget. Only a reflectometer's is checked by Monte Carlo."""
        if not grids.same(measurement.raw.frequency_hz, self.frequency_hz):
            raise UncertaintyError(
                "The sweep's frequencies have changed. Prepare the uncertainty for the new ones."
            )
        standards, device = self.propagator.standards, Device(self.terms, measurement)
        ledger = self.propagator.ledger(device)
        device.add_noise(ledger, standards)

        def run(moves: Moves) -> np.ndarray:
            return patterns.as_real(device.correct(self._model(moves.get(TERMS)), moves), 2)

        experiment = Experiment(run, run({}), [*ledger.sources], self.frequency_hz.size, slice(None))
        budget = engine.linear(experiment)
        if self.stepped:
            ledger.add(CALIBRATION, {TERMS: self.pattern})
            budget[CALIBRATION] = self._calibration(device)
        ports = device.junction(np.sqrt(sum(one**2 for one in device.junction_levels(ledger).values())))
        if ports[device.actual].size:
            ledger.add(PORTS, ports)
            budget[PORTS] = Covariance.summed(ports[device.actual].view(complex).swapaxes(0, 1))
        experiment = replace(experiment, sources=ledger.sources)
        trials = None if device.is_powers else 0
        return conclude(experiment, budget, device, [standards.ledger, ledger], trials)

    def _calibration(self, device: Device) -> Covariance:
        # Sums of |δ|² and δ², one model at a time, stay in the processor's cache.
        power, square = np.zeros_like(device.s), np.zeros_like(device.s)
        for model in self.stepped:
            deviation = device.prepared.apply(model, device.values).reshape(device.s.shape) - device.s
            power += deviation * deviation.conj()
            square += deviation * deviation
        twice = np.array([power.real + square.real, power.real - square.real, square.imag])
        var_re, var_im, cov = twice.reshape(3, len(power), -1) / (2 * engine.STEP**2)
        return Covariance(np.maximum(var_re, 0), np.maximum(var_im, 0), cov)
