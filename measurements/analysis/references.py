"""Scaling an oscilloscope's record by the records of a short, an open, a load or a thru."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from measurements.analysis.entry import Context
from measurements.analysis.findings import show
from measurements.analysis.pulses import as_pulses, edge_samples, events, half_height, rise
from measurements.analysis.settings import Setting, Settings
from measurements.analysis.transform import Response
from measurements.errors import LabError
from measurements.readings import Waveform

MIN_SAMPLES = 16
ISOLATED = 5  # A change this many times its neighbours is an edge that no sample lies on.
STANDARDS = ("short", "open", "load", "thru")
_reference = partial(Setting, type="sweep", holds="waveform", standing=True)
REFERENCE_SETTINGS = (
    Setting("excitation", "Excitation", "choice", default="step", choices=("step", "gaussian", "burst")),
    _reference("short", "Short reference", help="The waveform with a short at the reference plane."),
    _reference("open", "Open reference", help="The waveform with the reference plane left open."),
    _reference("load", "Load reference", help="The waveform with a matched load."),
    Setting(
        "zero_offsets",
        "Remove offsets",
        "switch",
        default=False,
        help="Takes each record's level before the step as zero, for an instrument that drifts.",
    ),
    Setting("impedance", "Reference impedance", unit="Ω", default=50.0, minimum=0.01, maximum=1e5),
)


@dataclass(frozen=True, eq=False)
class Scaled:
    response: Response
    unit_volts: float | None = None  # What a reflection or transmission of +1 measures.


def evenly(waveform: Waveform) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """The record on even steps of time, and a warning if that took resampling."""
    time_s, values = waveform.time_s, waveform.values
    if time_s.size < MIN_SAMPLES or (np.diff(time_s) <= 0).any() or not np.isfinite(values).all():
        raise LabError(
            f"A waveform needs at least {MIN_SAMPLES} samples, all numbers, in order of time. "
            "Record it again."
        )
    even = np.linspace(time_s[0], time_s[-1], time_s.size)
    if np.abs(even - time_s).max() < 0.1 * (even[1] - even[0]):
        return even, values, ()
    return even, _resampled(time_s, values, even), ("The times are unevenly spaced, so they were resampled.",)


def _resampled(time_s: np.ndarray, values: np.ndarray, even: np.ndarray) -> np.ndarray:
    """An edge between two samples stays sharp: a ramp in its place would pass for a reactance."""
    changes = np.pad(np.abs(np.diff(values)), 1)
    jumps = changes[1:-1] > ISOLATED * np.maximum(changes[:-2], changes[2:])
    place = np.interp(even, time_s, np.arange(time_s.size))
    sharp = jumps[np.minimum(place.astype(int), jumps.size - 1)]
    return np.interp(np.where(sharp, place.round(), place), np.arange(time_s.size), values)


def scale(
    waveform: Waveform, settings: Settings, context: Context, settled: np.ndarray | None = None
) -> Scaled:
    """The record as ρ, or with a thru as transmission. ``settled`` marks where to read a step's height."""
    time_s, values, warnings = evenly(waveform)
    references = {}
    for name in STANDARDS:
        if settings.get(name) is not None:
            reference = context.sweep(settings[name], Waveform)
            references[name] = _aligned(reference, name, waveform, time_s)
            warnings += tuple(f"The {name} reference: {warning}" for warning in reference.warnings)
    excitation = settings["excitation"]
    if not references and waveform.unit == "rho" and excitation == "step":
        width = edge_samples(values)
        resolution_s = 1.2 * width * (time_s[1] - time_s[0])
        return Scaled(Response(time_s, rise(values, width), values, resolution_s, 0.02, warnings=warnings))
    baseline, unit = _baseline_and_unit(_in_step(references, values, excitation), excitation)
    echo = values - baseline
    if list(references) in (["short"], ["open"]):
        warnings += (
            "With one reference the level of a match is a guess, and droop or ringing becomes error. "
            "Add a second.",
        )
    if excitation != "step" or settings["zero_offsets"] or "thru" in references:
        echo, unit = (trace - np.median(trace[: max(4, time_s.size // 50)]) for trace in (echo, unit))
    response, volts = _against_unit(time_s, echo, unit, excitation, settled)
    if excitation == "gaussian":
        warnings += ("The step is the pulse's running sum, so noise and offset make its late levels wander.",)
    earliest_s = -np.inf if "thru" in references else response.origin_s - 2 * response.resolution_s
    return Scaled(replace(response, warnings=warnings, earliest_s=earliest_s), volts)


def _against_unit(
    time_s: np.ndarray, echo: np.ndarray, unit: np.ndarray, excitation: str, settled: np.ndarray | None
) -> tuple[Response, float]:
    if np.ptp(unit) <= 16 * np.median(np.abs(np.diff(unit))):
        raise LabError(
            "The references hardly differ, so they give no scale. "
            "Check that each is the standard it is named as."
        )
    step, width = None, edge_samples(unit)
    impulse, pulse = as_pulses(echo, excitation, width), as_pulses(unit, excitation, width)
    peak = int(np.abs(pulse).argmax())
    first, last = half_height(pulse, peak)
    near = np.abs(np.arange(time_s.size) - peak) <= 2 * (last - first)
    volts = float(pulse[peak])
    if excitation == "step":
        after = np.arange(time_s.size) > peak + 2 * (last - first)
        if not after.any():
            raise LabError(
                "The references' step has not settled by the end of the record. Record a longer time."
            )
        late = np.arange(time_s.size) >= (peak + time_s.size) // 2
        volts = float(unit[settled if settled is not None and after[settled].all() else after & late].mean())
        if abs(volts) < 0.3 * abs(pulse[peak]):
            raise LabError("The references hold a pulse, not a step. Choose the excitation that was used.")
        step = echo / volts
    elif near[0] or near[-1]:
        raise LabError(
            "The references hold no whole pulse. Choose the excitation that was used, or record longer."
        )
    elif excitation == "gaussian":
        if unit[near].sum() / np.abs(unit[near]).sum() * np.sign(volts) < 0.5:
            raise LabError(
                "The references hold a burst, not a Gaussian pulse. Choose the excitation that was used."
            )
        quiet = echo[: int(np.argmax(near))].mean()
        step = (np.cumsum(echo - quiet) - (echo - quiet) / 2) / unit[near].sum()
    step_s = float(time_s[1] - time_s[0])
    ringing = float(np.abs(pulse[~near]).max(initial=0) / abs(pulse[peak]))
    origin_s = float(time_s[0] + step_s * (first + last) / 2)
    return Response(time_s, impulse / pulse[peak], step, (last - first) * step_s, ringing, origin_s), volts


def _aligned(reference: Waveform, name: str, waveform: Waveform, time_s: np.ndarray) -> np.ndarray:
    own_s, values, _ = evenly(reference)
    slack = time_s[1] - time_s[0]
    if reference.unit != waveform.unit:
        raise LabError(
            f"The {name} reference is in {reference.unit} and the waveform in {waveform.unit}. "
            "Record both alike."
        )
    if own_s[0] > time_s[0] + slack or own_s[-1] < time_s[-1] - slack:
        raise LabError(
            f"The {name} reference runs from {show(own_s[0], 's')} to {show(own_s[-1], 's')}, "
            "which does not cover "
            "the waveform. Record both with the same time base."
        )
    return np.interp(time_s, own_s, values)


def _baseline_and_unit(references: dict[str, np.ndarray], excitation: str) -> tuple[np.ndarray, np.ndarray]:
    """What a matched load records, and what a coefficient of +1 adds to that."""
    short, opened, load, thru = (references.get(name) for name in STANDARDS)
    if thru is not None:
        if short is not None or opened is not None:
            raise LabError(
                "A thru scales a transmission, and a short or open a reflection. Give only one kind."
            )
        baseline = np.zeros_like(thru) if load is None else load
        return baseline, thru - baseline
    if short is not None and opened is not None:
        return (opened + short) / 2 if load is None else load, (opened - short) / 2
    full = short if opened is None else opened
    if full is None:
        raise LabError(
            "The height of the first edge does not give the size of a full reflection. "
            "Give a reference waveform "
            "of a short or an open, or of a thru for transmission."
        )
    baseline = _without_reflection(full, excitation) if load is None else load
    return baseline, (full - baseline) * (-1 if opened is None else 1)


def _without_reflection(full: np.ndarray, excitation: str) -> np.ndarray:
    """A lone short or open, held level from just before its last strong event."""
    *earlier, (first, last) = events(full, excitation) or [(0, 0)]
    split = first - (last - first) // 4 - 1
    quiet = full[max(earlier[-1][1] if earlier else 0, 2 * first - last - 2) : max(split, 0)]
    if quiet.size < 2:
        raise LabError(
            "In this reference the reflection cannot be told from the incident wave. Add a load reference."
        )
    return np.where(
        np.arange(full.size) < split, full, quiet.mean() if excitation == "step" else np.median(full)
    )


def _in_step(references: dict[str, np.ndarray], values: np.ndarray, excitation: str) -> dict[str, np.ndarray]:
    """Undo the drift of the trigger between records, where they show the incident wave."""
    full = references.get("open", references.get("short"))
    if full is None or len(found := events(full, excitation)) < 2:
        return references
    (first, last), sample, width = found[0], np.arange(values.size), edge_samples(full)
    near = np.flatnonzero((sample >= 2 * first - last) & (sample < min(2 * last - first, found[-1][0])))

    def incident(record: np.ndarray) -> tuple[float, float]:
        pulses = as_pulses(record - np.median(record), excitation, width) + 1e-30
        peak = int(near[np.abs(pulses[near]).argmax()])
        return sum(half_height(pulses, peak)) / 2, pulses[peak]

    (when, height), moved = incident(values), {}
    for name, record in references.items():
        own_when, own_height = incident(record)
        if not 0.7 < own_height / height < 1.4:
            raise LabError(
                f"The {name} reference has another incident wave than the waveform. "
                "Check the excitation, and record both alike."
            )
        moved[name] = np.interp(sample + own_when - when, sample, record)
    return moved
