"""The step responses of simple loads at the end of a line, and fitting them to a record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

SEARCH_SAMPLES = 2000
MAX_RHO = 1 - 1e-9


@dataclass(frozen=True)
class Load:
    """ρ(t) = ρ∞ + (ρ0 − ρ∞) exp(−(t − τ)/T) after the round trip τ. None stands for the resistor's own ρ."""

    kind: str
    initial: float | None
    final: float | None

    @property
    def has_resistor(self) -> bool:
        return self.initial is None or self.final is None

    @property
    def is_reactive(self) -> bool:
        return self.initial != self.final

    def levels(self, rho: float) -> tuple[float, float]:
        return rho if self.initial is None else self.initial, rho if self.final is None else self.final

    def element(self, rho: float, time_constant: float, z0: float) -> float:
        """The capacitance or inductance, from the resistance that it sees."""
        seen = 2 * z0 / (1 - rho) if self.kind.startswith("series") else z0 * (1 + rho) / 2
        return time_constant / seen if self.kind.endswith("rc") else time_constant * seen


LOADS = (
    Load("open", 1, 1),
    Load("short", -1, -1),
    Load("resistor", None, None),
    Load("series-rc", None, 1),
    Load("parallel-rc", -1, None),
    Load("series-rl", 1, None),
    Load("parallel-rl", None, -1),
)


@dataclass(frozen=True, eq=False)
class Fit:
    """Times are in samples. The values are the delay, the resistor's ρ, ln T and ln of the edge's σ."""

    load: Load
    values: np.ndarray  # (4,)
    free: np.ndarray  # bool, (4,)
    curve: np.ndarray
    jacobian: np.ndarray  # (samples, 4)
    squares: float


def response(load: Load, values: np.ndarray, sample: np.ndarray, sharp: bool) -> np.ndarray:
    """The response to an ideal step, or to one with a Gaussian edge."""
    from scipy.special import log_ndtr, ndtr

    initial, final = load.levels(values[1])
    after, constant, sigma = sample - values[0], np.exp(values[2]), np.exp(values[3])
    if sharp:
        return (after > 0) * (final + (initial - final) * np.exp(-np.maximum(after, 0) / constant))
    curve = final * ndtr(after / sigma)
    if load.is_reactive:
        ratio = sigma / constant
        curve += (initial - final) * np.exp(ratio**2 / 2 - after / constant + log_ndtr(after / sigma - ratio))
    return curve


