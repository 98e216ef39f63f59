"""Permittivity of a non-magnetic sample that fills an airline or a waveguide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Axis, Curve, Figure, Findings, Plot
from measurements.analysis.settings import WAVEGUIDE_WIDTH, Setting, Settings
from measurements.analysis.spectrum import Line
from measurements.analysis.traces import FREQUENCY, Trace, band
from measurements.errors import LabError
from measurements.network import Network
from measurements.units import SPEED_OF_LIGHT

MAX_PERMITTIVITY = 200.0  # Of the search for a short-backed sample with no estimate.
REFLECTION_MISSED = 0.05  # In |S11|: more than a calibration or an air gap explains.
THIN = 0.05  # Radians in the sample, below which a point says little.


@dataclass(frozen=True, eq=False)
class Holder:
    """Every propagation constant here is times the sample's length: x = γL, and ε = ε′ − jε″."""

    free: np.ndarray  # k0 L, (points,)
    cutoff: float  # kc L

    def exponent(self, permittivity: np.ndarray | complex) -> np.ndarray:
        return 1j * np.sqrt(permittivity * self.free**2 - self.cutoff**2 + 0j)

    def permittivity(self, x: np.ndarray) -> np.ndarray:
        return (self.cutoff**2 - x**2) / self.free**2

    def slab(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """S11 and S21 between the sample's faces."""
        face, through = (self.exponent(1) - x) / (self.exponent(1) + x), np.exp(-x)
        bounces = 1 - (face * through) ** 2
        return face * (1 - through**2) / bounces, through * (1 - face**2) / bounces

    def short_backed(self, x: np.ndarray) -> np.ndarray:
        ohms = self.exponent(1) / x * np.tanh(x)
        return (ohms - 1) / (ohms + 1)


@dataclass(frozen=True, eq=False)
class Solution:
    permittivity: np.ndarray  # Complex, (points,); NaN where no root was found.
    misfit: float
    reflection_missed: float  # The median by which |S11| differs from that of such a sample; 0 if unknown.

    @property
    def median(self) -> float:
        return float(np.nanmedian(self.permittivity.real))


def from_transmission(
    holder: Holder, s21: np.ndarray, s11: np.ndarray | None, estimate: float | None
) -> list[Solution]:
    """One solution for each likely count of whole turns of phase in the sample.

    Nicolson-Ross-Weir gives the start. A fit to S21 alone then stays steady where the sample is a whole
    number of half waves, and does not care where in the holder it sits. The sign of S11 does not matter.
    """
    through = s21
    if s11 is not None:
        total = s11**2 - s21**2 + 1
        root = np.sqrt(total**2 - 4 * s11**2)
        face = 2 * s11 / np.where(np.abs(total + root) > np.abs(total - root), total + root, total - root)
        through = (s11 + s21 - face) / (1 - (s11 + s21) * face)
        through = np.where(np.isfinite(through), through, s21)
    phase = -np.unwrap(np.angle(s21)) - np.angle(through / s21)
    guesses = [np.median(holder.exponent(estimate or 1).imag - phase)]
    if phase.size > 1 and estimate is None:
        slope = np.polyfit(holder.free, phase, 1)[0]
        guesses.append(np.median(slope * holder.free - phase))
    counts = np.round(np.nan_to_num(guesses) / (2 * np.pi))
    solutions = []
    # Between an empty holder and what the group delay suggests, which in a guide is too much.
    for count in np.arange(counts.min() - 1, counts.max() + 4)[-200:]:
        x = _newton(
            lambda x: np.log(holder.slab(x)[1] / s21),
            -np.log(np.abs(through)) + 1j * (phase + 2 * np.pi * count),
        )
        mismatch = 0 if s11 is None else np.abs(np.abs(holder.slab(x)[0]) - np.abs(s11))
        solutions += _scored(holder, x, mismatch)
    return solutions


def from_short_backed(holder: Holder, gamma: np.ndarray, estimate: float | None) -> list[Solution]:
    """Solve (γ0/γ) tanh γL = (1 + Γ)/(1 − Γ) from each constant permittivity that fits the band well."""
    some = np.unique(np.linspace(0, gamma.size - 1, 48).astype(int))
    top = np.sqrt(max(MAX_PERMITTIVITY, 2 * (estimate or 0)))
    indices = np.linspace(0.9, top, int(np.clip(top * holder.free.max() / 0.05, 200, 4000)))
    trials = indices[:, None] ** 2 * (1 - 1j * np.array([0.001, 0.03, 0.15, 0.5]))
    sparse = replace(holder, free=holder.free[some])
    cost = np.abs(sparse.short_backed(sparse.exponent(trials[..., None])) - gamma[some]).mean(axis=-1)
    starts, cost = trials[np.arange(indices.size), cost.argmin(axis=1)], cost.min(axis=1)
    padded = np.pad(cost, 1, constant_values=np.inf)
    dips = np.flatnonzero((cost <= padded[:-2]) & (cost <= padded[2:]))
    ranks = cost[dips] if estimate is None else np.abs(np.log(starts[dips].real / estimate))
    empty = holder.exponent(1)

    def residual(x: np.ndarray) -> np.ndarray:  # Multiplied out, so that it has no poles.
        return (1 + gamma) * np.cosh(x) - (1 - gamma) * empty * np.sinh(x) / x

    roots = (_newton(residual, holder.exponent(start)) for start in starts[dips[np.argsort(ranks)[:8]]])
    return [solution for x in roots for solution in _scored(holder, x, 0)]


def _newton(residual: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    for _ in range(40):
        error = residual(x)
        step = error * 1e-7 / (residual(x + 1e-7) - error)
        x = x - step / np.maximum(1, np.abs(step) / 0.4)  # Short steps stay on the branch.
        if not (np.abs(step) > 1e-9).any():
            break
    return np.where(np.abs(step) < 1e-6, x, np.nan)


def _scored(holder: Holder, x: np.ndarray, mismatch: np.ndarray | float) -> list[Solution]:
    """On a wrong branch the permittivity changes quickly with frequency, and the reflection is wrong."""
    permittivity = holder.permittivity(x)
    found = np.isfinite(permittivity)
    if found.mean() < 0.5 or np.median(permittivity.real[found]) < 0.8:
        return []
    steady = holder.exponent(
        complex(np.median(permittivity.real[found]), np.median(permittivity.imag[found]))
    )
    misfit = np.median((np.abs(x.imag - steady.imag) + mismatch)[found]) / found.mean()
    return [Solution(permittivity, float(misfit), float(np.nanmedian(mismatch)))]


def choose(solutions: list[Solution], estimate: float | None) -> Solution:
    if not solutions:
        raise LabError(
            "No permittivity of 1 or more explains this data. Check the sample's length, the empty length "
            "and the waveguide width, and that the sweep has enough points to follow the phase."
        )
    if estimate is not None:
        return min(solutions, key=lambda solution: abs(np.log(solution.median / estimate)))
    best = min(solutions, key=lambda solution: solution.misfit)
    close = (each.median for each in solutions if each.misfit < 1.5 * best.misfit + 0.002)
    rivals = sorted({float(f"{median:.3g}") for median in close if abs(median / best.median - 1) > 0.01})
    if rivals:
        raise LabError(
            f"The data fits a permittivity of {best.median:.3g}, "
            f"but also {', '.join(f'{r:g}' for r in rivals[:4])}, "
            "as the phase repeats. Give an estimate, or sweep a wider band."
        )
    return best


def _solve(network: Network, where: np.ndarray, holder: Holder, settings: Settings) -> list[Solution]:
    air = np.exp(holder.exponent(1) * settings["empty_length"] / settings["length"])
    if settings["method"] == "short-backed" or (settings["method"] == "auto" and network.ports == 1):
        gamma = Trace.of(network, None).require_phase("permittivity").values[where]
        return from_short_backed(holder, gamma * air**2, settings["estimate"])
    s21 = Trace.of(network, "S21").require_phase("permittivity").values[where]
    s, measured = network.s[where], network.measured
    s21 = (s21 + s[:, 0, 1]) / 2 if measured[0, 1] else s21
    s11 = None
    if measured[0, 0] and measured[1, 1]:
        s11 = np.sqrt(s[:, 0, 0] * s[:, 1, 1]) * air
    elif measured[0, 0] and not settings["empty_length"]:
        s11 = s[:, 0, 0]
    return from_transmission(holder, s21 * air + 1e-30, s11, settings["estimate"])


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    above_dc = max(settings["band_start"] or 0, 1.0)
    where = band(network.frequency_hz, above_dc, settings["band_stop"])
    frequency_hz, line = network.frequency_hz[where], Line(waveguide_width_m=settings["waveguide_width"])
    line.require_propagation(frequency_hz)
    radians_per_hz = 2 * np.pi * settings["length"] / SPEED_OF_LIGHT
    holder = Holder(frequency_hz * radians_per_hz, line.cutoff_hz * radians_per_hz)
    with np.errstate(all="ignore"):  # A point with no root becomes NaN, and is counted below.
        solution = choose(_solve(network, where, holder, settings), settings["estimate"])
        permittivity = solution.permittivity
        real, tangent = permittivity.real, -permittivity.imag / permittivity.real
    found = np.isfinite(tangent)
    low, middle, high = np.quantile(real[found], [0.25, 0.5, 0.75])
    loss = np.quantile(tangent[found], [0.25, 0.5, 0.75])
    warnings = []
    if not found.all():
        warnings.append(
            f"No permittivity was found at {(~found).sum()} of {found.size} points, which are left out."
        )
    if high - low > 0.05 * middle:
        warnings.append(
            "The permittivity varies over the band. Unless the material is dispersive or magnetic, check the "
            "sample's length, the empty length and the waveguide width."
        )
    if solution.reflection_missed > REFLECTION_MISSED:
        warnings.append(
            f"This permittivity explains S21, but misses |S11| by {solution.reflection_missed:.2f}. "
            "Check the sample's length, the empty length and the waveguide width, "
            "and that the material is not magnetic."
        )
    if np.median(holder.exponent(middle).imag) < THIN:
        warnings.append("The sample is too thin at these frequencies for a sure result. Use a longer one.")
    if loss[1] < -1e-6:
        warnings.append(
            "The loss tangent is negative: the sample's loss is less than the measurement's error."
        )
    median = "The median over the band."
    figures = (
        Figure("permittivity", "Relative permittivity", float(middle), note=median),
        Figure(
            "loss_tangent", "Loss tangent", float(loss[1]), note=f"{median} It includes the holder's loss."
        ),
        Figure("permittivity_spread", "Permittivity, interquartile range", float(high - low)),
        Figure("loss_tangent_spread", "Loss tangent, interquartile range", float(loss[2] - loss[0])),
    )
    plots = (
        _plot("permittivity", "Relative permittivity", frequency_hz, real),
        _plot("loss", "Loss tangent", frequency_hz, tangent),
    )
    export = {
        "frequency_hz": frequency_hz[found],
        "permittivity": real[found],
        "loss_tangent": tangent[found],
    }
    return Findings(figures, (), plots, tuple(warnings), export=export)


def _plot(key: str, title: str, frequency_hz: np.ndarray, values: np.ndarray) -> Plot:
    low, high = (float(value) for value in np.nanquantile(values, [0.05, 0.95]))
    margin = max(high - low, 0.01 * abs(high), 1e-6)
    return Plot(
        key,
        title,
        FREQUENCY,
        Axis(title, "", (low - margin, high + margin)),
        (Curve(title, frequency_hz, values),),
    )


PERMITTIVITY = Analysis(
    "permittivity",
    "Material",
    (Network,),
    (
        Setting(
            "length",
            "Sample length",
            unit="m",
            required=True,
            minimum=1e-7,
            maximum=100,
            help="Measure it along the line: for example, 12.5 mm.",
        ),
        Setting(
            "method",
            "Method",
            "choice",
            default="auto",
            choices=("auto", "transmission", "short-backed"),
            help="One-port data is taken as short-backed.",
        ),
        WAVEGUIDE_WIDTH,
        Setting(
            "empty_length",
            "Empty length",
            unit="m",
            default=0.0,
            minimum=0,
            maximum=100,
            help="All the empty line between the reference planes and the sample.",
        ),
        Setting(
            "estimate",
            "Rough permittivity",
            minimum=1,
            maximum=1e4,
            help="Picks the branch where the band is too narrow to tell.",
        ),
        Setting("band_start", "Band from", unit="Hz", minimum=0),
        Setting("band_stop", "Band to", unit="Hz", minimum=0),
    ),
    analyse,
    common=("length", "waveguide_width", "empty_length"),
)
