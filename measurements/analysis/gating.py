"""Keeping or removing a span of time, and going back to frequency."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from measurements.analysis.echoes import find_echoes
from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Axis, Curve, Figure, Findings, Mark, Plot, show
from measurements.analysis.settings import WAVEGUIDE_WIDTH, Setting, Settings, parameter_setting
from measurements.analysis.spectrum import Line, Spectrum, continued, even_spectrum, fade, fast_size
from measurements.analysis.time_findings import worth_showing
from measurements.analysis.traces import Trace, decibels, overlay
from measurements.analysis.transform import Response, band_pass
from measurements.analysis.windows import Window
from measurements.errors import LabError
from measurements.network import Flag, Network

NARROW = 2.8  # Over the span: a narrower gate cannot hold a whole echo.
EDGE_REASON = "Near the ends of the band a gated trace rests on a prediction of what lies beyond the sweep."


@dataclass(frozen=True)
class Gate:
    """Flat, with smooth sides that pass one half at the start and at the stop."""

    start_s: float
    stop_s: float
    keep: bool = True

    @property
    def width_s(self) -> float:
        return self.stop_s - self.start_s

    @property
    def centre_s(self) -> float:
        return (self.start_s + self.stop_s) / 2

    def check(self, spectrum: Spectrum) -> list[str]:
        """Refuse a gate that this sweep cannot make, and warn of one that it makes badly."""
        resolution_s, range_s = 1 / spectrum.span_hz, min(spectrum.range_s, 1 / spectrum.step_hz)
        if self.width_s <= 0:
            raise LabError("The gate must stop after it starts. Swap the two times.")
        if self.width_s < resolution_s:
            raise LabError(
                f"The gate is {show(self.width_s, 's', 3)} wide, less than this sweep's resolution of "
                f"{show(resolution_s, 's', 3)}. Widen it to {show(NARROW * resolution_s, 's', 3)}, "
                "or sweep a wider band."
            )
        if self.width_s >= range_s or self.stop_s > range_s * (1 + 1e-9) or self.start_s < -range_s / 2:
            raise LabError(
                f"The gate, {show(self.start_s, 's')} to {show(self.stop_s, 's')}, "
                "does not fit in the alias-free "
                f"range of {show(range_s, 's', 4)}. Check that its times are in seconds, "
                "or sweep more points."
            )
        if self.width_s < NARROW * resolution_s:
            return [
                f"The gate is narrower than {show(NARROW * resolution_s, 's', 3)}, {NARROW} over the span, "
                "so it cannot hold a whole echo. Widen it, or sweep a wider band."
            ]
        return []

    def inside(self, spectrum: Spectrum) -> np.ndarray:
        """What lies within the gate. A predicted continuation at each end of the band takes the droop."""
        points = spectrum.values.size
        margin = max(points // 2, 8)
        size = fast_size(2 * (points + 2 * margin))
        # Measuring time from the gate's centre makes it symmetric, wherever the samples fall.
        turn = np.exp(2j * np.pi * spectrum.step_hz * self.centre_s * np.arange(points + 2 * margin))
        side_s = min(self.width_s / 2, 4 / spectrum.span_hz)
        depth = (self.width_s / 2 - np.abs(np.fft.fftfreq(size, spectrum.step_hz))) / side_s
        shape = 0.5 + 0.5 * np.sin(np.pi * np.clip(depth, -0.5, 0.5))
        # What droop is left is that of a unit echo in the middle of the gate.
        unit = np.concatenate([fade(margin)[::-1], np.ones(points), fade(margin)])
        both = np.stack([continued(spectrum.values, margin) * turn, unit])
        gated, droop = np.fft.fft(np.fft.ifft(both, size) * shape)[:, margin : margin + points]
        return gated / (droop * turn[margin : margin + points])

    def untrusted(self, frequency_hz: np.ndarray) -> np.ndarray:
        reach_hz = max(1.5 / self.width_s, 0.05 * (frequency_hz[-1] - frequency_hz[0]))
        return (frequency_hz < frequency_hz[0] + reach_hz) | (frequency_hz > frequency_hz[-1] - reach_hz)


def gate_trace(trace: Trace, gate: Gate, line: Line) -> np.ndarray:
    """The gated trace, on the frequencies that were measured."""
    spectrum = _spectrum(trace, line)
    inside, axis = gate.inside(spectrum), line.straighten(trace.frequency_hz)
    if axis.size != inside.size or np.abs(axis - spectrum.frequency_hz).max() > 1e-3 * spectrum.step_hz:
        inside = replace(spectrum, values=inside).at(axis)
    return inside if gate.keep else trace.values - inside


def _spectrum(trace: Trace, line: Line) -> Spectrum:
    return line.without_dispersion(even_spectrum(trace.frequency_hz, trace.values))


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    gate = Gate(settings["start"], settings["stop"], settings["action"] == "keep")
    line = Line(waveguide_width_m=settings["waveguide_width"])
    traces = [Trace.of(network, None, int(row), int(column)) for row, column in np.argwhere(network.measured)]
    if settings["parameter"] or not traces:
        traces = [Trace.of(network, settings["parameter"])]
    shown = traces[0].require_phase("gating")
    spectrum = _spectrum(shown, line)
    response = band_pass(spectrum, Window())
    warnings = [*spectrum.warnings, *gate.check(spectrum), *_cuts(gate, response, shown.name)]
    s = network.s.copy()
    for trace in traces:
        s[:, trace.row, trace.column] = gate_trace(trace, gate, line)
    names = ", ".join(trace.name for trace in traces)
    what = f"Gated {names} to {settings['action']} {show(gate.start_s, 's')} to {show(gate.stop_s, 's')}."
    edges = gate.untrusted(network.frequency_hz)
    derived = replace(
        network,
        s=s,
        flags=(*network.flags, Flag(EDGE_REASON, edges)),
        warnings=(*network.warnings, *warnings),
        comments=(*network.comments, what),
        noise=None,
    )
    trusted = network.frequency_hz[~edges]
    ends, note = (
        ((trusted[0], trusted[-1]), "") if trusted.size else ((None, None), "The gate is too narrow for any.")
    )
    figures = (
        Figure("gated", "Gated", names),
        Figure("trusted_start_hz", "Trusted from", ends[0], "Hz", note=note),
        Figure("trusted_stop_hz", "Trusted to", ends[1], "Hz", note=note),
        Figure("resolution_s", "Resolution", 1 / spectrum.span_hz, "s", note="One over the span."),
        Figure("range_s", "Alias-free range", spectrum.range_s, "s"),
    )
    gated = Curve(f"{shown.name} gated", network.frequency_hz, decibels(s[:, shown.row, shown.column]))
    plots = (_time_plot(shown, gate, response), overlay("Gated response", derived, [shown.curve, gated], []))
    return Findings(figures, (), plots, tuple(warnings), derived=derived)


def first_gate(network: Network, settings: Settings) -> Settings:
    """Around the strongest response, out to where it has died away."""
    trace = Trace.of(network, settings["parameter"]).require_phase("gating")
    spectrum = _spectrum(trace, Line(waveguide_width_m=settings["waveguide_width"]))
    response = band_pass(spectrum, Window())
    peak = int(response.impulse.argmax())
    start_s, stop_s = (_first_lull(response, peak, direction) for direction in (-1, 1))
    peak_s, least_s = float(response.time_s[peak]), response.resolution_s
    start_s, stop_s = (
        peak_s + sign * min(max(abs(time_s - peak_s), least_s), spectrum.range_s / 8)
        for sign, time_s in ((-1, start_s), (1, stop_s))
    )
    return {"start": float(f"{start_s:.4g}"), "stop": float(f"{min(stop_s, 0.99 * spectrum.range_s):.4g}")}


def _first_lull(response: Response, peak: int, direction: int) -> float:
    """The quietest time soon after the response has fallen to 3 % of its peak."""
    time_s, size = response.time_s[peak::direction], response.impulse[peak::direction]
    fallen = np.flatnonzero(size < 0.03 * size[0])
    if not fallen.size:
        return float(time_s[-1])
    soon = fallen[np.abs(time_s[fallen] - time_s[fallen[0]]) <= 2 * response.resolution_s]
    return float(time_s[soon[size[soon].argmin()]])


def _cuts(gate: Gate, response: Response, name: str) -> list[str]:
    at_ends = np.interp([gate.start_s, gate.stop_s], response.time_s, response.impulse, left=0, right=0)
    if at_ends.max() <= max(0.25 * response.impulse.max(), 8 * np.median(response.impulse)):
        return []
    return [f"An end of the gate cuts through a strong response of {name}. Move it to a quiet time."]


def _time_plot(trace: Trace, gate: Gate, response: Response) -> Plot:
    echoes = find_echoes(response, 0.01 * float(response.impulse.max()))
    shown = response.time_s <= max(worth_showing(response, echoes), 1.2 * gate.stop_s)
    curve = Curve(trace.name, response.time_s[shown], decibels(response.impulse[shown]), "measured")
    label = "Keep" if gate.keep else "Remove"
    mark = Mark("span", label, gate.start_s, x_end=gate.stop_s, role="gate", drags=("start", "stop"))
    # A gate that starts before the response must still be within reach.
    start_s = gate.start_s - 0.1 * gate.width_s
    span = (start_s, float(curve.x[-1])) if start_s < response.time_s[0] else None
    return Plot("time", "Gate", Axis("Time", "s", span), Axis("Magnitude", "dB"), (curve,), (mark,))


GATE = Analysis(
    "gate",
    "Gating",
    (Network,),
    (
        Setting("start", "Gate start", unit="s", required=True, help="Round-trip time, in reflection."),
        Setting("stop", "Gate stop", unit="s", required=True, help="Round-trip time, in reflection."),
        Setting("action", "Action", "choice", default="keep", choices=("keep", "remove")),
        parameter_setting("all"),
        WAVEGUIDE_WIDTH,
    ),
    analyse,
    common=("start", "stop", "action", "parameter"),
    suggest=first_gate,
)
