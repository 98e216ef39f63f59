"""Probe spacings from a scan of a sliding short at one frequency and steady source power."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from calibration.errors import CalibrationError
from calibration.reflectometers.guide import Guide

_LEVEL = 2.0  # A short's standing wave runs from 0 to 4, and is steepest here.
_CLEAR = 0.5  # Noise may recross the level, so a crossing counts once the reading is this far past it.
_CURVE_POINTS = 401
_POOR_FIT = 0.25
_SIGNIFICANT = 9.2  # χ² of two degrees of freedom, which noise passes once in a hundred scans.
_BELOW_ZERO = 0.5  # Of the load's reading: as far as noise may take a null.
_MOST_RELATIVE = 100.0
_FARTHEST = 100.0
_MOST_POSITIONS, _MOST_PROBES = 5001, 16


@dataclass(frozen=True)
class Extreme:
    """Where one probe's reading is least or greatest, and what the next probe reads there."""

    kind: Literal["minimum", "maximum"]
    position: float
    neighbour: float

    @property
    def sine(self) -> float:
        """sin(πγ/2), where the spacing is (λg/8)(1 + γ): the paper's equations 17 and 18."""
        return (self.neighbour - 2) / 2 if self.kind == "minimum" else (2 - self.neighbour) / 2


@dataclass(frozen=True)
class Spacing:
    """From one probe to the next, in metres."""

    by_fit: float
    uncertainty: float  # Standard, of by_fit, from the scatter about the fit.
    by_extremes: float | None  # None if the scan passes no whole extreme.
    extremes: tuple[Extreme, ...]


@dataclass(frozen=True, eq=False)
class Scan:
    spacings: tuple[Spacing, ...]
    position: np.ndarray  # (samples,), metres, rising
    relative: np.ndarray  # (samples, probes): readings over the matched load's
    curve_position: np.ndarray
    curve: np.ndarray  # (len(curve_position), probes): the fit
    misfit: float  # rms, in the units of ``relative``
    source_match: float  # The source's reflection, or 0 if none shows. Only the fit allows for it.
    warnings: tuple[str, ...]


def spacing_from_extremes(extremes: Sequence[Extreme], wavelength: float, nominal: float) -> float:
    """The spacing that gives the extremes' mean sine; of those that do, the nearest to ``nominal``."""
    angle = np.arccos(-np.clip(np.mean([extreme.sine for extreme in extremes]), -1, 1))
    choices = _nearest(np.array([angle, -angle]), wavelength, nominal)
    return float(choices[np.abs(choices - nominal).argmin()])


def analyse_scan(
    position: ArrayLike,
    powers: ArrayLike,
    load: ArrayLike,
    frequency_hz: float,
    guide: Guide,
    nominal: Sequence[float] | None = None,
) -> Scan:
    """``powers`` is (samples, probes) at each position of the short, and ``load`` (probes,) a matched load's.

    Positions are in metres from any origin, in any order. The nominal spacings are λg/8 if left out.
    """
    wavelength = guide.wavelength(frequency_hz)
    position, relative = _relative(*(np.asarray(given, dtype=float) for given in (position, powers, load)))
    gaps = relative.shape[1] - 1
    expected = np.full(gaps, wavelength / 8) if nominal is None else np.asarray(nominal, dtype=float)
    if expected.shape != (gaps,) or not (np.isfinite(expected) & (expected > 0)).all():
        raise CalibrationError(f"Give {gaps} nominal spacings above zero, in metres: one for each gap.")

    def waves(at: np.ndarray) -> np.ndarray:
        angle = 4 * np.pi * at / wavelength
        return np.stack([np.ones_like(at), np.cos(angle), -np.sin(angle)], axis=-1)

    design = waves(position)
    if np.linalg.cond(design) > 100:
        raise CalibrationError(
            "The short's positions cover too little of the standing wave. Slide it through half a guide "
            f"wavelength, {wavelength / 2 * 1e3:.3g} mm, or more, and give the positions in metres."
        )
    if (flat := np.hypot(*np.linalg.lstsq(design, relative)[0][1:]) < 0.2).any():
        raise CalibrationError(
            f"p{flat.argmax() + 1} shows no standing wave of this guide wavelength. Check the probe, the "
            "frequency and the guide's width, and give the positions in metres."
        )
    fitted, ripple, covariance, misfit = _fit(design, relative)
    swing = fitted[1] + 1j * fitted[2]
    across = np.stack([np.zeros(gaps + 1), -swing.imag, swing.real], axis=-1) / np.abs(swing[:, None]) ** 2
    slopes = (np.diff(np.eye(gaps + 1), axis=0)[..., None] * across).reshape(gaps, -1)
    uncertainty = np.sqrt(np.abs((slopes @ covariance * slopes).sum(axis=-1))) * wavelength / (4 * np.pi)

    warnings = []
    angles = np.angle(swing[:-1] / swing[1:])
    found, mirrored = _nearest(angles, wavelength, expected), _nearest(-angles, wavelength, expected)
    if np.abs(mirrored - expected).sum() < np.abs(found - expected).sum() / 2:
        found = mirrored
        warnings.append("The positions grow towards the probes, or the probes are numbered from the nearest.")
    source_match = float(np.hypot(*ripple) / 2)
    if max(misfit, source_match, np.abs(fitted[0] - _LEVEL).max()) > _POOR_FIT:
        warnings.append(
            "The scan is not the standing wave of a good short. Check that the source's power stayed as it "
            "was for the load, and that the detectors are in their square-law range."
        )

    spacings = []
    for gap in range(gaps):
        extremes = _extremes(position, relative[:, gap], relative[:, gap + 1], wavelength)
        by_extremes = spacing_from_extremes(extremes, wavelength, expected[gap]) if extremes else None
        spacings.append(Spacing(float(found[gap]), float(uncertainty[gap]), by_extremes, extremes))
    drawn = np.linspace(position[0], position[-1], _CURVE_POINTS)
    curve = waves(drawn) @ fitted / np.maximum(waves(drawn) @ [1, *ripple], 0.1)[:, None]
    return Scan(tuple(spacings), position, relative, drawn, curve, misfit, source_match, tuple(warnings))


