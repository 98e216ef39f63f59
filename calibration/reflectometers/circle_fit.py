"""Calibrating circles: the closed form, and the fit of the full model that starts from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calibration.errors import CalibrationError
from calibration.reflectometers.circles import (
    MAX_ERROR_GAIN,
    CircleTerms,
    distance,
    gradient,
    reading,
    turn_slope,
)
from calibration.reflectometers.fitting import (
    TINY,
    LinearFit,
    Linearised,
    flatten,
    minimise,
    prediction_variance,
    self_consistent,
)
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.standards import (
    MISFIT_LIMIT,
    check_standards,
    option_values,
    raised,
    stack,
    standard_flags,
)
from calibration.solvers.algebra import squared
from calibration.solvers.problem import Curve, Diagnosis, Problem
from measurements.network import Flag

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, f and c, each (problems, states, 1)

# Loads that stand for the whole chart: each has an equal share of its area.
CHART = np.sqrt((np.arange(16) + 0.5) / 16) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(16))
# The piston is never the only error. Without this share for the rest, a reading that happens not to depend
# on the piston would get an infinite weight.
_OTHER_ERRORS = 0.1
_CENTRAL = 2.0  # |f| beyond which a state's null is near the middle of the chart.
_MAX_LEVERAGE = 30.0  # Evenly spread shorts give about 1.
_MIN_CENTRE_SPREAD = 0.03  # Centres spread evenly round the unit circle give about 0.6.


@dataclass(frozen=True)
class Layout:
    """Which unknowns a method has. ``phase`` is the piston's 2βp, (problems, states, 1), or zeros."""

    shorts: int
    start: Callable[[np.ndarray, np.ndarray, np.ndarray], Terms]  # From readings, definitions and phase.
    pack: Callable[[Terms, np.ndarray], tuple[np.ndarray, np.ndarray]]  # To own and shared unknowns.
    unpack: Callable[[np.ndarray, np.ndarray, np.ndarray], Terms]
    # From f, and from ∂R/∂(x, Re f, Im f, Re c, Im c), to the derivatives by the own and shared unknowns.
    chain: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
    max_mismatch: float = 0.9  # A fit with |c| beyond this has explained the readings away.

    def linearise(
        self,
        own: np.ndarray,
        shared: np.ndarray,
        readings: np.ndarray,
        gamma: np.ndarray,
        phase: np.ndarray,
        weight: np.ndarray,
        central: np.ndarray,
    ) -> Linearised:
        """The unknowns of ``central`` states are inverted (see ``_inverted``)."""
        x, f, c = self.unpack(own, shared, phase)
        above, below = np.where(central, f + gamma, 1 + f * gamma), 1 + c * gamma
        scale = weight / (squared(below) + TINY)
        by_x = squared(above) * scale
        by_f = 2 * x * scale * above * np.where(central, 1, gamma.conj())
        by_c = -2 * x * by_x / (squared(below) + TINY) * below * gamma.conj()
        slopes = np.stack([by_x, by_f.real, by_f.imag, by_c.real, by_c.imag], axis=-1)
        return (x * by_x - weight * readings, *self.chain(f, slopes))


def _inverted(terms: Terms, central: np.ndarray) -> Terms:
    """Between x·|1 + fΓ|² and a·|g + Γ|², either way.

    A detector that sees only the reflected wave has x near 0 and f near infinity, where a fit stalls.
    """
    x, f, c = terms
    safe = np.where(np.abs(f) > 1e-12, f, 1e-12)
    return np.where(central, x * squared(safe), x), np.where(central, 1 / safe, f), c


