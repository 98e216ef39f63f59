"""Amplifiers: gain against input power, and the compression point."""

from __future__ import annotations

import numpy as np

from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Axis, Curve, Figure, Findings, Mark, Plot
from measurements.analysis.settings import Setting, Settings, parameter_setting
from measurements.analysis.traces import Trace
from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import PowerSweep

LINEAR_SPAN_DB = 3.0  # The lowest powers, which give the small-signal gain.
MAX_DROOP_DB = 0.1  # Across them. Compression grows about as power does, so the start is this far down too.
MAX_SCATTER = 0.25  # Of the compression asked for. With more, noise alone could cross that level.


def analyse(sweep: PowerSweep, settings: Settings, context: Context) -> Findings:
    if np.unique(sweep.power_dbm).size < 4:
        raise LabError("A compression point needs at least four powers. Sweep more points.")
    order = np.argsort(sweep.power_dbm)
    # A Network lends its parameter names; its axis here is power.
    trace = Trace.of(Network(sweep.power_dbm[order], sweep.s[order]), settings["parameter"] or "S21")
    input_dbm = sweep.power_dbm[order] - settings["input_loss"]
    gain_db, level = trace.db + settings["output_loss"], settings["compression"]
    lowest = max(3, int((input_dbm <= input_dbm[0] + LINEAR_SPAN_DB).sum()))
    small_db = float(np.median(gain_db[:lowest]))
    noise_db = float(np.median(np.abs(np.diff(gain_db, 2)))) / 1.65
    droop_db = -np.polyfit(input_dbm[:lowest], gain_db[:lowest], 1)[0] * LINEAR_SPAN_DB
    linear = droop_db <= MAX_DROOP_DB * level + 3 * noise_db * np.sqrt(12 / lowest)
    # The last crossing, so that noise at the lowest powers cannot pass for compression.
    before = int(np.flatnonzero(gain_db > small_db - level)[-1])
    input_at = output_at = phase_at = None
    note, marks = "", [Mark("horizontal", "Small-signal gain", y=small_db)] if linear else []
    # Judged on the lower half, where compression's own curve cannot pass for noise.
    scatter = np.abs(np.diff(gain_db[: gain_db.size // 2], 2))
    if scatter.size >= 4 and np.median(scatter) / 1.65 > MAX_SCATTER * level:
        note = "The gain is too noisy to show it. Check the connections, or narrow the IF bandwidth."
    elif not linear:
        note = "The gain is already falling at the lowest power. Start the sweep lower."
    elif before == gain_db.size - 1:
        note = f"The gain is only {max(small_db - gain_db[-1], 0):.2f} dB down at the highest power swept."
    else:
        pair = [before + 1, before]
        input_at = float(np.interp(small_db - level, gain_db[pair], input_dbm[pair]))
        output_at = input_at + small_db - level
        phase = np.unwrap(np.angle(trace.values, deg=True), period=360)
        phase_at = float(np.interp(input_at, input_dbm, phase) - np.median(phase[:lowest]))
        marks.append(Mark("point", f"{level:g} dB compression", input_at, small_db - level))
    figures = (
        Figure("frequency_hz", "Frequency", float(sweep.frequency_hz), "Hz"),
        Figure(
            "gain_db", "Small-signal gain", small_db if linear else None, "dB", note="" if linear else note
        ),
        Figure(f"input_p{level:g}db_dbm", f"Input at {level:g} dB compression", input_at, "dBm", note=note),
        Figure(
            f"output_p{level:g}db_dbm", f"Output at {level:g} dB compression", output_at, "dBm", note=note
        ),
        Figure("phase_shift_deg", "Phase shift there", phase_at, "°", note=note),
        Figure(
            "largest_output_dbm", "Largest output in the sweep", float((input_dbm + gain_db).max()), "dBm"
        ),
    )
    x, output = Axis("Input power", "dBm"), [Curve("Output", input_dbm, input_dbm + gain_db, "measured")]
    if linear:
        output.append(Curve("Without compression", input_dbm, input_dbm + small_db, "fit"))
    plots = (
        Plot(
            "gain",
            "Gain",
            x,
            Axis("Gain", "dB"),
            (Curve(trace.name, input_dbm, gain_db, "measured"),),
            tuple(marks),
        ),
        Plot("output", "Output power", x, Axis("Output power", "dBm"), tuple(output)),
    )
    nominal = "Powers are the source's settings, not a power meter's readings."
    return Findings(figures, (), plots, (*([note] if note else []), nominal))


AMPLIFIER = Analysis(
    "amplifier",
    "Amplifier",
    (PowerSweep,),
    (
        parameter_setting("S21"),
        Setting("compression", "Compression", unit="dB", default=1.0, minimum=0.01, maximum=20),
        Setting(
            "input_loss",
            "Loss before the input",
            unit="dB",
            default=0.0,
            minimum=-100,
            maximum=100,
            help="From the source to the reference plane. It shifts the powers, not the gain.",
        ),
        Setting(
            "output_loss",
            "Loss after the output",
            unit="dB",
            default=0.0,
            minimum=-100,
            maximum=100,
            help="An attenuator that the calibration left out. It is added to the gain.",
        ),
    ),
    analyse,
)
