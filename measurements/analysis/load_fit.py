"""Identifying the load at the end of a line from its step response."""

from __future__ import annotations

import numpy as np

from measurements.analysis.echoes import find_echoes
from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Axis, Curve, Figure, Findings, Mark, Plot
from measurements.analysis.load_models import Fit, along_delay, fit_all
from measurements.analysis.references import REFERENCE_SETTINGS, scale
from measurements.analysis.settings import Setting, Settings, parameter_setting
from measurements.analysis.spectrum import even_spectrum
from measurements.analysis.traces import Trace
from measurements.analysis.transform import low_pass
from measurements.analysis.windows import Window
from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import Waveform

MAX_SAMPLES = 20_000
LEAD_SAMPLES = 8
VISIBLE = 0.005  # A further element must move the curve by this much somewhere.
SMALL_JUMP = 0.1
EDGE_SHAPE = 0.1  # Of the jump: how far a real edge may be from a Gaussian one.
_FIGURES = (
    ("kind", "Load", ""),
    ("delay_s", "Round-trip delay", "s"),
    ("resistance_ohm", "Resistance", "Ω"),
    ("capacitance_f", "Capacitance", "F"),
    ("inductance_h", "Inductance", "H"),
)


def simplest(fits: list[Fit]) -> Fit:
    """The fit with the fewest elements that the data allows."""
    samples = fits[0].curve.size
    variance = max(min(fit.squares for fit in fits) / samples, 1e-8)
    best = min(fits, key=lambda fit: fit.squares / variance + 3 * np.log(samples) * (fit.free[1:].sum()))
    alike = [
        fit
        for fit in fits
        if np.abs(fit.curve - best.curve).max() < VISIBLE and fit.free[1:3].sum() < best.free[1:3].sum()
    ]
    return min(alike, key=lambda fit: (fit.free[1:3].sum(), fit.squares), default=best)


def _off_the_edge(fit: Fit, rho: np.ndarray) -> np.ndarray:
    """The residual, less what the shape of the source's edge can account for."""
    residual = rho - fit.curve
    if fit.free[3]:
        edge = np.abs(np.arange(rho.size) - fit.values[0]) < 4 * np.exp(fit.values[3])
        allowed = EDGE_SHAPE * abs(fit.load.levels(fit.values[1])[0])
        residual[edge] -= np.clip(residual[edge], -allowed, allowed)
    return residual


def _misfit(residual: np.ndarray) -> float:
    """The largest departure that white noise does not explain, over stretches of several lengths."""
    noise, total = np.median(np.abs(np.diff(residual))) / 0.954, np.cumsum(np.append(0, residual))
    lengths = [length for length in (1, 4, 16, 64, 256) if length < residual.size]
    return max(
        0.0, *(float(np.abs(total[n:] - total[:-n]).max() / n - 5 * noise / np.sqrt(n)) for n in lengths)
    )


