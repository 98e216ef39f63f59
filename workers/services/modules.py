"""Describing an electronic module, and calibrating with it."""

from dataclasses import asdict
from typing import Any

import numpy as np
from django.db import transaction

from measurements import formats, grids
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.network import Network
from measurements.services import control
from workers import queue
from workers.drivers.switch import read_positions
from workers.services import sweeps

File = tuple[str, bytes]  # Its name and content.


@transaction.atomic
def calibrate(module: Instrument, person: Person, *, recabled: bool = False) -> Job:
    """Calibrate the analyser's present sweep. With ``recabled``, earlier calibrations are no evidence."""
    analyser = module.attached_to
    if analyser is None:
        raise LabError(f"{module} is not cabled to an analyser. A manager can say which, in its settings.")
    control.require_in_service(module)
    control.take(analyser, person)
    settings, averages = sweeps.checked(analyser, {})
    return queue.submit(
        "module_calibration",
        f"Calibrate with {module}",
        person=person,
        instrument=analyser,
        module=module.pk,
        settings=asdict(settings),
        averages=averages,
        recabled=recabled,
    )


def definition(role: str, first: File, second: File | None = None) -> str:
    """A state's data as a switch's configuration keeps it: the text of a two-port Touchstone file.

    A reflect may come as a one-port file for each of the analyser's ports, or as one for both.
    """
    networks = [formats.parse(content, name) for name, content in filter(None, (first, second))]
    network = networks[0]
    if any(one.ports > 2 or (one.z0 != 50).any() or not one.has_phase for one in networks):
        raise LabError("Give one-port or two-port data at 50 Ω, with its phase.")
    if second and any(one.ports == 2 for one in networks):
        raise LabError("A second file is for port 2 of a reflect. Give two one-port files, or one two-port.")
    if network.ports == 1:
        if not grids.same(network.frequency_hz, networks[-1].frequency_hz):
            raise LabError(
                "The two ports' files are on different frequencies. Characterise both with one sweep."
            )
        network = Network(
            network.frequency_hz, network.s * np.diag([1, 0]) + networks[-1].s * np.diag([0, 1])
        )
    if role == "thru" and not (network.measured[1, 0] and network.measured[0, 1]):
        raise LabError(f"{first[0]} has no S21 and S12, which a thru needs. Give all four parameters.")
    return formats.render(Network(network.frequency_hz, network.s), "touchstone").decode()


def require_enough(states: list[dict[str, Any]]) -> None:
    """Refuse a switch that the driver could not read, or whose states make no calibration."""
    positions = read_positions(states).values() if states else ()
    known = [position.state for position in positions if position.state.role != "check"]
    thrus = [
        state
        for state in known
        if state.role == "thru" or (state.role == "known" and state.definition.measured[1, 0])
    ]
    if not thrus or len(known) - len(thrus) < 3:
        raise LabError(
            "A switch needs a thru and three reflects, such as a short, an open and a load. Add them."
        )
    routes = [frozenset(map(str, state["channels"])) for state in states]
    if len(set(routes)) < len(routes):
        raise LabError("Two states close the same channels, so they would read alike. Check the channels.")
