"""Three or more square-law probes in a line (Institute of Technical Mechanics, Dnipro, 2015).

The matched load gives the detectors' gains. Any other known standards give the true spacings.
"""

from __future__ import annotations

import numpy as np

from calibration.errors import CalibrationError
from calibration.reflectometers.fitting import TINY
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.probes import (
    MAX_ERROR_GAIN,
    ProbeTerms,
    probe_error_gain,
    probe_misfit,
    standing_wave,
)
from calibration.reflectometers.spacings import SEARCHED, fit_distances
from calibration.reflectometers.standards import (
    MISFIT_LIMIT,
    check_standards,
    loads,
    option_values,
    raised,
    stack,
    standard_flags,
)
from calibration.solvers.problem import Curve, Diagnosis, Method, Problem
from measurements.network import Flag
from measurements.units import format_quantity

NOMINAL_SPACINGS = (
    "No shorts were measured, so the nominal spacings are used. Offset shorts give the true ones."
)


def _nominal_distances(problem: Problem) -> np.ndarray:
    """From the reference plane to each probe, (..., 1, probes)."""
    first = np.atleast_1d(np.asarray(problem.options["probe_distance"], dtype=float))[..., None]
    spacings = np.atleast_2d(np.asarray(problem.options["spacings"], dtype=float))
    return first - np.cumsum(np.concatenate([0 * spacings[..., :1], spacings], axis=-1), axis=-1)


def _solve(problem: Problem) -> ProbeTerms:
    readings, gamma = stack(problem)
    is_load = loads(gamma)
    beta = Guide.of(problem.options).beta(problem.frequency_hz)
    distances = _nominal_distances(problem)
    if not is_load.all():
        best = [int(np.abs(gamma).reshape(-1, len(is_load)).mean(axis=0).round(3).argmin())]
        reference = readings[..., best]
        alive = (reference > 0).all(axis=-2, keepdims=True)
        ratios = alive * readings[..., ~is_load] / np.where(alive, reference, 1)
        distances = fit_distances(ratios, gamma[..., ~is_load], gamma[..., best], beta, distances)
    phase = 2 * beta[..., None] * distances
    gain = (readings[..., is_load] / standing_wave(gamma[..., is_load], phase[..., None])).mean(axis=-1)
    return ProbeTerms(gain, np.broadcast_to(phase, gain.shape).copy())


def _check(problem: Problem) -> None:
    check_standards(problem, shorts=0)
    gaps = problem.standards[0].measured.shape[-1] - 1
    option_values(
        problem, "probe_distance", "the distance from the reference plane to p1, the farthest probe"
    )
    if (option_values(problem, "spacings", "the gap from each probe to the next", gaps) <= 0).any():
        raise CalibrationError(
            "The spacings must be above zero. Number the probes from the farthest, p1, towards the device."
        )


def _diagnose(problem: Problem, terms: ProbeTerms) -> Diagnosis:
    readings, gamma = stack(problem)
    beta = Guide.of(problem.options).beta(problem.frequency_hz)
    expected = standing_wave(gamma.mT, terms.phase[:, None])
    residual = probe_misfit(terms.relative(readings.transpose(2, 0, 1)).swapaxes(0, 1), expected).max(axis=-1)
    gain = probe_error_gain(terms.phase)
    # The phase across the probes tells a gap of half a wavelength from one that is simply too small.
    bunched = np.ptp(terms.phase, axis=-1) < np.pi / 2
    singular = (beta > 0) & (gain > MAX_ERROR_GAIN)
    flags = [
        *standard_flags(problem, shorts=0),
        Flag("a probe reads no power from the load, so its gain is unknown", terms.gain.min(axis=-1) <= 0),
        Flag("two probes are a multiple of half a guide wavelength apart", singular & ~bunched),
        Flag("the probes are too close together for this guide wavelength", singular & bunched),
        Flag(
            "the standards do not fit the probes: check the offsets, probe_distance and the guide's width",
            (beta > 0) & (residual > MISFIT_LIMIT),
        ),
    ]
    spacings = -np.diff(terms.phase[beta.argmax()]) / (2 * beta.max() + TINY)
    return Diagnosis(
        curves={
            "residual": Curve("Misfit of the standards", "", residual),
            "conditioning": Curve("Error in Γ for each relative error of a reading", "", gain),
        },
        figures={f"spacing_{gap + 1}_{gap + 2}_m": float(value) for gap, value in enumerate(spacings)},
        flags=raised(flags),
        warnings=_spacing_warnings(problem, gamma, beta, spacings),
    )


def _spacing_warnings(
    problem: Problem, gamma: np.ndarray, beta: np.ndarray, spacings: np.ndarray
) -> tuple[str, ...]:
    is_load = loads(gamma)
    if is_load.all():
        return (NOMINAL_SPACINGS,)
    warnings = []
    # A probe's reading of one standing wave is the same on either side of a null.
    at_first_probe = gamma[:, 0, ~is_load] * np.exp(-2j * beta[:, None] * problem.options["probe_distance"])
    if abs(np.exp(1j * np.angle(at_first_probe[beta > 0])).mean()) > 0.99:
        warnings.append(
            "The shorts all put their standing wave in the same place, which more than one spacing explains. "
            "The nearest to nominal was taken: add a short at another offset."
        )
    for gap, (found, nominal) in enumerate(zip(spacings, np.ravel(problem.options["spacings"]), strict=True)):
        if abs(found / nominal - 1) > SEARCHED:
            warnings.append(
                f"The shorts put probes {gap + 1} and {gap + 2} {format_quantity(found, 'm', 4)} apart, "
                f"not {format_quantity(nominal, 'm', 4)}. Check the probes' order and probe_distance."
            )
    return tuple(warnings)


METHOD = Method(
    name="three-probe",
    title="Three-probe reflectometer",
    summary="Three detectors along a line. A matched load, and offset shorts to find the true spacings.",
    hardware="reflectometer",
    check=_check,
    solve=_solve,
    diagnose=_diagnose,
    options=frozenset({"probe_distance", "spacings"}),
)
