"""Port extension, de-embedding and renormalisation, as the steps that a correction records.

A step is a dictionary with a "kind" and that kind's values. This is a stored format.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.models.corrections import Correction
from measurements import grids, transforms
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import SweepData

Step = dict[str, Any]
OnArrays = Callable[[np.ndarray], np.ndarray]  # Takes and gives (..., points, P, P).


@dataclass(frozen=True)
class Processed:
    data: SweepData
    then: OnArrays  # The same steps, for carrying uncertainty through them.
    steps: list[Step]  # Each with a "text" that says what was done.


def apply(data: SweepData, steps: Sequence[Step]) -> Processed:
    functions, recorded = [], []
    for step in steps:
        if not isinstance(data, Network):
            raise CalibrationError(
                "Port extension, de-embedding and renormalisation need S-parameters against frequency. "
                "Leave them out for this run."
            )
        data, function = _KINDS[step["kind"]](data, step)
        functions.append(function)
        recorded.append(step | {"text": data.comments[-1]})
    return Processed(data, lambda s: reduce(lambda s, function: function(s), functions, s), recorded)


def fixture_ids(steps: Sequence[Step]) -> set[int]:
    """The sweeps that these steps de-embed."""
    return {step[side] for step in steps for side in ("left", "right") if step.get(side)}


def fixture_warnings(steps: Sequence[Step]) -> list[str]:
    """A sentence for each fixture half that is itself the result of a calibration since withdrawn."""
    halves = Correction.objects.filter(
        corrected__in=fixture_ids(steps), error_terms__withdrawal__isnull=False
    )
    return [
        f"The fixture is a result of run {half.run_id} whose calibration was withdrawn. "
        "Correct that run again, and de-embed its new result."
        for half in halves
    ]


def _extend(network: Network, step: Step) -> tuple[Network, OnArrays]:
    values = step["delays_s"], step.get("loss_db") or 0.0, step.get("waveguide_width")
    factor = transforms.extend_ports(replace(network, s=np.ones_like(network.s)), *values).s
    return transforms.extend_ports(network, *values), partial(np.multiply, factor)


def _deembed(network: Network, step: Step) -> tuple[Network, OnArrays]:
    halves = [_fixture(step.get(side)) for side in ("left", "right")]
    result = transforms.deembed(network, *halves)
    left, right = (_on_port(half, network, port) if half else None for port, half in enumerate(halves))
    return result, partial(transforms.deembed_s, left=left, right=right)


def _fixture(sweep_id: int | None) -> Network | None:
    return Sweep.objects.get(pk=sweep_id).network() if sweep_id else None


def _on_port(half: Network, network: Network, port: int) -> np.ndarray:
    s = grids.resample(half, network.frequency_hz, "The fixture half").s
    return transforms.renormalise_s(s, half.z0, [network.z0[port], half.z0[1]])


def _renormalise(network: Network, step: Step) -> tuple[Network, OnArrays]:
    result = transforms.renormalise(network, step["z0"])
    return result, partial(transforms.renormalise_s, z_from=network.z0, z_to=result.z0)


_KINDS = {"extend": _extend, "deembed": _deembed, "renormalise": _renormalise}