def _fit(design: np.ndarray, relative: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Fit reading·(1 + u·cos θ − v·sin θ) = a + b·cos θ − c·sin θ, with one (u, v) for all probes.

    A source that reflects makes the incident power follow the short: (u, v) is twice that reflection.
    They cost precision, so they are left at zero unless the scan shows them.
    Returns (a, b, c) as (3, probes), (u, v), the covariance of every (a, b, c) in turn, and the misfit.
    """
    probes, readings = relative.shape[1], relative.T.ravel()
    matched = np.kron(np.eye(probes), design)
    reflecting = np.column_stack([matched, -readings[:, None] * np.tile(design[:, 1:], (probes, 1))])
    least, most = (
        np.linalg.norm(one @ np.linalg.lstsq(one, readings)[0] - readings) ** 2
        for one in (reflecting, matched)
    )
    shown = most - least > _SIGNIFICANT * least / (len(readings) - reflecting.shape[1])
    inverse = np.linalg.pinv(reflecting if shown else matched)
    variance = (least if shown else most) / (len(readings) - len(inverse))
    own, ripple = inverse[: 3 * probes], inverse[-2:] @ readings * shown
    return (own @ readings).reshape(probes, 3).T, ripple, variance * own @ own.T, float(np.sqrt(variance))


def _relative(position: np.ndarray, powers: np.ndarray, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if position.ndim != 1 or load.ndim != 1 or load.size < 2 or powers.shape != (position.size, load.size):
        raise CalibrationError(
            "Give a reading of every probe at every position, and one of each for the load."
        )
    if position.size < 5:
        raise CalibrationError(f"The scan has {position.size} positions. Measure at least five.")
    if position.size > _MOST_POSITIONS or load.size > _MOST_PROBES:
        raise CalibrationError(
            f"A scan may have {_MOST_POSITIONS} positions and {_MOST_PROBES} probes. Leave some out."
        )
    if (missing := ~np.isfinite(np.column_stack([position, powers])).all(axis=1)).any():
        raise CalibrationError(
            f"Row {missing.argmax() + 1} of the scan has a missing value. Fill or delete it."
        )
    if (dead := ~(np.isfinite(load) & (load > 0))).any():
        raise CalibrationError(f"The load's p{dead.argmax() + 1} is not above zero. Give linear powers.")
    for wrong, fault in (
        (powers < -_BELOW_ZERO * load, "is negative. Zero the detector, or say that the readings are in dBm"),
        (powers / _MOST_RELATIVE > load, "is far above the load's. Give both in the same unit"),
    ):
        if wrong.any():
            row, probe = np.argwhere(wrong)[0]
            raise CalibrationError(f"Row {row + 1} of the scan: p{probe + 1} {fault}.")
    if np.abs(position).max() > _FARTHEST:
        raise CalibrationError(f"The scan has a position beyond {_FARTHEST:g} m. Check the positions' unit.")
    order = position.argsort()
    return position[order], powers[order] / load


def _nearest(angle: np.ndarray, wavelength: float, nominal: np.ndarray | float) -> np.ndarray:
    """The length whose round trip is ``angle``, give or take whole turns, nearest to the nominal one."""
    length = angle * wavelength / (4 * np.pi)
    return np.asarray(length + np.round((nominal - length) / (wavelength / 2)) * wavelength / 2)


def _extremes(
    position: np.ndarray, probe: np.ndarray, neighbour: np.ndarray, wavelength: float
) -> tuple[Extreme, ...]:
    """Each lies midway between two positions of equal reading. The smallest sample would be too noisy."""
    clear = np.flatnonzero(np.abs(probe - _LEVEL) > _CLEAR)
    crossings = []
    for before, after in pairwise(clear):
        run = slice(before, after + 1)
        if (probe[before] > _LEVEL) != (probe[after] > _LEVEL):
            centre = np.polyfit(probe[run] - _LEVEL, position[run], 1)[1]
            crossings.append((float(centre), probe[after] > _LEVEL))
    return tuple(
        Extreme("maximum" if rising else "minimum", middle, float(np.interp(middle, position, neighbour)))
        for (start, rising), (end, _) in pairwise(crossings)
        if abs(end - start - wavelength / 4) < wavelength / 8  # Otherwise the scan has a gap there.
        for middle in [(start + end) / 2]
    )
