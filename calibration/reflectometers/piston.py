"""Two good couplers and a sliding short at known positions p (Xu 1985, equation 10).

R = x·|(Γ − e^(−jφ))/(BΓ + 1)|² with φ = φ0 + 2βp, which is the general model with f = −e^(jφ) and c = B.
"""

from dataclasses import replace

import numpy as np

from calibration.errors import CalibrationError
from calibration.reflectometers import circle_fit
from calibration.reflectometers.circle_fit import Layout, Terms
from calibration.reflectometers.circles import CircleTerms, reading
from calibration.reflectometers.fitting import TINY, LinearFit, dot, minimise
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.standards import SHORTS_NEEDED, option_values, stack
from calibration.solvers.algebra import squared
from calibration.solvers.problem import Diagnosis, Method, Problem

_TRIAL_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
_EITHER_SIDE = (-0.3, 0.0, 0.3)  # radians
_B_VARIATION = 0.01  # How much B changes from state to state with good couplers.


def _start(readings: np.ndarray, gamma: np.ndarray, phase: np.ndarray) -> Terms:
    """Find φ0 before the B, as R has nulls: try angles all round, each with the B that suits it best.

    Where shorts sit near the states' nulls, a φ0 on the wrong side of them fits almost as well, with B that
    turn with the piston. So both sides are fitted, and between similar fits the steadier B wins.
    """
    mismatch = LinearFit(2 * readings * gamma.real, -2 * readings * gamma.imag)
    near_load = 1 / (squared(gamma) + 1e-3) ** 2

    def trial(angle: np.ndarray) -> Terms:
        f = -np.exp(1j * (phase + angle))
        shape = squared(1 + f * gamma)
        x = dot(near_load * shape, readings) / (dot(near_load * shape, shape) + TINY)
        c = 0 * f
        for _ in range(2):  # The second pass has |B|² from the first.
            real, imaginary = mismatch.solve(x * shape - readings * (1 + squared(c * gamma)))
            c = (real + 1j * imaginary) / np.maximum(np.hypot(real, imaginary) / 0.9, 1)
        return x, f, c

    def cost(terms: Terms) -> np.ndarray:
        misfit = ((reading(*terms, gamma) - readings) ** 2).sum(axis=(1, 2), keepdims=True)
        return (misfit + 1e-24) * (1 + terms[2].var(axis=1, keepdims=True) / _B_VARIATION**2)

    rough = _TRIAL_ANGLES[np.argmin([cost(trial(angle)) for angle in _TRIAL_ANGLES], axis=0)]
    data = (readings, gamma, phase, np.ones_like(phase), np.zeros_like(phase, dtype=bool))
    fits = [
        _unpack(*minimise(_LAYOUT.linearise, *_pack(trial(rough + side), phase), data), phase)
        for side in _EITHER_SIDE
    ]
    best = np.argmin([cost(fit) for fit in fits], axis=0)
    x, f, c = (np.choose(best, choices) for choices in zip(*fits, strict=True))
    return x, f, c


def _pack(terms: Terms, phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, f, c = terms
    return np.concatenate([x, c.real, c.imag], axis=-1), np.angle(-f * np.exp(-1j * phase))[:, 0]


def _unpack(own: np.ndarray, shared: np.ndarray, phase: np.ndarray) -> Terms:
    return own[..., :1], -np.exp(1j * (shared[:, None] + phase)), own[..., 1:2] + 1j * own[..., 2:]


def _chain(f: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return slopes[..., [0, 3, 4]], (f.real * slopes[..., 2] - f.imag * slopes[..., 1])[..., None]


_LAYOUT = Layout(
    shorts=SHORTS_NEEDED["multistate-piston"],
    start=_start,
    pack=_pack,
    unpack=_unpack,
    chain=_chain,
    max_mismatch=0.5,
)


def _phase(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """2βp (..., points, states), and whether the positions count towards the coupler, (..., 1, 1).

    A micrometer's scale can run either way. The shorts show which: the centres must turn as they found them.
    """
    positions = np.asarray(problem.options["piston_positions"], dtype=float)
    beta = Guide.of(problem.options).beta(problem.frequency_hz)
    phase = 2 * beta[..., None] * (positions - positions[..., :1])
    readings, gamma = stack(problem)
    x, real, imaginary, _ = LinearFit(
        np.ones_like(gamma.real), gamma.real, -gamma.imag, squared(gamma)
    ).solve(readings)
    direction = np.exp(1j * np.angle((real + 1j * imaginary)[..., 0] * np.sign(x[..., 0])))
    forwards, backwards = (
        np.abs((direction * np.exp(sign * phase)).mean(axis=-1, keepdims=True)).mean(axis=-2, keepdims=True)
        for sign in (-1j, 1j)
    )
    reversed_scale = backwards > forwards + 0.1
    return np.where(reversed_scale, -phase, phase), reversed_scale


def _check(problem: Problem) -> None:
    circle_fit.check(_LAYOUT, problem)
    states = problem.standards[0].measured.shape[-1]
    positions = option_values(problem, "piston_positions", "the piston's position in each state", states)
    if len(set(positions)) < 3:
        raise CalibrationError(
            "Fewer than three of the piston_positions differ, so the circles' centres are in a line. "
            "Set the states about an eighth of a guide wavelength apart."
        )


def _solve(problem: Problem) -> CircleTerms:
    return circle_fit.solve(_LAYOUT, problem, _phase(problem)[0])


def _diagnose(problem: Problem, terms: CircleTerms) -> Diagnosis:
    phase, reversed_scale = _phase(problem)
    diagnosis = circle_fit.diagnose(_LAYOUT, problem, terms, phase)
    if not reversed_scale.any():
        return diagnosis
    warning = (
        "The piston_positions grow towards the coupler, and were taken so. If they do not, the shorts' "
        "offsets have the wrong sign and every phase is mirrored: offsets grow away from the reflectometer."
    )
    return replace(diagnosis, warnings=(warning,))


METHOD = Method(
    name="multistate-piston",
    title="Multistate reflectometer with a piston",
    summary="Two good couplers and a piston at known positions. A matched load and four offset shorts.",
    hardware="reflectometer",
    check=_check,
    solve=_solve,
    diagnose=_diagnose,
    options=frozenset({"piston_positions", "piston_uncertainty"}),
)
