"""Whether a check device reads as its reference says it should."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from measurements import grids
from measurements.network import Network
from measurements.uncertainty.bands import normalised_error
from measurements.uncertainty.covariance import Covariance
from measurements.uncertainty.result import Uncertainty, UncertaintyError
from measurements.units import format_hz


@dataclass(frozen=True, eq=False)
class Verdict:
    errors: np.ndarray  # (points, P, P): the normalised error; 0 where nothing was compared.
    compared: np.ndarray  # bool, (points, P, P)
    worst: float
    parameter: str  # Where the worst is.
    frequency_hz: float

    @property
    def passed(self) -> bool:
        return self.worst <= 1

    @property
    def summary(self) -> str:
        place = f"{self.worst:.3g}, in {self.parameter} at {format_hz(self.frequency_hz)}"
        if self.passed:
            return f"Passed: the largest normalised error is {place}."
        count = f"{(self.errors > 1).sum()} of {self.compared.sum()} values"
        return f"Failed: the normalised error is above 1 for {count}, and reaches {place}."


def check_device(
    network: Network,
    uncertainty: Uncertainty,
    reference: Network,
    reference_covariance: Covariance | None = None,
    probability: float = 0.95,
) -> Verdict:
    """Compare what both hold, within the reference's band and apart from flagged points."""
    if network.ports != reference.ports or not np.allclose(network.z0, reference.z0):
        raise UncertaintyError(
            "The reference has other ports or another impedance. Choose this device's own reference."
        )
    if not (network.has_phase and reference.has_phase):
        raise UncertaintyError("A normalised error needs phase, in the measurement and in its reference.")
    grid = reference.frequency_hz
    inside = (network.frequency_hz >= grid[0]) & (network.frequency_hz <= grid[-1])
    inside |= grids.locate(grid, network.frequency_hz)[1]
    onto = network.frequency_hz[inside]
    compared = np.zeros(network.s.shape, dtype=bool)
    if onto.size:
        expected = grids.resample(reference, onto)
        # A matched reference may be exactly zero, so only the measurement says what was measured.
        compared[inside] = network.measured
        for flag in expected.flags:
            compared[np.flatnonzero(inside)[flag.where]] = False
        for flag in network.flags:
            compared[flag.where] = False
    if not compared.any():
        raise UncertaintyError(
            f"The reference has {grids.describe(grid)}, and no unflagged point of the measurement lies there."
        )
    if not uncertainty.stated and reference_covariance is None:
        raise UncertaintyError("Neither the measurement nor the reference has an uncertainty. State one.")

    theirs = Covariance.of(0.0, 0.0)
    if reference_covariance is not None:
        theirs = _between(reference_covariance, grid, onto, reference.s.shape)
    errors = np.zeros(network.s.shape)
    errors[inside] = normalised_error(
        network.s[inside], uncertainty.total[inside], expected.s, theirs, probability
    )
    errors[~compared] = 0
    point, row, column = map(int, np.unravel_index(np.where(compared, errors, -1).argmax(), errors.shape))
    return Verdict(
        errors, compared, float(errors.max()), network.label(row, column), float(network.frequency_hz[point])
    )


def _between(
    covariance: Covariance, grid: np.ndarray, onto: np.ndarray, shape: tuple[int, ...]
) -> Covariance:
    """Straight lines between points, which unlike a cubic keep a covariance valid."""
    place = np.interp(onto, grid, np.arange(grid.size))
    below, part = place.astype(int), (place % 1)[:, None, None]
    whole = Covariance(*(np.broadcast_to(one, shape) for one in covariance.parts))
    return whole[below] * (1 - part) + whole[np.minimum(below + 1, grid.size - 1)] * part
