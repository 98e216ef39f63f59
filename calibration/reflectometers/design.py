"""Design aids: where to put probes, a piston's states and offset shorts for a band."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibration.errors import CalibrationError
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.probes import probe_error_gain
from calibration.reflectometers.standards import MIN_CHANNELS, SHORTS_NEEDED

_POINTS = 201
_MOST = 64
_POOR_GAIN = 5.0
_POOR_SEPARATION_DEG = 15.0


@dataclass(frozen=True, eq=False)
class ProbeDesign:
    spacings: tuple[float, ...]  # metres
    frequency_hz: np.ndarray
    conditioning: np.ndarray  # The rms error of a small Γ for each relative error of a reading: 0.7 at λg/8.
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class StateDesign:
    positions: tuple[float, ...]  # Of the piston, in metres.
    offsets: tuple[float, ...]  # Of the shorts, in metres.
    frequency_hz: np.ndarray
    conditioning: np.ndarray  # As for probes: 0.5 for four states spread evenly.
    short_separation_deg: np.ndarray  # Between the two shorts that are closest in phase.
    piston_error: np.ndarray  # The most that the piston's tolerance adds to Γ, at |Γ| = 1.
    warnings: tuple[str, ...]


def design_probes(
    start_hz: float, stop_hz: float, guide: Guide, spacings: Sequence[float] | None = None
) -> ProbeDesign:
    """Three probes λg/8 apart at the top of the band; or, given ``spacings``, how those would do."""
    frequency_hz = _band(start_hz, stop_hz, guide)
    gaps = (
        np.full(2, guide.wavelength(stop_hz) / 8) if spacings is None else np.asarray(spacings, dtype=float)
    )
    if gaps.size < MIN_CHANNELS - 1 or not (np.isfinite(gaps) & (gaps > 0)).all():
        raise CalibrationError("Give two or more spacings above zero, in metres.")
    gain = _conditioning(frequency_hz, guide, np.cumsum([0, *gaps]))
    return ProbeDesign(tuple(gaps.tolist()), frequency_hz, gain, _poor_conditioning(gain))


def design_states(
    start_hz: float,
    stop_hz: float,
    guide: Guide,
    method: str = "multistate",
    states: int = 4,
    tolerance: float = 0.0,
) -> StateDesign:
    """Piston positions and shorts for a multistate method, and what ±``tolerance`` metres of play does."""
    frequency_hz = _band(start_hz, stop_hz, guide)
    if not MIN_CHANNELS <= states <= _MOST:
        raise CalibrationError(f"Choose from {MIN_CHANNELS} to {_MOST} states, not {states}.")
    positions = _even_steps(start_hz, stop_hz, guide, states)
    offsets = short_offsets(start_hz, stop_hz, guide, method)
    shorts = guide.short(frequency_hz[:, None], offsets)
    first, second = np.triu_indices(len(offsets), k=1)
    separation = np.abs(np.angle(shorts[:, first] / shorts[:, second], deg=True)).min(axis=-1)
    gain = _conditioning(frequency_hz, guide, positions)
    warnings = _poor_conditioning(gain)
    if separation.min() < _POOR_SEPARATION_DEG:
        warnings += (f"Two shorts come within {separation.min():.0f}°. Split the band, or use more shorts.",)
    error = piston_error(frequency_hz, tolerance, guide)
    return StateDesign(tuple(positions.tolist()), offsets, frequency_hz, gain, separation, error, warnings)


def short_offsets(start_hz: float, stop_hz: float, guide: Guide, method: str) -> tuple[float, ...]:
    """The offsets, in metres, of the shorts to calibrate with. Three probes can also do without any."""
    _band(start_hz, stop_hz, guide)
    if method not in SHORTS_NEEDED:
        raise CalibrationError(f"“{method}” is not a reflectometer's method: {', '.join(SHORTS_NEEDED)}.")
    count = SHORTS_NEEDED[method] or 3
    # Four shorts a quarter turn apart can all fall on the nulls and peaks of four states, where the piston's
    # angle cannot be told from mismatch. Four out of five steps never do.
    steps = count + (method == "multistate-piston")
    return tuple(_even_steps(start_hz, stop_hz, guide, steps)[:count].tolist())


def piston_error(
    frequency_hz: ArrayLike, tolerance: float, guide: Guide, magnitude: float = 1.0
) -> np.ndarray:
    """Xu's bound |Γ|·Δφ on the error of Γ, where a piston error turns a centre by Δφ = 2βδ."""
    if not 0 <= tolerance < np.inf:
        raise CalibrationError("The piston's tolerance must be zero or more, in metres.")
    return magnitude * 2 * guide.beta(frequency_hz) * tolerance


def _band(start_hz: float, stop_hz: float, guide: Guide) -> np.ndarray:
    if guide.wavelength(start_hz) < guide.wavelength(stop_hz):
        raise CalibrationError("The band's stop frequency is below its start. Swap them.")
    return np.linspace(start_hz, stop_hz, _POINTS)


def _even_steps(start_hz: float, stop_hz: float, guide: Guide, count: int) -> np.ndarray:
    """The step that keeps the closest two phases furthest apart across the band.

    Neighbours are closest at the bottom of the band, and the last comes round to the first at the top.
    """
    return np.arange(count) * np.pi / (guide.beta(start_hz) + (count - 1) * guide.beta(stop_hz))


def _conditioning(frequency_hz: np.ndarray, guide: Guide, places: np.ndarray) -> np.ndarray:
    """Ideal states and probes obey the same equation, and are linear in the same three unknowns."""
    return probe_error_gain(2 * guide.beta(frequency_hz)[:, None] * places)


def _poor_conditioning(gain: np.ndarray) -> tuple[str, ...]:
    if gain.max() < _POOR_GAIN:
        return ()
    return (
        f"A reading's error grows more than {_POOR_GAIN:g} times over {(gain >= _POOR_GAIN).mean():.0%} "
        "of the band. Narrow the band, or add a probe or state.",
    )
