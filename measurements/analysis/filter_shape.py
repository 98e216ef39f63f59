"""Where a filter passes and where it stops."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from measurements.analysis.traces import Trace

KINDS = ("low-pass", "high-pass", "band-pass", "notch")
EDGE_DB = 3.0


@dataclass(frozen=True, eq=False)
class Shape:
    trace: Trace
    kind: str | None  # None: the sweep shows no edge.

    @classmethod
    def of(cls, trace: Trace, kind: str = "auto") -> Shape:
        if kind != "auto":
            return cls(trace, kind)
        db = trace.db
        ends_db = min(db[0], db[-1])
        if ends_db > db.max() - 2 * EDGE_DB and db.min() < ends_db - EDGE_DB:
            return cls(trace, "notch")
        lower, upper = (edge is not None for edge in cls(trace, "band-pass").edges(EDGE_DB))
        return cls(trace, {(1, 1): "band-pass", (0, 1): "low-pass", (1, 0): "high-pass"}.get((lower, upper)))

    @property
    def peak(self) -> int:
        return int(self.trace.db.argmax())

    @property
    def peak_db(self) -> float:
        return float(self.trace.db.max())

    def edges(self, level_db: float) -> tuple[float | None, float | None]:
        """The crossings that far below the peak, nearest to the peak or to the bottom of a notch."""
        trace, level = self.trace, self.peak_db - level_db
        start = int(trace.db.argmin()) if self.kind == "notch" else self.peak
        if self.kind == "notch" and trace.db[start] > level:
            return None, None
        return (
            None if self.kind == "low-pass" else trace.edge(start, -1, level),
            None if self.kind == "high-pass" else trace.edge(start, 1, level),
        )

    def pass_band(self) -> np.ndarray:
        """From the first ripple peak to the last. With no ripple, the inner 80 % of the 3 dB band."""
        frequency_hz, (lower, upper) = self.trace.frequency_hz, self.edges(EDGE_DB)
        if self.kind == "notch":
            if lower is None or upper is None:
                return np.zeros(frequency_hz.size, bool)
            return (frequency_hz < lower - (upper - lower)) | (frequency_hz > upper + (upper - lower))
        first, last = lower or frequency_hz[0], upper or frequency_hz[-1]
        inside = (frequency_hz >= first) & (frequency_hz <= last)
        peaks = frequency_hz[inside][_ripple_peaks(self.trace.db[inside])]
        margin = 0.1 * (last - first) * (1 if lower and upper else 2)
        start, stop = (peaks[0], peaks[-1]) if peaks.size > 1 else (first + margin, last - margin)
        return (frequency_hz >= (start if lower else first)) & (frequency_hz <= (stop if upper else last))

    def stop_band(self) -> np.ndarray:
        """More than a bandwidth beyond a band-pass filter's edges, or an octave beyond a single edge."""
        frequency_hz, (lower, upper) = self.trace.frequency_hz, self.edges(EDGE_DB)
        if self.kind == "notch":
            return np.arange(frequency_hz.size) == self.trace.db.argmin()
        if lower and upper:
            return (frequency_hz <= lower - (upper - lower)) | (frequency_hz >= upper + (upper - lower))
        return (frequency_hz <= (lower / 2 if lower else -1)) | (
            frequency_hz >= (2 * upper if upper else np.inf)
        )


def _ripple_peaks(db: np.ndarray) -> np.ndarray:
    """The highest point, and the summits that a valley deeper than the noise parts from it."""
    top = int(db.argmax())
    noise_db = float(np.median(np.abs(np.diff(db, 4)))) / 5.6 if db.size > 8 else 0.0
    valley = np.concatenate([np.minimum.accumulate(db[top::-1])[:0:-1], np.minimum.accumulate(db[top:])])
    padded = np.pad(db, 1, constant_values=-np.inf)
    summits = (db >= padded[:-2]) & (db >= padded[2:])
    peaks = summits & (db - valley > max(0.005, 7 * noise_db))
    peaks[top] = True
    return peaks
