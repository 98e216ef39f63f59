"""Picking a problem's standards apart, for every solver."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers.algebra import Matrix, mean
from calibration.solvers.models import without_switch
from calibration.solvers.problem import MeasuredStandard, Problem
from measurements.network import NOT_MEASURED
from measurements.units import SPEED_OF_LIGHT

SAMPLE_POINTS = 64
KNOWN_REFLECTS = frozenset({"short", "open", "load", "match", "known", "sliding-load"})
KNOWN_STANDARDS = KNOWN_REFLECTS | {"thru", "line", "isolation"}


def is_measured(trace: np.ndarray) -> bool:
    """Files mark what was not measured with zeros or −200 dB."""
    return bool(abs(trace.flat[0]) > NOT_MEASURED or np.abs(trace).max() > NOT_MEASURED)


def reflects(problem: Problem, port: int) -> list[MeasuredStandard]:
    """The reflects on a port whose definitions are known."""
    return [s for s in problem.standards if s.port == port and s.definition is not None]


def two_ports(problem: Problem) -> list[MeasuredStandard]:
    """Thrus, lines and the like: whatever joins the ports."""
    return [s for s in problem.standards if s.port is None and s.role != "isolation"]


def reading(standard: MeasuredStandard) -> np.ndarray:
    return standard.measured[..., 0, 0]


def defined(standard: MeasuredStandard) -> np.ndarray:
    assert standard.definition is not None, f"{standard.name} has no definition"
    return standard.definition


def reflection(standard: MeasuredStandard) -> np.ndarray:
    return defined(standard)[..., 0, 0]


def names(standards: Iterable[MeasuredStandard]) -> str:
    """For messages: "short, open and load"."""
    return listed([standard.name for standard in standards])


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "none"


def crosstalk(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Forward and reverse."""
    readings = [s.measured for s in problem.standards if s.role == "isolation"]
    if not readings:
        return (np.zeros(problem.frequency_hz.size, complex),) * 2
    return mean(readings)[..., 1, 0], mean(readings)[..., 0, 1]


def switch_terms(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    return problem.switch_terms or (np.zeros(problem.frequency_hz.size, complex),) * 2


def between_boxes(problem: Problem, standard: MeasuredStandard) -> Matrix:
    """A two-port's reading with the crosstalk and the switch terms taken out."""
    m = Matrix.of(standard.measured)
    if any(s.role == "isolation" for s in problem.standards):
        forward, reverse = crosstalk(problem)
        m = Matrix(m.a, m.b - reverse, m.c - forward, m.d)
    return without_switch(m, *problem.switch_terms) if problem.switch_terms else m


def require_transmission(problem: Problem, both_ways: bool, what: str = "a thru") -> None:
    if not two_ports(problem):
        raise CalibrationError(f"This method needs {what} between the ports. Measure one and add it.")
    for standard in two_ports(problem):
        for name, row, column in (("S21", 1, 0), ("S12", 0, 1))[: 1 + both_ways]:
            if not is_measured(standard.measured[:, row, column]):
                raise CalibrationError(
                    f"{name} of {standard.name} is zero, which means that it was not measured. Measure it "
                    "again; with an analyser that drives port 1 only, use one-path or enhanced-response."
                )


def at_points(problem: Problem, points: slice) -> Problem:
    """The same problem at some of its frequencies."""
    standards = tuple(
        replace(
            s,
            measured=s.measured[..., points, :, :]
            if np.iscomplexobj(s.measured)
            else s.measured[..., points, :],
            definition=None if s.definition is None else s.definition[..., points, :, :],
            estimate=s.estimate[points] if isinstance(s.estimate, np.ndarray) else s.estimate,
        )
        for s in problem.standards
    )
    switch = problem.switch_terms and (
        problem.switch_terms[0][..., points],
        problem.switch_terms[1][..., points],
    )
    return replace(
        problem, frequency_hz=problem.frequency_hz[points], standards=standards, switch_terms=switch
    )


def sampled_points(problem: Problem) -> slice:
    """A few frequencies from across the band: enough to judge the standards as a whole."""
    return slice(None, None, max(1, problem.frequency_hz.size // SAMPLE_POINTS))


def sample(problem: Problem) -> Problem:
    return at_points(problem, sampled_points(problem))


def rough_propagation(frequency_hz: np.ndarray, options: Mapping[str, Any]) -> np.ndarray:
    """γ of a lossless line, per metre, from ``eps_eff`` and ``waveguide_width``. Real below cut-off."""
    wavenumber = frequency_hz * (2 * np.pi / SPEED_OF_LIGHT * np.sqrt(options.get("eps_eff", 1.0)))
    if not options.get("waveguide_width"):
        return 1j * wavenumber
    return np.sqrt((np.pi / options["waveguide_width"]) ** 2 - wavenumber**2 + 0j)
