"""Direct TDR and TDT: an oscilloscope's record, scaled by reference records."""

from __future__ import annotations

from dataclasses import replace

from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Figure, Findings
from measurements.analysis.references import REFERENCE_SETTINGS, evenly, scale
from measurements.analysis.settings import Setting, Settings
from measurements.analysis.time_findings import TIME_SETTINGS, level_window, time_findings
from measurements.readings import Waveform
from measurements.units import SPEED_OF_LIGHT


def analyse(waveform: Waveform, settings: Settings, context: Context) -> Findings:
    scaled = scale(waveform, settings, context, level_window(evenly(waveform)[0], settings))
    response, reflection = scaled.response, settings["thru"] is None
    findings = time_findings(
        response,
        settings | {"until": settings["until"] or float(response.time_s[-1])},
        settings["velocity_factor"] * SPEED_OF_LIGHT,
        settings["impedance"] if reflection else None,
    )
    if scaled.unit_volts is None:
        return findings
    kind = "reflection" if reflection else "transmission"
    figures = (
        Figure(f"unit_{kind}_volts", f"A {kind} of +1", scaled.unit_volts, waveform.unit),
        Figure(
            "reference_plane_s",
            "Reference plane",
            response.origin_s,
            "s",
            note="Distances and delays start here.",
        ),
    )
    return replace(findings, figures=(*findings.figures, *figures))


WAVEFORM = Analysis(
    "waveform",
    "Direct TDR and TDT",
    (Waveform,),
    (
        *REFERENCE_SETTINGS,
        Setting(
            "thru",
            "Thru reference",
            "sweep",
            help="For transmission: the waveform with a thru in the device's place.",
            holds="waveform",
        ),
        *TIME_SETTINGS,
    ),
    analyse,
    common=("short", "open", "load", "excitation", "axis"),
)
