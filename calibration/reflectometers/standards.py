"""What every reflectometer needs of its standards, readings and options."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.reflectometers.guide import Guide
from calibration.solvers.problem import Problem
from measurements.network import Flag
from measurements.units import format_hz

MIN_CHANNELS = 3
SHORTS_NEEDED = {"three-probe": 0, "multistate": 6, "multistate-piston": 4, "multiport": 4}
MISFIT_LIMIT = 0.03  # In units of Γ. A piston bench with 0.02 mm of play at 35 GHz stays under it.
_COINCIDING = 0.03  # Standards closer than this on the Γ plane count as one: about 2° of a short.
_LOAD_LIMIT = 0.5
_FARTHEST = 100.0
_BELOW_ZERO = 0.05  # Of the largest reading: as far as noise may plausibly take a null.


def stack(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The readings (..., points, channels, standards) and definitions (..., points, 1, standards)."""
    readings = np.broadcast_arrays(*(np.real(standard.measured) for standard in problem.standards))
    gammas = np.broadcast_arrays(*(np.asarray(s.definition, complex)[..., 0] for s in problem.standards))
    return np.stack(readings, axis=-1), np.stack(gammas, axis=-1)


def loads(gamma: np.ndarray) -> np.ndarray:
    """Which standards are matched loads, (standards,)."""
    return np.asarray(np.median(np.abs(gamma).reshape(-1, gamma.shape[-1]), axis=0) < _LOAD_LIMIT)


def raised(flags: Iterable[Flag]) -> tuple[Flag, ...]:
    return tuple(flag for flag in flags if flag.where.any())


def check_powers(name: str, frequency_hz: np.ndarray, powers: np.ndarray, channels: int) -> None:
    """Refuse readings (points, channels) that no detector gives."""
    if powers.ndim != 2 or np.iscomplexobj(powers):
        raise CalibrationError(f"The {name} is not a table of powers. Give frequency_hz and p1, p2, p3 ….")
    if powers.shape[1] != channels:
        raise CalibrationError(
            f"The {name} has {powers.shape[1]} power columns, but the calibration has {channels}. "
            "Read every standard and device with the same probes or states."
        )
    largest = np.nan_to_num(powers, posinf=0).max(initial=0)
    for wrong, fault, remedy in (
        (~np.isfinite(powers), "a missing power", "Measure it again, or delete that frequency everywhere."),
        (powers < -_BELOW_ZERO * largest, "a negative power", "Give linear powers, and zero the detector."),
        (powers > 1e30, "an overloaded power", "Lower the source power, and measure it again."),
    ):
        if wrong.any():
            point, channel = np.argwhere(wrong)[0]
            raise CalibrationError(
                f"The {name} has {fault} in p{channel + 1} at {format_hz(frequency_hz[point])} "
                f"(row {point + 1}). {remedy}"
            )


def power_flags(name: str, powers: np.ndarray) -> list[Flag]:
    return [
        Flag(f"the {name} has a negative power: zero the detectors", powers.min(axis=-1) < 0),
        Flag(f"the {name} has no power at any detector: check that RF is on", powers.max(axis=-1) <= 0),
    ]