def closed_form(readings: np.ndarray, gamma: np.ndarray, one_c: bool) -> Terms:
    """Solve R·(1 + 2Re(cΓ) + |c|²|Γ|²) = x + 2Re(xfΓ) + h·|Γ|², which is linear but for |c|².

    That leaves a quadratic in |c|², whose smaller root is the physical one. The standards may be any
    known reflections; for a perfect load and shorts this is Xu's solution (his equations 14 to 16).
    """
    numerator = _numerator_fit(gamma)
    parts = [
        numerator.remainder(readings * factor)
        for factor in (2 * gamma.real, -2 * gamma.imag, -np.ones_like(gamma.real), -squared(gamma))
    ]
    if one_c:
        parts = [part.reshape(len(part), 1, -1) for part in parts]
    denominator = LinearFit(*parts[:2])
    base, slope = denominator.solve(parts[2]), denominator.solve(parts[3])
    c = self_consistent(base[0] + 1j * base[1], slope[0] + 1j * slope[1])[0]
    c = c / np.maximum(np.abs(c) / 0.95, 1)
    # Noise can throw the root far off where the shorts are poorly spread; no mismatch is then a better start.
    starts = [_given_c(numerator, readings, gamma, guess) for guess in (c, 0 * c)]
    costs = [((reading(*terms, gamma) - readings) ** 2).sum(axis=-1, keepdims=True) for terms in starts]
    if one_c:
        costs = [cost.sum(axis=1, keepdims=True) for cost in costs]
    x, f, c = (np.where(costs[0] <= costs[1], *pair) for pair in zip(*starts, strict=True))
    return x, f, c


def _numerator_fit(gamma: np.ndarray) -> LinearFit:
    return LinearFit(np.ones_like(gamma.real), 2 * gamma.real, -2 * gamma.imag, squared(gamma))


def _given_c(numerator: LinearFit, readings: np.ndarray, gamma: np.ndarray, c: np.ndarray) -> Terms:
    x, real, imaginary, h = numerator.solve(readings * squared(1 + c * gamma))
    central = h > _CENTRAL**2 * x
    scale = np.maximum(np.where(central, h, x), 1e-12)
    slope = (real + 1j * np.where(central, -imaginary, imaginary)) / scale
    return _inverted((scale, slope, np.broadcast_to(c, x.shape)), central)


def solve(layout: Layout, problem: Problem, phase: np.ndarray | None = None) -> CircleTerms:
    """Fit every frequency at once. ``phase`` is (..., points, states)."""
    readings, gamma = stack(problem)
    phase = np.zeros(readings.shape[-2]) if phase is None else phase
    beta = Guide.of(problem.options).beta(problem.frequency_hz)
    turn = 2 * beta * _stated(problem, "piston_uncertainty")
    noise = _stated(problem, "noise")
    batch = np.broadcast_shapes(
        readings.shape[:-2], gamma.shape[:-2], phase.shape[:-1], turn.shape, noise.shape
    )
    readings, gamma = flatten(readings, batch, 2), flatten(gamma, batch, 2)
    phase = flatten(phase[..., None], batch, 2)
    turn, noise = (flatten(value, batch, 0)[:, None, None] for value in (turn, noise))
    unit = np.abs(readings).mean(axis=(1, 2), keepdims=True) + TINY  # Readings may be in watts or in counts.
    readings, noise = readings / unit, noise / unit

    start = layout.start(readings, gamma, phase)
    central = np.abs(start[1]) > _CENTRAL
    unknowns = layout.pack(_inverted(start, central), phase)
    scatter = np.ones_like(phase)
    unknowns = minimise(layout.linearise, *unknowns, (readings, gamma, phase, scatter, central))
    if turn.any():
        x, f, c = _inverted(layout.unpack(*unknowns, phase), central)
        floor = np.hypot(noise, _OTHER_ERRORS * x * (1 + squared(f)) * turn)
        floor = np.where(turn > 0, np.maximum(floor, 1e-12), 1)
        weight = 1 / np.hypot(floor, turn * turn_slope(x, f, c, gamma))
        unknowns = minimise(layout.linearise, *unknowns, (readings, gamma, phase, weight, central))
        # A device's reading is compared with a calibration that has the piston's errors in it too.
        inherited = _chart_variance(layout, unknowns, gamma, phase, weight, central)
        scatter = np.sqrt(floor**2 + np.minimum(inherited, 1e6))
    x, f, c = (
        np.broadcast_to(term, phase.shape) for term in _inverted(layout.unpack(*unknowns, phase), central)
    )
    x, f, c, scatter = (term.reshape(*batch, -1).copy() for term in (x * unit, f, c, scatter * unit))
    return CircleTerms(x, f, c, scatter, turn.reshape(batch).copy())


