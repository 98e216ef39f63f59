"""Stepping a module through its states."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from django.utils import timezone

from measurements import grids
from measurements.models.instruments import Instrument
from measurements.network import Network
from workers.drivers.protocols import Acquisition, Attendant, Identity, ModuleState, SweepSettings
from workers.electronic.station import open_module
from workers.station import open_station

Stage = Callable[[str, float, float], None]  # As RunningJob.stage.
SWEEPING = (0.05, 0.85)  # Of a job's progress.


@dataclass(frozen=True, eq=False)
class Reading:
    state: ModuleState
    taken: Acquisition

    @property
    def raw(self) -> Network:
        assert isinstance(self.taken.data, Network)
        return self.taken.data


@dataclass(frozen=True, eq=False)
class Visit:
    """All that was read in one connection to the module."""

    analyser: Instrument
    module: Instrument
    identity: Identity  # The analyser's.
    taken_at: datetime
    temperature_c: float | None
    standards: list[Reading]  # For the solve.
    checks: list[Reading]  # Not for the solve: the check states, and every other state once more.
    switch_terms: tuple[np.ndarray, np.ndarray] | None  # Forward and reverse.

    @property
    def has_check_state(self) -> bool:
        return any(reading.state.role == "check" for reading in self.checks)


def visit(
    module: Instrument,
    settings: SweepSettings,
    averages: int,
    *,
    attendant: Attendant | None = None,
    stage: Stage = lambda status, start, end: None,
    pretend_at: datetime | None = None,
) -> Visit:
    """Read each standard, then the check states, then each standard again."""
    analyser = module.attached_to
    assert analyser
    with (
        open_station(analyser, attendant, pretend_at=pretend_at) as station,
        open_module(module, station) as box,
    ):
        states = box.states()
        for state in states:  # Refused now, and not after minutes of warming up and sweeping.
            band = np.unique(
                [settings.start_hz, settings.stop_hz if settings.points > 1 else settings.start_hz]
            )
            grids.resample(state.definition, band, f"The data of {module}")
        stage("Waiting for the module's temperature", 0, SWEEPING[0])
        temperature_c = box.wait_until_stable()
        known = [state for state in states if state.role != "check"]
        spare = [state for state in states if state.role == "check"]
        order = [*known, *spare, *known]
        edges = np.linspace(*SWEEPING, len(order) + 1).tolist()
        readings, switch_terms = [], None
        for index, state in enumerate(order):
            stage(f"Measuring {state.name} ({index + 1} of {len(order)})", *edges[index : index + 2])
            box.set_state(state)
            readings.append(Reading(state, station.sweep(settings, averages)))
            if state.role == "thru" and station.identity.switch_terms and not switch_terms:
                switch_terms = station.driver.switch_terms(settings)
    used = len(known)
    taken_at = pretend_at or timezone.now()
    return Visit(
        analyser,
        module,
        station.identity,
        taken_at,
        temperature_c,
        readings[:used],
        readings[used:],
        switch_terms,
    )
