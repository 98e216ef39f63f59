"""A passive device that shows gain is a sign of a poor calibration."""

from __future__ import annotations

import numpy as np

from measurements.analysis.entry import Analysis, Context
from measurements.analysis.findings import COVERAGE, Curve, Figure, Findings, Mark
from measurements.analysis.settings import Settings
from measurements.analysis.spread import covariance_of
from measurements.analysis.traces import Trace, decibels, overlay
from measurements.network import Network
from measurements.units import format_hz

ALLOWANCE_DB = 0.05  # For noise and rounding, where no uncertainty is known.


def largest_gain(network: Network) -> np.ndarray:
    """The most amplitude that any drive gets back out, (points,). Passive means at most 1."""
    if not all(Trace(network, *place).has_phase for place in np.ndindex(network.s.shape[1:])):
        return np.linalg.norm(network.s, axis=1).max(axis=1)
    return np.linalg.svd(np.nan_to_num(network.s), compute_uv=False)[:, 0]


def gain_warnings(network: Network, context: Context) -> list[str]:
    gain = largest_gain(network)
    allowance = np.full(network.points, 10 ** (ALLOWANCE_DB / 20) - 1)
    if covariance_of(Trace(network, 0, 0), context) is not None and (known := context.uncertainty):
        # No singular value moves by more than the norm of the error.
        allowance = COVERAGE * np.sqrt((known.u_re**2 + known.u_im**2).sum(axis=(1, 2))) + 1e-9
    excess = gain - 1 - allowance
    if not (excess > 0).any():
        return []
    worst = int(excess.argmax())
    return [
        f"This passive device shows gain at {(excess > 0).sum()} of {network.points} points: "
        f"{decibels(gain)[worst]:.2f} dB at {format_hz(network.frequency_hz[worst], 5)}. "
        "That points to a poor calibration: check the connections and calibrate again."
    ]


def analyse(network: Network, settings: Settings, context: Context) -> Findings:
    gain_db, warnings = decibels(largest_gain(network)), gain_warnings(network, context)
    worst = int(gain_db.argmax())
    worst_hz, worst_db = float(network.frequency_hz[worst]), float(gain_db[worst])
    figures = (
        Figure("largest_gain_db", "Largest gain", worst_db, "dB"),
        Figure("largest_gain_hz", "Largest gain at", worst_hz, "Hz"),
    )
    marks = [Mark("horizontal", "Lossless", y=0.0), Mark("point", "Largest gain", worst_hz, worst_db)]
    plot = overlay("Passivity", network, [Curve("Largest gain", network.frequency_hz, gain_db)], marks)
    return Findings(figures, (), (plot,), tuple(warnings), "fail" if warnings else "pass")


PASSIVITY = Analysis("passivity", "Passivity", (Network,), (), analyse)