def fit_all(rho: np.ndarray) -> list[Fit]:
    """Every load, with an ideal edge and with a rounded one."""
    stride = -(-rho.size // SEARCH_SAMPLES)
    sums = _Sums.of(rho[: rho.size // stride * stride].reshape(-1, stride).mean(axis=1))
    fits = []
    for load in LOADS:
        first, resistor, constant = sums.best(load)
        start = np.array([first * stride - 0.5, resistor, np.log(constant * stride), np.log(stride)])
        rounded = _refine(load, rho, start, sharp=False)
        if np.exp(rounded.values[3]) > 0.3:  # Or else no sample lies on the edge, which may as well be ideal.
            fits.append(rounded)
        fits.append(_sharp(load, rho, rounded.values if stride > 1 else start))
    return fits


@dataclass(frozen=True, eq=False)
class _Sums:
    """Sums from each sample to the end, (time constants, samples): a search over every delay at once."""

    constants: np.ndarray
    count: np.ndarray
    rho: np.ndarray
    decay: np.ndarray
    decay_squared: np.ndarray
    rho_decay: np.ndarray

    @classmethod
    def of(cls, rho: np.ndarray) -> _Sums:
        constants = np.geomspace(0.5, 5 * rho.size, 40)[:, None]
        count, ratio = np.arange(rho.size, 0, -1), np.exp(-1 / constants)
        rho_decay = np.zeros((constants.size, rho.size + 1))
        for index in range(rho.size - 1, -1, -1):
            rho_decay[:, index] = rho[index] + ratio[:, 0] * rho_decay[:, index + 1]
        decay, squared = ((1 - base**count) / (1 - base) for base in (ratio, ratio**2))
        return cls(constants[:, 0], count, np.cumsum(rho[::-1])[::-1], decay, squared, rho_decay[:, :-1])

    def best(self, load: Load) -> tuple[int, float, float]:
        """The first sample after the edge, the resistor's ρ and the time constant."""
        # The model is fixed + ρ × varying, each a pair of weights on the step and on the decay.
        fixed, whole = (np.array([final, initial - final]) for initial, final in map(load.levels, (0, 1)))
        varying = whole - fixed

        def product(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return (
                a[0] * b[0] * self.count
                + (a[0] * b[1] + a[1] * b[0]) * self.decay
                + a[1] * b[1] * self.decay_squared
            )

        norm = product(varying, varying)
        pull = varying[0] * self.rho + varying[1] * self.rho_decay - product(fixed, varying)
        resistor = np.clip(pull / np.maximum(norm, 1e-12), -0.999, 0.999)
        cost = product(fixed, fixed) - 2 * (fixed[0] * self.rho + fixed[1] * self.rho_decay)
        cost += resistor * (resistor * norm - 2 * pull)
        row, first = np.unravel_index(cost.argmin(), cost.shape)
        return int(first), float(resistor[row, first]), float(self.constants[row])


def _sharp(load: Load, rho: np.ndarray, start: np.ndarray) -> Fit:
    """An ideal edge lies between two samples. Start in the middle, and try the neighbouring gaps."""

    def in_gap(values: np.ndarray, shift: int) -> Fit:
        return _refine(load, rho, np.array([np.floor(values[0]) + shift + 0.5, *values[1:]]), sharp=True)

    best = in_gap(start, 0)
    for direction in (-1, 1):
        for _ in range(20):
            moved = in_gap(best.values, direction)
            if moved.squares >= best.squares:
                break
            best = moved
    return best


def along_delay(fit: Fit, rho: np.ndarray, stride: float, variance: float) -> list[Fit]:
    """The same load with its delay held at even steps either side, for as long as it still fits."""
    sharp = not fit.free[3]
    fits = [_refine(fit.load, rho, fit.values, sharp, held=True)]
    for direction in (-stride, stride):
        last = fits[0]
        for _ in range(20):
            last = _refine(fit.load, rho, last.values + np.array([direction, 0, 0, 0]), sharp, held=True)
            if last.squares > fit.squares + 16 * variance:
                break
            fits.append(last)
    return fits


def _refine(load: Load, rho: np.ndarray, start: np.ndarray, sharp: bool, held: bool = False) -> Fit:
    from scipy.optimize import least_squares

    # A decay that starts from a known level times even an ideal edge, within its gap between samples.
    timed = not held and (not sharp or (load.is_reactive and load.initial is not None))
    sample, free = (
        np.arange(rho.size, dtype=float),
        np.array([timed, load.has_resistor, load.is_reactive, not sharp]),
    )
    low = np.array([-rho.size, -MAX_RHO, np.log(0.05), np.log(0.1)])
    high = np.array([rho.size, MAX_RHO, np.log(1e3 * rho.size), np.log(rho.size / 8)])
    if sharp:
        low[0], high[0] = start[0] - 0.4999, start[0] + 0.4999
    values = np.clip(start, low, high)

    def residual(trial: np.ndarray) -> np.ndarray:
        values[free] = trial
        return response(load, values, sample, sharp) - rho

    if free.any():
        found = least_squares(
            residual, values[free], bounds=(low[free], high[free]), x_scale="jac", ftol=1e-6, max_nfev=40
        )
        values[free] = found.x
    curve = response(load, values, sample, sharp)
    jacobian = np.stack(
        [response(load, values + nudge, sample, sharp) - curve for nudge in 1e-6 * np.eye(4)], axis=1
    )
    return Fit(load, values, free, curve, jacobian / 1e-6, float(((curve - rho) ** 2).sum()))
