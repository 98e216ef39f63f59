"""Moving the reference plane and the reference impedance of the TRL family."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from calibration.solvers.models import EightTerms
from calibration.solvers.problem import Problem

Terms = TypeVar("Terms", bound=EightTerms)


def shifted(terms: Terms, problem: Problem, propagation: np.ndarray, direction: int = 1) -> Terms:
    """With each plane moved ``reference_plane`` metres along the line, towards the device."""
    if "reference_plane" not in problem.options:
        return terms
    distances = np.broadcast_to(problem.options["reference_plane"], 2) * direction
    first, second = (np.exp(-propagation * distance) for distance in distances)
    return replace(
        terms,
        source_match_1=terms.source_match_1 * first**2,
        reflection_tracking_1=terms.reflection_tracking_1 * first**2,
        source_match_2=terms.source_match_2 * second**2,
        reflection_tracking_2=terms.reflection_tracking_2 * second**2,
        transmission_tracking=terms.transmission_tracking * first * second,
    )


def renormalised(terms: Terms, problem: Problem, propagation: np.ndarray, direction: int = 1) -> Terms:
    """Referred to the system impedance instead of the line's, where that is known. Pseudo-waves."""
    if "line_impedance" in problem.options:
        line = complex(*np.atleast_1d(problem.options["line_impedance"]))
    elif "line_capacitance" in problem.options:
        line = propagation / (2j * np.pi * problem.frequency_hz * problem.options["line_capacitance"])
    else:
        return terms
    step = np.asarray(direction * (problem.z0 - line) / (problem.z0 + line))
    first, second = terms.port(1), terms.port(2)
    loop_1, loop_2 = 1 / (1 - first.source_match * step), 1 / (1 - second.source_match * step)
    passed = 1 - step**2
    return replace(
        terms,
        directivity_1=first.reading(step),
        source_match_1=(first.source_match - step) * loop_1,
        reflection_tracking_1=first.reflection_tracking * passed * loop_1**2,
        directivity_2=second.reading(step),
        source_match_2=(second.source_match - step) * loop_2,
        reflection_tracking_2=second.reflection_tracking * passed * loop_2**2,
        transmission_tracking=terms.transmission_tracking * passed * loop_1 * loop_2,
    )
