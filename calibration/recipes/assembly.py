"""From a recipe's standards to the arrays that a solver takes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.errors import CalibrationError
from calibration.recipes.definitions import Definitions, reference_impedance
from calibration.recipes.standard import Standard
from calibration.solvers import trust
from calibration.solvers.algebra import Matrix, all_finite
from calibration.solvers.one_port import solve_port
from calibration.solvers.problem import Diagnosis, MeasuredStandard, Method, Problem
from calibration.solvers.sliding import centred
from calibration.solvers.standards import defined, is_measured, listed, reflects, two_ports
from measurements import grids
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.units import format_hz

SwitchTerms = Network | tuple[Network, Network] | None
FORWARD_ONLY = "Zero at every point"  # How a file reader's warning of unmeasured columns begins.


def assemble(
    method: Method, standards: Sequence[Standard], switch_terms: SwitchTerms, options: Mapping[str, Any]
) -> tuple[Problem, Diagnosis]:
    """The problem, and what was noticed on the way. The method has not yet checked it."""
    if not standards:
        raise CalibrationError(f"The recipe has no standards. {method.title}: {method.summary}")
    labels = _labels(standards)
    grid = standards[0].measured.frequency_hz
    for standard, label in zip(standards, labels, strict=True):
        _require_usable(method, standard, label, options)
        require_same_grid(grid, labels[0], standard.measured.frequency_hz, label)
    book = Definitions(grid, method, options, reference_impedance(standards, options))
    ports = _ports(method, standards)
    connections: list[MeasuredStandard] = []
    for source, (standard, label) in enumerate(zip(standards, labels, strict=True)):
        connect = _two_port if standard.transmits else _reflect
        connections += [replace(one, source=source) for one in connect(book, standard, label, ports)]
    switch, ignored = _switch_terms(method, switch_terms, grid)
    problem = Problem(grid, _joined(connections, standards), switch, options, book.z0)
    problem, filled = _without_blanks(method, problem)
    inherited = [_inherited(standard, label, grid) for standard, label in zip(standards, labels, strict=True)]
    return problem, trust.combine(ignored, filled, *inherited)


def _labels(standards: Sequence[Standard]) -> list[str]:
    """Names for messages, numbered where they repeat."""
    keys = [(standard.name or standard.role, standard.port) for standard in standards]
    counts = Counter(keys)
    return [
        f"{key[0]} {keys[: at + 1].count(key)}" if counts[key] > 1 else key[0] for at, key in enumerate(keys)
    ]


def require_same_grid(first_hz: np.ndarray, first: str, second_hz: np.ndarray, second: str) -> None:
    if grids.same(first_hz, second_hz):
        return
    place = ""
    if first_hz.size == second_hz.size:
        point = int((~np.isclose(first_hz, second_hz, rtol=1e-12, atol=0)).argmax())
        place = f" They part at {format_hz(first_hz[point], 12)} and {format_hz(second_hz[point], 12)}."
    raise CalibrationError(
        f"The frequency grids differ: {first} has {grids.describe(first_hz)}, but {second} has "
        f"{grids.describe(second_hz)}.{place} Measure both with the same sweep settings."
    )


def _require_usable(method: Method, standard: Standard, label: str, options: Mapping[str, Any]) -> None:
    reading, wants_powers = standard.measured, method.hardware == "reflectometer"
    if standard.role not in method.roles:
        raise CalibrationError(
            f"The method {method.name} has no use for {label}, whose role is {standard.role}. "
            f"It takes {listed(sorted(method.roles))}."
        )
    if not isinstance(reading, PowerReadings if wants_powers else Network):
        wanted = "a reflectometer's powers" if wants_powers else "an analyser's S-parameters"
        raise CalibrationError(f"The method {method.name} needs {wanted}, and the reading of {label} is not.")
    if not reading.frequency_hz.size or (np.diff(reading.frequency_hz) <= 0).any():
        raise CalibrationError(f"The reading of {label} must have one row for each frequency, rising.")
    if isinstance(reading, PowerReadings):
        return
    if reading.ports > 2 or reading.modes:
        raise CalibrationError(
            f"The reading of {label} must be a single-ended one-port or two-port. Export it so."
        )
    if not reading.has_phase and not options.get("scalar"):
        raise CalibrationError(
            f"The reading of {label} has no phase. Measure it with phase, or use response with scalar = true."
        )


def _ports(method: Method, standards: Sequence[Standard]) -> tuple[int, ...]:
    """The ports whose reflections the method takes."""
    named = {standard.port for standard in standards if standard.port}
    if method.reflects == "one" and len(named) > 1:
        raise CalibrationError("A one-port calibration has standards on both ports. Make one for each port.")
    if method.reflects == "one":
        return (named.pop() if named else 1,)
    if method.reflects == "first" and 2 in named:
        raise CalibrationError(
            f"The method {method.name} drives port 1 only. Leave out the standards on port 2."
        )
    return (1,) if method.reflects == "first" else (1, 2)


def _readings(book: Definitions, standard: Standard) -> np.ndarray:
    assert isinstance(standard.measured, Network)
    return np.abs(standard.measured.s) + 0j if book.options.get("scalar") else standard.measured.s


def _reflect(
    book: Definitions, standard: Standard, label: str, ports: tuple[int, ...]
) -> list[MeasuredStandard]:
    role, fields = standard.role, book.reflect(standard, label)
    if isinstance(standard.measured, PowerReadings):
        return [MeasuredStandard(label, role, 1, standard.measured.powers, **fields[1])]
    s = _readings(book, standard)
    if book.method.reflects == "whole":
        if standard.port or s.shape[-1] == 1:
            raise CalibrationError(
                f"The 16-term model needs all four parameters of {label}, with both ports terminated. "
                "Give a two-port file and no port; for unlike reflects, the role known and a "
                "two-port definition."
            )
        first, second = (fields[port]["definition"][:, 0, 0] for port in (1, 2))
        return [MeasuredStandard(label, role, None, s, Matrix(first, 0, 0, second).array())]
    if s.shape[-1] == 1:
        traces = {standard.port or ports[0]: s}
    else:
        traces = {
            port: s[:, port - 1, port - 1, None, None] for port in ports if standard.port in (None, port)
        }
        # A column of zeros was not measured, unless a perfect load on a perfect port reads nothing at all.
        if any(is_measured(s[:, index, index]) for index in (0, 1)):
            traces = {port: trace for port, trace in traces.items() if is_measured(trace[:, 0, 0])}
        if not traces:
            port = standard.port or ports[0]
            raise CalibrationError(
                f"S{port}{port} of {label} is zero, which means that it was not measured. Check its port."
            )
    return [
        MeasuredStandard(f"{label} (port {port})", role, port, np.ascontiguousarray(trace), **fields[port])
        for port, trace in traces.items()
    ]


def _two_port(
    book: Definitions, standard: Standard, label: str, ports: tuple[int, ...]
) -> list[MeasuredStandard]:
    if book.method.reflects == "one" or isinstance(standard.measured, PowerReadings):
        raise CalibrationError(
            f"The definition of {label} has transmission, but this method takes only reflects."
        )
    s = _readings(book, standard)
    if s.shape[-1] == 1:
        raise CalibrationError(f"The reading of {label} is a one-port, with no S21. Give a two-port file.")
    if standard.port:
        s = s * (np.array([1, 2]) == standard.port)
    return [MeasuredStandard(label, standard.role, None, s, **book.two_port(standard, label))]


def _joined(
    connections: list[MeasuredStandard], standards: Sequence[Standard]
) -> tuple[MeasuredStandard, ...]:
    """A two-port that was saved once for each driving port becomes one standard."""
    halves = [one for one in connections if one.port is None and standards[one.source].port]
    for forward in (one for one in halves if standards[one.source].port == 1):
        for reverse in (one for one in halves if standards[one.source].port == 2 and one in connections):
            if (reverse.role, reverse.length) == (forward.role, forward.length):
                whole = replace(forward, measured=forward.measured + reverse.measured)
                connections = [whole if one is forward else one for one in connections if one is not reverse]
                break
    return tuple(connections)


def _without_blanks(method: Method, problem: Problem) -> tuple[Problem, Diagnosis]:
    """Deals with readings of zero, which only a perfectly matched standard on a perfect port can give."""
    warnings = []
    for standard in problem.standards if method.hardware != "reflectometer" else ():
        if standard.port and not is_measured(standard.measured):
            blank = f"{standard.name} reads zero at every frequency"
            if standard.definition is None or is_measured(standard.definition):
                raise CalibrationError(f"{blank}, which means that it was not measured. Measure it again.")
            warnings.append(f"{blank}. Unless the data is simulated, it was not measured.")
    for thru in two_ports(problem) if method.name != "response" else ():
        for port in (1, 2):
            if is_measured(thru.measured[:, port - 1, port - 1]):
                continue
            with np.errstate(all="ignore"):
                loaded = centred(problem)
                if len(reflects(loaded, port)) < 3:
                    continue
                terms = solve_port(loaded, port)
            if not np.median(np.abs(terms.directivity)) > 1e-8:
                continue
            if method.reflects != "first":
                raise CalibrationError(
                    f"S{port}{port} of {thru.name} is zero, which means that it was not measured. "
                    "Measure all four parameters of it."
                )
            s = thru.measured.copy()
            s[:, 0, 0] = terms.reading(defined(thru)[:, 0, 0])
            filled = (replace(one, measured=s) if one is thru else one for one in problem.standards)
            problem = replace(problem, standards=tuple(filled))
            warnings.append(f"S11 of {thru.name} was not measured, so port 2 is taken as perfectly matched.")
    return problem, trust.warned(*warnings)


def _switch_terms(
    method: Method, given: SwitchTerms, grid: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray] | None, Diagnosis]:
    if given is None:
        return None, Diagnosis()
    if method.hardware != "four-receiver":
        return None, trust.warned(
            f"The method {method.name} needs no switch terms, so they were not applied."
        )
    networks = (given, given) if isinstance(given, Network) else given
    terms = []
    for network, way, place in zip(networks, ("forward", "reverse"), ((1, 0), (0, 1)), strict=True):
        if network.ports != (2 if network is given else 1) or not all_finite(network.s):
            raise CalibrationError(
                "Switch terms are two one-port files, forward then reverse, or one two-port file with "
                "the forward term as S21 and the reverse as S12. Check the files."
            )
        require_same_grid(grid, "the first standard", network.frequency_hz, f"the {way} switch term")
        terms.append(np.ascontiguousarray(network.s[:, *(place if network is given else (0, 0))]))
    if isinstance(given, Network) and not any(map(is_measured, terms)) and given.measured.any():
        raise CalibrationError(
            "The switch terms' S21 and S12 are zero. Put the forward term in S21 and the reverse in S12."
        )
    return (terms[0], terms[1]), Diagnosis()


def _inherited(standard: Standard, label: str, grid: np.ndarray) -> Diagnosis:
    """The warnings and flags that a standard's own data carries."""
    parts = []
    for what, data in (("reading", standard.measured), ("definition", standard.definition)):
        if data is None:
            continue
        warnings = (warning for warning in data.warnings if not warning.startswith(FORWARD_ONLY))
        parts.append(trust.warned(*(f"The {what} of {label}: {warning}" for warning in warnings)))
        for flag in data.flags if isinstance(data, Network) else ():
            where = grids.spread(data.frequency_hz, flag.where, grid)
            parts.append(trust.flagged(f"the {what} of {label}: {flag.reason}", where))
    return trust.combine(*parts)
