"""What each standard is taken to be, on the calibration's grid and in its reference impedance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.recipes.standard import IDEAL_REFLECTIONS, Standard
from calibration.solvers.algebra import Matrix
from calibration.solvers.problem import Method
from calibration.solvers.standards import is_measured, rough_propagation
from measurements import grids, transforms
from measurements.units import SPEED_OF_LIGHT

NOMINAL_Z0 = 50.0


def reference_impedance(standards: Sequence[Standard], options: Mapping[str, Any]) -> float:
    """The option z0, or else that of the definitions."""
    stated = {float(z0) for s in standards if s.definition is not None for z0 in s.definition.z0}
    if "z0" not in options and len(stated) > 1:
        raise CalibrationError(
            f"The definitions are referred to {' and '.join(f'{z0:g} Ω' for z0 in sorted(stated))}. "
            "Set the option z0 to the one that results should have, and the others are renormalised."
        )
    return options.get("z0", stated.pop() if stated else NOMINAL_Z0)


@dataclass(frozen=True, eq=False)
class Definitions:
    frequency_hz: np.ndarray
    method: Method
    options: Mapping[str, Any]
    z0: float

    @cached_property
    def beta(self) -> np.ndarray:
        return rough_propagation(self.frequency_hz, self.options).imag

    def given(self, standard: Standard, name: str) -> np.ndarray | None:
        network, label = standard.definition, f"The definition of {name}"
        if network is None:
            return None
        if network.ports > 2 or network.modes or (standard.transmits and network.ports == 1):
            wanted = "a two-port" if standard.transmits else "a one-port or a two-port"
            raise CalibrationError(f"{label} has {network.ports} port(s). It must be {wanted}, single-ended.")
        if not network.has_phase and not self.options.get("scalar"):
            raise CalibrationError(f"{label} has no phase. Use a file with real and imaginary parts.")
        s = grids.interpolate(network.frequency_hz, network.s, self.frequency_hz, axis=0, name=label)
        return s if (network.z0 == self.z0).all() else transforms.renormalise_s(s, network.z0, self.z0)

    def _delayed(self, delay: float) -> np.ndarray:
        return np.exp(self.frequency_hz * (-2j * np.pi * delay))

    def reflect(self, standard: Standard, name: str) -> dict[int, dict[str, Any]]:
        """A reflect's fields in a MeasuredStandard, for each port."""
        given = self.given(standard, name)
        ideal = IDEAL_REFLECTIONS.get(standard.role)
        turn = self._delayed(2 * standard.delay) if standard.delay else 1
        by_port = {}
        for port, place in ((1, 0), (2, -1)):
            gamma = ideal if given is None else given[:, place, place]
            fields: dict[str, Any] = {"definition": None, "offset": standard.offset}
            if standard.role in self.method.unknown:
                rough = gamma if standard.estimate is None else standard.estimate
                fields["estimate"] = None if rough is None else rough * turn
            else:
                known = np.full(self.frequency_hz.size, gamma, complex)
                if standard.offset or standard.delay:
                    known *= turn * np.exp(-2j * self.beta * standard.offset)
                fields["definition"] = known[:, None, None]
            by_port[port] = fields
        return by_port

    def two_port(self, standard: Standard, name: str) -> dict[str, Any]:
        """A two-port's fields in a MeasuredStandard."""
        if standard.role == "isolation":
            return {"definition": None}
        given = self.given(standard, name)
        length = standard.length or self._length(standard, given)
        if given is not None and not is_measured(given[:, 1, 0]):
            raise CalibrationError(
                f"The definition of {name} has no transmission. Check that it is the right one."
            )
        if standard.role in self.method.unknown:
            estimate = None
            if "reciprocal" in self.method.roles and standard.delay is None:
                estimate = given[:, 1, 0] if given is not None else self._line(standard) if length else None
            return {"definition": None, "length": length, "delay": standard.delay, "estimate": estimate}
        if given is None:
            # The TRL family puts the reference plane at the centre of the thru, whatever its length.
            centred = "reflect" in self.method.roles
            if standard.role == "line" and not (centred or length):
                raise CalibrationError(
                    f"{name} is a line of unknown length. Give its definition, length or delay."
                )
            through = (
                np.ones(self.frequency_hz.size, complex) if centred or not length else self._line(standard)
            )
            given = Matrix(0, through, through, 0).array()
        return {"definition": given, "length": length, "delay": standard.delay}

    def _line(self, standard: Standard) -> np.ndarray:
        return self._delayed(standard.delay) if standard.delay else np.exp(-1j * self.beta * standard.length)

    def _length(self, standard: Standard, given: np.ndarray | None) -> float:
        """The length that a delay stands for, or the slope of a definition's phase."""
        if standard.delay:
            return standard.delay * SPEED_OF_LIGHT / float(np.sqrt(self.options.get("eps_eff", 1.0)))
        if given is None or standard.role not in self.method.unknown or not self.beta.any():
            return 0.0
        lag = -np.unwrap(np.angle(given[:, 1, 0]))
        return float(np.polyfit(self.beta, lag, 1)[0] if np.ptp(self.beta) else lag[0] / self.beta[0])
