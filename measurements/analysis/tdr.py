"""Reflectometry from a sweep: impedance against time or distance, discontinuities, and transmission paths."""

from __future__ import annotations

from dataclasses import replace

from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Figure, Findings
from measurements.analysis.settings import WAVEGUIDE_WIDTH, Setting, Settings, parameter_setting
from measurements.analysis.spectrum import Line, even_spectrum
from measurements.analysis.time_findings import TIME_SETTINGS, time_findings
from measurements.analysis.traces import Trace
from measurements.analysis.transform import band_pass, low_pass, reaches_dc
from measurements.analysis.windows import WINDOWS, Window
from measurements.errors import LabError
from measurements.network import Network


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    trace = Trace.of(network, settings["parameter"]).require_phase("the time domain")
    line = Line(settings["velocity_factor"], settings["waveguide_width"])
    window = Window(settings["window"], settings["beta"])
    spectrum = even_spectrum(trace.frequency_hz, trace.values)
    mode, warnings = settings["mode"], []
    response = None
    if mode == "low-pass" and line.cutoff_hz:
        raise LabError("A waveguide passes no DC, so it has no step response. Choose the band-pass mode.")
    if mode == "low-pass" or (mode == "auto" and reaches_dc(spectrum) and not line.cutoff_hz):
        response = low_pass(spectrum, window, settings["dc"])
    if response is None or (mode == "auto" and response.levels_until_s < 10 * response.resolution_s):
        if mode == "auto" and not line.cutoff_hz:
            warnings.append(
                "The sweep starts too far from DC for a step or an impedance, so this is band-pass."
            )
        spectrum = line.without_dispersion(spectrum)
        response = band_pass(spectrum, window)
    speed = line.speed(trace.frequency_hz)
    findings = time_findings(response, settings, speed, trace.z0 if trace.is_reflection else None)
    figures = [
        Figure("range_s", "Alias-free range", spectrum.range_s, "s"),
        Figure("range_m", "Alias-free distance", spectrum.range_s * speed / (1 + trace.is_reflection), "m"),
        Figure("mode", "Mode", "band-pass" if response.step is None else "low-pass"),
        Figure("window", "Window", str(window)),
    ]
    if response.dc is not None:
        source = "Extrapolated." if trace.frequency_hz[0] else "Measured."
        note = source if settings["dc"] is None else "As given."
        figures.append(Figure("dc", f"{trace.name} at DC", response.dc, note=note))
    return replace(findings, figures=(*findings.figures, *figures), warnings=(*warnings, *findings.warnings))


TDR = Analysis(
    "tdr",
    "Time domain",
    (Network,),
    (
        parameter_setting("S11"),
        Setting(
            "mode",
            "Mode",
            "choice",
            default="auto",
            choices=("auto", "low-pass", "band-pass"),
            help="Low-pass gives the step, impulse and impedance, and needs a sweep that starts near DC.",
        ),
        Setting("window", "Window", "choice", default="kaiser", choices=WINDOWS),
        Setting(
            "beta", "Kaiser β", default=6.0, minimum=0, maximum=20, help="Higher: less ringing, wider echoes."
        ),
        Setting(
            "dc",
            "Value at DC",
            minimum=-1e3,
            maximum=1e3,
            help="1 for an open, -1 for a short. Left out: extrapolated.",
            usual="Extrapolated",
        ),
        WAVEGUIDE_WIDTH,
        *TIME_SETTINGS,
    ),
    analyse,
    common=("parameter", "mode", "axis", "velocity_factor", "dc"),
)
