"""How uncertain a trace is, in the forms that figures and limits need."""

from __future__ import annotations

import numpy as np

from measurements import grids
from measurements.analysis.entry import Context
from measurements.analysis.traces import Trace
from measurements.errors import LabError
from measurements.uncertainty import Covariance, magnitude_band


def covariance_of(trace: Trace, context: Context) -> Covariance | None:
    uncertainty = context.uncertainty
    if uncertainty is None:
        return None
    if uncertainty.u_re.shape != trace.network.s.shape or not grids.same(
        uncertainty.axis, trace.frequency_hz
    ):
        raise LabError("The uncertainty belongs to another sweep. Work it out again for this one.")
    return uncertainty.total[:, trace.row, trace.column]


def db_uncertainty(trace: Trace, context: Context, frequency_hz: float | None) -> float | None:
    """The standard uncertainty of the level at a frequency, where it is known and has two sides."""
    covariance = covariance_of(trace, context)
    if covariance is None or frequency_hz is None:
        return None
    band = magnitude_band(trace.values, covariance, k=1)
    low, high = (float(np.interp(frequency_hz, trace.frequency_hz, side)) for side in (band.low, band.high))
    return 10 * float(np.log10(high / low)) if low > high / 3 else None


def edge_uncertainty(
    trace: Trace, context: Context, edge_hz: float | None, reference_db: float = 0.0
) -> float | None:
    """The level's uncertainty over the trace's slope. ``reference_db`` is that of the peak."""
    level_db = db_uncertainty(trace, context, edge_hz)
    if level_db is None or edge_hz is None:
        return None
    above = int(np.clip(np.searchsorted(trace.frequency_hz, edge_hz), 1, trace.frequency_hz.size - 1))
    slope = abs(np.diff(trace.db)[above - 1] / np.diff(trace.frequency_hz)[above - 1])
    return float(np.hypot(level_db, reference_db) / slope) if slope else None
