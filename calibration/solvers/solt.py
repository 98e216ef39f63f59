"""Known reflects and a known thru: SOLT in both directions, or its forward half."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from calibration.solvers import trust
from calibration.solvers.algebra import Matrix, largest, ratio_fit
from calibration.solvers.models import EnhancedResponseTerms, OnePathTerms, TwelveTerms
from calibration.solvers.one_port import check_port, diagnose_port, solve_port
from calibration.solvers.problem import Diagnosis, Method, Problem
from calibration.solvers.standards import (
    KNOWN_STANDARDS,
    crosstalk,
    defined,
    require_transmission,
    two_ports,
)

WEAK_THRU = 0.01  # |S21·S12|: the load match is seen through the thru, there and back.


def _thrus(problem: Problem, port: int) -> list[tuple[Matrix, Matrix]]:
    """Each thru's reading and definition, turned so that the driven port is port 1."""
    pairs = [(Matrix.of(thru.measured), Matrix.of(defined(thru))) for thru in two_ports(problem)]
    return pairs if port == 1 else [(m.flipped(), s.flipped()) for m, s in pairs]


def _solve_way(problem: Problem, port: int) -> OnePathTerms:
    terms, thrus, leak = solve_port(problem, port), _thrus(problem, port), crosstalk(problem)[port - 1]
    # Γin − S11 = Ml·(S21·S12 + S22·(Γin − S11))
    excess = [terms.reflection(m.a) - s.a for m, s in thrus]
    load = ratio_fit(excess, [s.c * s.b + s.d * seen for (_, s), seen in zip(thrus, excess, strict=True)])
    source = terms.source_match
    passed = [s.c / ((1 - source * s.a) * (1 - load * s.d) - source * load * s.c * s.b) for _, s in thrus]
    tracking = ratio_fit([m.c - leak for m, _ in thrus], passed)
    return OnePathTerms(terms.directivity, source, terms.reflection_tracking, load, tracking, leak)


def _diagnose_way(problem: Problem, terms: OnePathTerms, port: int) -> Diagnosis:
    thrus = _thrus(problem, port)
    parts = [
        diagnose_port(problem, terms, port),
        trust.signal(problem, terms.transmission_tracking),
        trust.conditioning(
            largest(np.abs(s.b * s.c) for _, s in thrus),
            WEAK_THRU,
            "the thru is too lossy to show the load match",
        ),
        trust.flagged(
            "the load match comes out as 0.9 or more, so the thru may not have been connected",
            np.abs(terms.load_match) >= 0.9,
        ),
    ]
    for m, s in thrus if len(thrus) > 1 else ():
        s11, s21 = terms.readings(s)
        misfits = (m.a - s11) / terms.reflection_tracking, (m.c - s21) / terms.transmission_tracking
        parts.append(trust.residual(misfits))
    return trust.combine(*parts)


def _check_forward(problem: Problem) -> None:
    check_port(problem, 1)
    require_transmission(problem, both_ways=False)


def _check(problem: Problem) -> None:
    check_port(problem, 1)
    check_port(problem, 2)
    require_transmission(problem, both_ways=True)


def _diagnose(problem: Problem, terms: TwelveTerms) -> Diagnosis:
    forward, reverse = terms.way(1), terms.way(2)
    # The same two paths make up both products, so they agree on any analyser with one receiver to a port.
    # A short and open swapped on one port turn one of them over. A wrong thru delay turns them apart.
    transmitted = forward.transmission_tracking * reverse.transmission_tracking
    reflected = forward.reflection_tracking * reverse.reflection_tracking
    opposed = (transmitted * reflected.conj()).real < 0
    hint = (
        "The thru and the reflects disagree in phase. Check that the short and open were not swapped on one "
        "port, and that the thru is the one defined: an adapter taken as flush is out by its delay."
    )
    return trust.combine(
        _diagnose_way(problem, forward, 1),
        _diagnose_way(problem, reverse, 2),
        trust.warned(hint) if opposed.mean() > 0.2 else Diagnosis(),
    )


ONE_PATH = Method(
    name="one-path",
    title="One-path two-port",
    summary="Short, open and load on port 1, and a thru. Corrects all four parameters on an analyser that "
    "drives port 1 only, with the device measured both ways round.",
    hardware="forward",
    check=_check_forward,
    solve=lambda problem: _solve_way(problem, 1),
    diagnose=lambda problem, terms: _diagnose_way(problem, terms, 1),
    roles=KNOWN_STANDARDS,
    reflects="first",
)
ENHANCED_RESPONSE = replace(
    ONE_PATH,
    name="enhanced-response",
    title="Enhanced response",
    summary="Short, open and load on port 1, and a thru. Corrects S11 and S21 in one connection, "
    "but leaves port 2's mismatch in them.",
    solve=lambda problem: EnhancedResponseTerms(**vars(_solve_way(problem, 1))),
)
SOLT = Method(
    name="solt",
    title="SOLT",
    summary="Short, open and load on each port, or an electronic module's states, and a known thru. "
    "Corrects all four parameters, and needs no switch terms.",
    hardware="two-port",
    check=_check,
    solve=lambda problem: TwelveTerms.of(_solve_way(problem, 1), _solve_way(problem, 2)),
    diagnose=_diagnose,
    roles=KNOWN_STANDARDS,
)
ADAPTER_SWAP = replace(
    SOLT,
    name="adapter-swap",
    title="SOLT with adapter swap",
    summary="SOLT for a device that cannot be inserted: the thru is made with one adapter, "
    "and the reflects and the device are measured with its twin.",
    options=frozenset({"adapter_uncertainty"}),
)
