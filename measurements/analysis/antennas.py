"""Antennas: resonance, match and bandwidth."""

from __future__ import annotations

import numpy as np

from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import Column, Figure, Findings, Mark, Table, Value
from measurements.analysis.limits import CHECK_SETTINGS, with_checks
from measurements.analysis.settings import Setting, Settings, parameter_setting
from measurements.analysis.spread import db_uncertainty, edge_uncertainty
from measurements.analysis.traces import Trace, overlay
from measurements.errors import LabError
from measurements.network import Flag, Network
from measurements.units import DB_PER_NEPER

MAX_BANDS = 20
_COLUMNS = (
    Column("resonance_hz", "Best match", "Hz"),
    Column("return_loss_db", "Return loss", "dB"),
    Column("lower_hz", "From", "Hz"),
    Column("upper_hz", "To", "Hz"),
)


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    trace = Trace.of(network, settings["parameter"])
    if not trace.is_reflection:
        raise LabError(f"{trace.name} is a transmission. Choose the antenna's reflection, such as S11.")
    level, best = settings["level"], int(trace.db.argmin())
    best_hz, gamma = float(trace.frequency_hz[best]), complex(trace.values[best])
    warnings, resonance_hz, note = [], None, ""
    if 0 < best < network.points - 1:
        resonance_hz = best_hz
    else:
        note = (
            "The best match is at the end of the sweep, so the resonance may lie beyond it. Widen the sweep."
        )
        warnings.append(note)
    loss_u, size = db_uncertainty(trace, context, best_hz), abs(gamma)
    vswr = (1 + size) / (1 - size) if size < 1 else None
    vswr_u = loss_u / DB_PER_NEPER * 2 * size / (1 - size) ** 2 if loss_u and vswr else None
    figures = [
        Figure("resonance_hz", "Resonance", resonance_hz, "Hz", note=note),
        Figure("return_loss_db", "Best return loss", -float(trace.db[best]), "dB", loss_u),
        Figure("vswr", "Best VSWR", vswr, "", vswr_u, note="" if vswr else "The reflection is 1 or more."),
    ]
    if trace.has_phase and vswr:
        ohms = trace.z0 * (1 + gamma) / (1 - gamma)
        figures += [
            Figure("resistance_ohm", "Resistance", ohms.real, "Ω"),
            Figure("reactance_ohm", "Reactance", ohms.imag, "Ω"),
        ]
    lower, upper, why = None, None, f"The return loss never reaches {level:g} dB."
    if trace.db[best] <= -level:
        lower, upper, why = (
            trace.edge(best, -1, -level),
            trace.edge(best, 1, -level),
            "An edge lies outside the sweep.",
        )
    width = upper - lower if lower is not None and upper is not None else None
    share = 200 * (upper - lower) / (upper + lower) if lower is not None and upper is not None else None
    if width is None:
        warnings.append(f"There is no bandwidth. {why}")
    lower_u, upper_u = (edge_uncertainty(trace, context, edge) for edge in (lower, upper))
    for key, label, value, unit, spread in (
        (f"lower_{level:g}db_hz", f"Lower {level:g} dB edge", lower, "Hz", lower_u),
        (f"upper_{level:g}db_hz", f"Upper {level:g} dB edge", upper, "Hz", upper_u),
        (f"bandwidth_{level:g}db_hz", f"{level:g} dB bandwidth", width, "Hz", None),
        ("fractional_bandwidth_percent", "Fractional bandwidth", share, "%", None),
    ):
        figures.append(Figure(key, label, value, unit, spread, note=why if value is None else ""))
    marks = [
        Mark("point", "Best match", best_hz, float(trace.db[best])),
        Mark("horizontal", f"−{level:g} dB", y=-level),
    ]
    marks += [Mark("point", "Edge", edge, -level) for edge in (lower, upper) if edge is not None]
    table = Table("bands", f"Bands with {level:g} dB return loss", _COLUMNS, _bands(trace, level))
    findings = Findings(
        tuple(figures), (table,), (overlay("Antenna", network, [trace.curve], marks),), tuple(warnings)
    )
    return with_checks(findings, network, settings, context)


def _bands(trace: Trace, level: float) -> tuple[tuple[Value, ...], ...]:
    spans = Flag("", trace.db <= -level).spans(np.arange(trace.db.size))
    bests = [int(first) + int(trace.db[int(first) : int(last) + 1].argmin()) for first, last in spans]
    return tuple(
        (
            float(trace.frequency_hz[best]),
            -float(trace.db[best]),
            trace.edge(best, -1, -level),
            trace.edge(best, 1, -level),
        )
        for best in sorted(sorted(bests, key=lambda best: trace.db[best])[:MAX_BANDS])
    )


ANTENNA = Analysis(
    "antenna",
    "Antenna",
    (Network,),
    (
        parameter_setting("S11"),
        Setting(
            "level",
            "Return loss at the edges",
            unit="dB",
            default=10.0,
            minimum=0.01,
            maximum=100,
            help="9.54 dB is a VSWR of 2.",
        ),
        *CHECK_SETTINGS,
    ),
    analyse,
    common=("parameter", "level", "mask"),
)