def _stated(problem: Problem, name: str) -> np.ndarray:
    value = problem.options.get(name)
    return np.asarray(0.0 if value is None else value, dtype=float)


def _chart_variance(
    layout: Layout,
    unknowns: tuple[np.ndarray, np.ndarray],
    gamma: np.ndarray,
    phase: np.ndarray,
    weight: np.ndarray,
    central: np.ndarray,
) -> np.ndarray:
    """The variance of each state's predicted reading, averaged over the chart, (problems, states, 1)."""
    nothing = np.zeros(1)
    fitted = layout.linearise(*unknowns, nothing, gamma, phase, weight, central)
    predicted = layout.linearise(*unknowns, nothing, CHART, phase, np.ones(1), central)
    return prediction_variance(fitted, predicted).mean(axis=-1, keepdims=True)


def check(layout: Layout, problem: Problem) -> None:
    check_standards(problem, layout.shorts)
    if problem.options.get("piston_uncertainty") is not None:
        meaning = "the standard uncertainty of the piston's position"
        if option_values(problem, "piston_uncertainty", meaning)[0] < 0:
            raise CalibrationError(f"The option piston_uncertainty is negative. Give {meaning}, in metres.")


def diagnose(
    layout: Layout, problem: Problem, terms: CircleTerms, phase: np.ndarray | None = None
) -> Diagnosis:
    readings, gamma = stack(problem)
    phase = (np.zeros_like(terms.x) if phase is None else phase)[..., None]
    x, f, c = terms.x[..., None], terms.f[..., None], terms.c[..., None]
    residual = distance(reading(x, f, c, gamma) - readings, gradient(x, f, c, gamma), axis=(1, 2))
    residual = np.minimum(residual, 1e9)
    unit = np.abs(x).mean(axis=1, keepdims=True) + TINY
    central = np.abs(f) > _CENTRAL
    unknowns = layout.pack(_inverted((x / unit, f, c), central), phase)
    variance = _chart_variance(layout, unknowns, gamma, phase, np.ones(1), central)
    leverage = np.sqrt(variance.max(axis=(1, 2)))
    gain = np.sqrt((terms.error_gain(CHART[:, None, None]) ** 2).mean(axis=0))

    flags = standard_flags(problem, layout.shorts)
    unexplained = ~np.any([flag.where for flag in flags[:2]], axis=0)
    in_line = (centre_spread(terms) < _MIN_CENTRE_SPREAD) | (gain > MAX_ERROR_GAIN)
    poorly_spread = leverage > _MAX_LEVERAGE
    flags += [
        Flag("the circles' centres are nearly in a line: spread the states in phase", unexplained & in_line),
        Flag(
            "the offset shorts are badly placed in phase: add one between them", unexplained & poorly_spread
        ),
        Flag(
            "the standards do not fit the model: check their offsets, their order and the guide's width",
            unexplained & ((residual > MISFIT_LIMIT) | (np.abs(terms.c) > layout.max_mismatch).any(axis=-1)),
        ),
    ]
    curves = {
        "residual": Curve("Misfit of the standards", "", residual),
        "conditioning": Curve("Error in Γ for each relative error of a reading", "", gain),
        "leverage": Curve(
            "Error inherited from the standards, over one reading's", "", np.minimum(leverage, 1e9)
        ),
    }
    return Diagnosis(curves=curves, flags=raised(flags))


def centre_spread(terms: CircleTerms) -> np.ndarray:
    """How far a load's circles are from having their centres in a line, (points,): 0 if they do.

    It is the smallest singular value of the circles' equations, each scaled to length 1, which also serves
    a centre at infinity.
    """
    linear = terms.c - terms.f
    rows = np.stack([linear.real, linear.imag, squared(terms.c) - squared(terms.f)], axis=-1)
    rows = rows / (np.linalg.norm(rows, axis=-1, keepdims=True) + TINY)
    return np.asarray(np.linalg.svd(rows, compute_uv=False)[..., -1] * np.sqrt(1.5 / rows.shape[-2]))