def check_standards(problem: Problem, shorts: int) -> None:
    """Refuse anything short of a load and ``shorts`` different reflects, all read properly."""
    frequency_hz = problem.frequency_hz
    wanted = f"a matched load and {shorts} offset shorts" if shorts else "a matched load"
    if not problem.standards:
        raise CalibrationError(f"There are no standards. Measure {wanted}.")
    channels = problem.standards[0].measured.shape[-1]
    for standard in problem.standards:
        check_powers(f"reading of {standard.name}", frequency_hz, standard.measured, channels)
        if standard.definition is None or standard.definition.shape[-1] != 1:
            raise CalibrationError(
                f"A reflectometer needs the reflection of every standard, and {standard.name} has none. "
                "Make it a load, a short with an offset, or a known standard with a one-port definition."
            )
    if channels < MIN_CHANNELS:
        raise CalibrationError(
            f"The readings have {channels} power column{'s' * (channels != 1)}, and it takes three probes or "
            "states to fix a reflection. Add p1, p2 and p3."
        )
    Guide.of(problem.options).wavelength(float(frequency_hz.max()))
    readings, gamma = stack(problem)
    is_load = loads(gamma)
    if not is_load.any():
        raise CalibrationError(f"None of the standards is a matched load. Measure {wanted}.")
    dead = (readings <= 0).all(axis=(0, 2))
    if dead.any():
        raise CalibrationError(
            f"p{dead.argmax() + 1} reads zero for every standard at every frequency. "
            "Check that detector and that RF is on, then measure the standards again."
        )
    if gamma.shape[-1] <= shorts:
        raise CalibrationError(
            f"Too few shorts: this method needs {wanted}, and there are {(~is_load).sum()}. "
            "Measure more shorts, each at a different offset."
        )
    if _too_few_differ(gamma, shorts)[_propagates(problem)].all():
        first, second = (problem.standards[index].name for index in _closest_pair(gamma))
        raise CalibrationError(
            f"{first} and {second} coincide, which leaves too few different shorts: this method needs "
            f"{wanted}. Check the offsets, in metres: no two may be equal or half a guide wavelength apart."
        )


def standard_flags(problem: Problem, shorts: int) -> list[Flag]:
    """The frequencies at which the standards cannot do their job: cut-off and coincidence come first."""
    gamma = stack(problem)[1]
    propagates = _propagates(problem)
    cutoff = format_hz(Guide.of(problem.options).cutoff_hz, 4)
    return [
        Flag(f"at or below the guide's cut-off, {cutoff}", ~propagates),
        Flag(
            "offset shorts coincide: add one at another offset", _too_few_differ(gamma, shorts) & propagates
        ),
        *(
            Flag(flag.reason, flag.where & propagates)
            for standard in problem.standards
            for flag in power_flags(f"reading of {standard.name}", standard.measured)
        ),
    ]


def option_values(problem: Problem, name: str, meaning: str, count: int | None = None) -> np.ndarray:
    """A required option as finite numbers: one, or a list of ``count``."""
    given: Any = problem.options.get(name)
    if given is None:
        raise CalibrationError(f"The option {name} is missing. Give {meaning}, in metres.")
    values = np.asarray(given, dtype=object)
    numeric = all(isinstance(v, int | float | np.number) and not isinstance(v, bool) for v in values.flat)
    if not numeric or not np.isfinite(values.astype(float)).all():
        raise CalibrationError(f"The option {name} must be numbers. Give {meaning}, in metres.")
    if (np.abs(values.astype(float)) > _FARTHEST).any():
        raise CalibrationError(f"The option {name} is beyond {_FARTHEST:g} m. Give {meaning}, in metres.")
    if values.size != (count or 1):
        raise CalibrationError(
            f"The option {name} has {values.size} value{'s' * (values.size != 1)} and needs {count or 1}. "
            f"Give {meaning}, in metres."
        )
    return values.astype(float).ravel()


def _propagates(problem: Problem) -> np.ndarray:
    return Guide.of(problem.options).beta(problem.frequency_hz) > 0


def _too_few_differ(gamma: np.ndarray, shorts: int) -> np.ndarray:
    differs = np.ones((len(gamma), gamma.shape[-1]), dtype=bool)
    for index in range(1, gamma.shape[-1]):
        near = np.abs(gamma[:, 0, :index] - gamma[:, :, index]) < _COINCIDING
        differs[:, index] = ~(near & differs[:, :index]).any(axis=-1)
    return np.asarray(differs.sum(axis=-1) <= shorts)


def _closest_pair(gamma: np.ndarray) -> tuple[int, int]:
    apart = np.where(np.tri(gamma.shape[-1], k=-1), np.abs(gamma.mT - gamma).max(axis=0), np.inf)
    later, earlier = np.unravel_index(apart.argmin(), apart.shape)
    return int(earlier), int(later)