def _estimate(fit: Fit, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The four values and their covariance, allowing for noise that is not white."""
    block = max(1, min(32, rho.size // 30))
    blocks = (rho - fit.curve)[: rho.size // block * block].reshape(-1, block).mean(axis=1)
    variance = max(fit.squares / (rho.size - 4), block * float(np.mean(blocks**2)), 1e-20)
    jumps = abs(fit.load.levels(fit.values[1])[0]) > SMALL_JUMP
    if fit.free[0] and (jumps or not fit.load.is_reactive):
        return fit.values, variance * _inverse(fit)
    # A later start and a higher first level look alike, so average over the delays that the data allows.
    stride = float(np.exp(fit.values[3])) / 4 if fit.free[3] else 1.0
    fits = along_delay(fit, rho, stride, variance)
    squares, values = np.array([each.squares for each in fits]), np.array([each.values for each in fits])
    weights = np.exp((squares.min() - squares) / (2 * variance))
    mean, inverse, jacobian = np.average(values, axis=0, weights=weights), _inverse(fits[0]), fits[0].jacobian
    follows = np.eye(4)[0] - inverse @ jacobian.T @ jacobian[:, 0]
    scatter = (values - mean).T * weights @ (values - mean) / weights.sum()
    return mean, variance * inverse + scatter + np.outer(follows, follows) * stride**2 / 12


def _inverse(fit: Fit) -> np.ndarray:
    free, inverse = fit.jacobian[:, fit.free], np.zeros((4, 4))
    inverse[np.ix_(fit.free, fit.free)] = np.linalg.pinv(free.T @ free, rcond=1e-14, hermitian=True)
    return inverse


def _elements(fit: Fit, rho: np.ndarray, time_s: np.ndarray, z0: float) -> dict[str, tuple[float, float]]:
    """Each figure's value and standard uncertainty."""
    step_s = time_s[1] - time_s[0]

    def convert(values: np.ndarray) -> dict[str, float]:
        found = {"delay_s": time_s[0] + values[0] * step_s}
        if fit.load.has_resistor:
            found["resistance_ohm"] = z0 * (1 + values[1]) / (1 - values[1])
        if fit.load.is_reactive:
            key = "capacitance_f" if fit.load.kind.endswith("rc") else "inductance_h"
            found[key] = fit.load.element(values[1], np.exp(values[2]) * step_s, z0)
        return found

    values, covariance = _estimate(fit, rho)
    found, nudge = convert(values), -1e-6 if values[1] > 0 else 1e-6
    nudged = [convert(values + change) for change in nudge * np.eye(4)]
    slopes = {key: np.array([other[key] - value for other in nudged]) / nudge for key, value in found.items()}
    return {
        key: (float(found[key]), float(np.sqrt(abs(slope @ covariance @ slope))))
        for key, slope in slopes.items()
    }


def _record(
    data: Waveform | Network, settings: Settings, context: Context
) -> tuple[np.ndarray, np.ndarray, float, list[str]]:
    """Time from the reference plane, ρ, the reference impedance and warnings."""
    if isinstance(data, Waveform):
        response, z0 = scale(data, settings, context).response, settings["impedance"]
        until_s = np.inf
    else:
        trace = Trace.of(data, settings["parameter"]).require_phase("a load fit")
        if not trace.is_reflection:
            raise LabError(f"{trace.name} is a transmission. Choose the load's reflection, such as S11.")
        # This window's edge is within 0.1 % of the Gaussian that the models assume.
        response = low_pass(even_spectrum(trace.frequency_hz, trace.values), Window(beta=13))
        z0 = trace.z0
        last_s = max((echo.time_s for echo in find_echoes(response, 0.002)), default=np.inf)
        until_s = last_s + 300 * response.resolution_s
    if response.step is None:
        raise LabError("A burst has no DC, so it cannot identify a load. Use a step or a Gaussian pulse.")
    time_s = response.time_s - response.origin_s
    until_s = min(settings["until"] or until_s, response.levels_until_s)
    used = (time_s <= until_s) & (response.time_s >= response.earliest_s)
    if used.sum() < 16:
        raise LabError(
            "Too few samples lie before the end of the fit. Fit until a later time, or sweep from nearer DC."
        )
    block = -(-int(used.sum()) // MAX_SAMPLES)
    time_s, rho = (
        part[used][: used.sum() // block * block].reshape(-1, block).mean(axis=1)
        for part in (time_s, response.step)
    )
    return time_s, rho, z0, list(response.warnings)


def analyse(data: Waveform | Network, settings: Settings, context: Context) -> Findings:
    time_s, rho, z0, warnings = _record(data, settings, context)
    fit, step_s = simplest(fit_all(rho)), time_s[1] - time_s[0]
    if fit.values[0] < 0 and abs(time_s[0]) < step_s / 2 and _misfit(rho) >= VISIBLE:
        # Nothing comes back before the step reaches the reference plane.
        time_s = np.append(time_s[0] + step_s * np.arange(-LEAD_SAMPLES, 0), time_s)
        rho = np.append(np.zeros(LEAD_SAMPLES), rho)
        fit = simplest(fit_all(rho))
        warnings.append(
            "The reflection is there from the first sample, at 0 s, so the load was taken to be at the "
            "reference plane. If time does not count from there, record from an earlier time."
        )
    misfit, elements = _misfit(_off_the_edge(fit, rho)), _elements(fit, rho, time_s, z0)
    kind: str | None = fit.load.kind
    notes = {key: f"This {kind} load has none." for key, _, _ in _FIGURES}
    if _misfit(rho) < VISIBLE:
        level = float(rho.mean())
        kind, notes = "resistor", {key: "A matched load has none." for key, _, _ in _FIGURES}
        notes["delay_s"] = "A matched load returns no echo to time."
        elements = {"resistance_ohm": (z0 * (1 + level) / (1 - level), 2 * z0 * VISIBLE / 3**0.5)}
    elif misfit > settings["tolerance"]:
        warnings.append(
            f"None of the loads fits: the nearest, {kind}, misses ρ by {misfit:.2g} beyond the noise. "
            "There may be "
            "more than one discontinuity or element, or ringing. Fit a shorter time, "
            "or allow a larger misfit."
        )
        kind, elements, notes = None, {}, {key: "No load fits." for key, _, _ in _FIGURES}
    elif fit.values[0] < 0:
        notes["delay_s"] = "The record starts after the reflection. Record from an earlier time."
        warnings.append(notes["delay_s"])
        kind, elements, notes = None, {}, dict.fromkeys(notes, notes["delay_s"])
    for key, (value, spread) in list(elements.items()):
        if key != "delay_s" and spread > abs(value) / 2:
            notes[key] = "The record does not determine it: its uncertainty is more than half its value."
            del elements[key]
    figures = [Figure("kind", "Load", kind, note="" if kind else notes["kind"])]
    for key, label, unit in _FIGURES[1:]:
        if key in elements:
            figures.append(Figure(key, label, elements[key][0], unit, elements[key][1]))
        else:
            figures.append(Figure(key, label, None, unit, note=notes[key]))
    figures.append(Figure("residual_rms", "Residual in ρ, rms", float(np.sqrt(fit.squares / rho.size))))
    label = kind or f"Nearest: {fit.load.kind}"
    curves = (Curve("Measured", time_s, rho, "measured"), Curve(label, time_s, fit.curve, "fit"))
    marks = (Mark("vertical", "Load", elements["delay_s"][0]),) if "delay_s" in elements else ()
    plot = Plot("fit", "Load identification", Axis("Round-trip time", "s"), Axis("ρ"), curves, marks)
    return Findings(
        tuple(figures), (), (plot,), tuple(warnings), export={"time_s": time_s, "rho": rho, "fit": fit.curve}
    )


LOAD_FIT = Analysis(
    "load-fit",
    "Load identification",
    (Waveform, Network),
    (
        *REFERENCE_SETTINGS,
        parameter_setting("S11"),
        Setting(
            "until",
            "Fit until",
            unit="s",
            minimum=1e-15,
            help="From the reference plane. Leaves out later echoes.",
        ),
        Setting(
            "tolerance",
            "Largest misfit",
            default=0.02,
            minimum=0,
            maximum=2,
            help="In ρ, beyond the noise. Past it, no load fits.",
        ),
    ),
    analyse,
    common=("short", "open", "load", "excitation", "parameter"),
)
