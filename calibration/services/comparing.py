"""Several runs side by side. Whatever makes them unlike is said, and no run is dropped silently."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calibration.services.differences import difference
from calibration.services.results import DOUBTS, Result, result_of
from measurements import grids, traces
from measurements.errors import LabError
from measurements.models.runs import Run
from measurements.network import Flag, Network
from measurements.traces import Trace

MAX_RUNS = 50
POINTS_DRAWN = 60_000  # For all curves together, and at most 4,000 for one.
K = 2


@dataclass(frozen=True, eq=False)
class Line:
    run: Run
    trace: Trace
    expanded: np.ndarray | None = None  # ± U of a difference, with k = K.

    def as_json(self, points: int) -> dict[str, Any]:
        """Thinned for drawing, with every notch kept."""
        x, y = self.trace.x, self.trace.y
        keep = traces.extremes([y], points)
        return {
            "run": self.run.pk,
            "x": x[keep].tolist(),
            "y": listed(y[keep]),
            "expanded": None if self.expanded is None else listed(self.expanded[keep]),
            "flagged": [[*span, flag.reason] for flag in self.trace.flags for span in flag.spans(x)[:50]],
        }


@dataclass
class Comparison:
    lines: list[Line] = field(default_factory=list)
    left_out: dict[int, str] = field(default_factory=dict)  # Why, by run.
    warnings: list[str] = field(default_factory=list)
    correlated_later: bool = False  # A worker could narrow the bands, by cancelling a shared calibration.

    def as_json(self) -> dict[str, Any]:
        points = min(POINTS_DRAWN // max(len(self.lines), 1), 4000)
        first = self.lines[0].trace if self.lines else None
        return {
            "x_axis": first and first.x_axis,
            "y_axis": first and first.y_axis,
            "lines": [line.as_json(points) for line in self.lines],
            "left_out": [{"run": run, "reason": reason} for run, reason in self.left_out.items()],
            "warnings": list(dict.fromkeys(self.warnings)),
            "correlated_later": self.correlated_later,
        }


def listed(values: np.ndarray) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.tolist()]


def overlay(runs: Sequence[Run], parameter: str, quantity: str) -> Comparison:
    return _compare(runs, lambda result: Line(result.run, traces.trace(result.data, parameter, quantity)))


def differences(
    runs: Sequence[Run],
    reference: Run,
    parameter: str,
    quantity: str,
    *,
    correlated: bool = False,
    check: Callable[[float], None] | None = None,
) -> Comparison:
    """Each run less the reference, on its own grid. ``correlated`` runs solvers, so it is for workers."""
    if quantity not in ("db", "phase", "linear"):
        raise LabError("A difference is of magnitude or phase. Choose one of those.")
    others = [run for run in runs if run != reference]
    if not others:
        raise LabError("A difference takes a run besides the reference. Add another.")
    base, notes, sharing = result_of(reference), [], []
    try:
        traces.trace(_network(base), parameter, quantity)
    except LabError as error:
        raise LabError(f"Run {reference.pk} cannot be the reference. {error}") from error

    def line(result: Result) -> Line:
        if check:
            check(others.index(result.run) / len(others))
        traces.trace(result.data, parameter, quantity)
        sharing.append(
            bool(result.uncertainty and _calibration(result) and _calibration(result) == _calibration(base))
        )
        subject = _within(result if correlated else replace(result, correction=None), _network(base))
        found = difference(subject, base)
        notes.append(found.note)
        place = (slice(None), *found.network.index(parameter))
        y_axis = ("Magnitude difference", "dB") if quantity == "db" else ("Phase difference", "°")
        y, u = (found.db, found.u_db) if quantity == "db" else (found.degrees, found.u_degrees)
        if quantity == "linear":
            y_axis, y = ("|ΔS|", ""), np.abs(found.network.s)
            u = found.uncertainty.total.relative_to(found.network.s).u_re if found.uncertainty else None
        if found.uncertainty and found.uncertainty.not_included:
            notes.append(f"Not included in the bands: {'; '.join(found.uncertainty.not_included)}.")
        curve = Trace(found.network.frequency_hz, y[place], ("Frequency", "Hz"), y_axis, found.network.flags)
        return Line(result.run, curve, None if u is None else K * u[place])

    comparison = _compare(others, line, base)
    comparison.warnings += notes
    comparison.correlated_later = any(sharing) and not correlated
    return comparison


def _compare(runs: Sequence[Run], line_of: Callable[[Result], Line], *more: Result) -> Comparison:
    if len(runs) + len(more) > MAX_RUNS:
        raise LabError(f"At most {MAX_RUNS} runs can be compared at once. Choose fewer.")
    comparison, natures = Comparison(), [_nature(result) for result in more]
    comparison.warnings += [warning for result in more for warning in _doubts(result)]
    for run in runs:
        result = result_of(run)  # One at a time: fifty whole sweeps might not fit in memory.
        try:
            line = line_of(result)
            first = comparison.lines[0].trace if comparison.lines else line.trace
            if (line.trace.x_axis, line.trace.y_axis) != (first.x_axis, first.y_axis):
                raise LabError("It is another kind of data than the first run.")
        except LabError as error:
            comparison.left_out[run.pk] = str(error)
        else:
            comparison.lines.append(line)
            comparison.warnings += _doubts(result)
            natures.append(_nature(result))
    mixed = (
        "These runs are not all corrected, so part of what differs may be the instrument.",
        "Some of these runs are simulated, and some are not.",
        "These runs have different reference impedances.",
    )
    for warning, values in zip(mixed, zip(*natures, strict=True), strict=False):
        if len(set(values)) > 1:
            comparison.warnings.insert(0, warning)
    return comparison


def _nature(result: Result) -> tuple[object, ...]:
    impedances = frozenset(result.data.z0.tolist()) if isinstance(result.data, Network) else None
    return result.state, result.simulated, impedances


def _doubts(result: Result) -> Iterator[str]:
    doubts = [DOUBTS[result.doubt]] if result.doubt else []
    for doubt in (*doubts, *result.data.warnings[:3]):
        yield f"Run {result.run.pk}: {doubt}"


def _calibration(result: Result) -> int | None:
    return result.correction.error_terms_id if result.correction else None


def _network(result: Result) -> Network:
    if not isinstance(result.data, Network):
        raise LabError("A difference takes S-parameters against frequency.")
    return result.data


def _within(result: Result, reference: Network) -> Result:
    """The part of a result that the reference covers, since nothing is extrapolated."""
    network, band = _network(result), reference.frequency_hz
    if grids.covers(band, network.frequency_hz):
        return result
    keep = (network.frequency_hz >= band[0]) & (network.frequency_hz <= band[-1])
    if not keep.any():
        raise LabError("It has no frequency within the reference's band.")
    flags = tuple(Flag(flag.reason, flag.where[keep]) for flag in network.flags)
    part = replace(network, frequency_hz=network.frequency_hz[keep], s=network.s[keep], flags=flags)
    whole = result.uncertainty
    spread = whole and replace(
        whole, axis=part.frequency_hz, total=whole.total[keep], budget={}, nonlinear=None
    )
    return replace(result, data=part, uncertainty=spread, correction=None)
