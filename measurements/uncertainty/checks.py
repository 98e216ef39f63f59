"""Whether a check device reads as its reference says it should.

En is a difference over the reach of its 95 % region, so one value in twenty of a good calibration has
En > 1, and a sweep holds thousands. The verdict therefore widens the region twice: for the largest En
(Bonferroni), and for each parameter's rms En, which is tighter and finds errors that span the band.
Both hold however the points are correlated. Together they fail a good calibration at most FALSE_ALARMS
of the time, if its uncertainty is complete.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from measurements import grids
from measurements.network import Flag, Network
from measurements.uncertainty.bands import normalised_error, region_factor
from measurements.uncertainty.covariance import Covariance
from measurements.uncertainty.repeats import TYPE_A
from measurements.uncertainty.result import Uncertainty, UncertaintyError
from measurements.units import format_hz

FIGURES_VERSION = 1
FALSE_ALARMS = 1e-3
LARGEST_EN = 1e6
NO_VERDICT = (
    "No verdict: neither the measurement nor the reference states an uncertainty, and no limit was given. "
    "State one of them."
)

# Standard uncertainty of the real and of the imaginary part: a number, or rows of (Hz, u). Or else a
# covariance on the reference's own grid, which may be an array (points, P, P, 2, 2).
Stated = float | tuple[tuple[float, float], ...] | list[Any] | np.ndarray | Covariance | None


@dataclass(frozen=True, eq=False)
class Comparison:
    reference: Network  # On the measurement's grid, and flagged outside its own band.
    reference_covariance: Covariance | None
    labels: list[str]  # Of the measurement's parameters, row by row.
    difference: np.ndarray  # abs(ΔS), (points, P, P); NaN where nothing was compared.
    en: np.ndarray  # Likewise, and NaN where neither side has an uncertainty.
    passed: bool | None  # None: there was nothing to judge by.
    figures: dict[str, Any]

    @property
    def summary(self) -> str:
        return str(self.figures["summary"])


def compare(
    measured: Network,
    uncertainty: Uncertainty | None,
    reference: Network,
    reference_uncertainty: Stated = None,
    *,
    limit: float | None = None,
    port: int = 1,
) -> Comparison:
    """``limit`` is on abs(ΔS); ``port`` is where a one-port check device was."""
    if limit is not None and not 0 < limit < math.inf:
        raise UncertaintyError(f"The limit on |ΔS| is {limit:g}. Give a ratio above 0, such as 0.01.")
    if not isinstance(measured, Network):
        raise UncertaintyError("A check needs S-parameters against frequency. Sweep the check device.")
    labels = [measured.label(*place) for place in np.ndindex(measured.ports, measured.ports)]
    ours = _widened(uncertainty) if uncertainty else Covariance.of(np.zeros(measured.s.shape), 0.0)
    if reference.ports == 1 < measured.ports:
        if not 1 <= port <= measured.ports:
            raise UncertaintyError(f"The measurement has no port {port}. Choose 1 to {measured.ports}.")
        one = slice(port - 1, port)
        labels, ours = [measured.label(port - 1, port - 1)], ours[:, one, one]
        measured = replace(measured, s=measured.s[:, one, one], z0=measured.z0[one], modes=())
    expected = _on_grid(reference, measured.frequency_hz)
    theirs = _covariance(reference_uncertainty, reference, expected)
    difference, en = _differences(measured, ours if theirs is None else ours + theirs, expected)

    figures: dict[str, Any] = {"version": FIGURES_VERSION, "limit": limit, "port": port}
    figures |= _figures(measured.frequency_hz, labels, difference, en)
    # A limit given for want of the reference's uncertainty takes the place of the normalised error.
    by_en = figures["normalised_error"] is not None and (theirs is not None or limit is None)
    passed, figures["summary"] = _verdict(figures, by_en)
    figures["notes"] = _notes(uncertainty, theirs, difference) if by_en else _notes_on_extent(difference)
    return Comparison(expected, theirs, labels, difference, en, passed, figures)


def _widened(uncertainty: Uncertainty) -> Covariance:
    """A scatter from few repeats may be far too small by luck, so that part alone is widened (Fisher's F)."""
    total, scatter = uncertainty.total, uncertainty.budget.get(TYPE_A)
    if scatter is None or math.isinf(uncertainty.degrees_of_freedom):
        return total
    spread, whole = scatter.var_re + scatter.var_im, total.var_re + total.var_im
    # Back from the effective degrees of freedom, which are those of the value where it counts most.
    freedom = uncertainty.degrees_of_freedom * np.max(spread / np.where(whole > 0, whole, np.inf)) ** 2
    rarity = math.log(2 * spread.size / FALSE_ALARMS) / max(freedom, 1)
    u = np.sqrt(spread / 2 * (math.expm1(rarity) / rarity - 0.5))
    return total + Covariance.of(u, u)


def _on_grid(reference: Network, frequency_hz: np.ndarray) -> Network:
    grid = reference.frequency_hz
    inside = (frequency_hz >= grid[0]) & (frequency_hz <= grid[-1]) | grids.locate(grid, frequency_hz)[1]
    if not inside.any():
        raise UncertaintyError(
            f"The reference has {grids.describe(grid)}, and the sweep {grids.describe(frequency_hz)}. "
            "Choose a reference that covers the sweep."
        )
    part = grids.resample(reference, frequency_hz[inside], "The reference")
    s = np.zeros((frequency_hz.size, *reference.s.shape[1:]), complex)
    s[inside] = part.s
    flags = [Flag("Outside the reference's band", ~inside)] if not inside.all() else []
    for flag in part.flags:
        where = np.zeros_like(inside)
        where[inside] = flag.where
        flags.append(Flag(flag.reason, where))
    return replace(part, frequency_hz=frequency_hz, s=s, flags=tuple(flags), noise=None)


def _covariance(stated: Stated, reference: Network, expected: Network) -> Covariance | None:
    if stated is None:
        return None
    onto, shape = expected.frequency_hz, expected.s.shape
    if isinstance(stated, np.ndarray) and stated.ndim == 5:
        stated = Covariance.from_matrices(stated)
    if isinstance(stated, Covariance):
        whole = Covariance(*(np.broadcast_to(part, reference.s.shape) for part in stated.parts))
        return whole.interpolated(reference.frequency_hz, onto)
    rows = np.array([(0.0, stated)] if np.ndim(stated) == 0 else stated, dtype=float)
    if not (np.isfinite(rows).all() and (rows >= 0).all()):
        raise UncertaintyError("The reference's uncertainty is negative or not a number. Give 0 or more.")
    u = np.broadcast_to(np.interp(onto, *rows.T)[:, None, None], shape)
    return Covariance.of(u, u)


def _differences(measured: Network, both: Covariance, expected: Network) -> tuple[np.ndarray, np.ndarray]:
    if measured.ports != expected.ports:
        raise UncertaintyError(
            f"The reference has {expected.ports} ports and the measurement {measured.ports}. "
            "Choose this device's own reference."
        )
    if not np.allclose(measured.z0, expected.z0):
        raise UncertaintyError("The reference has another impedance than the measurement. Renormalise one.")
    # A matched reference may be exactly zero, so only the measurement says what was measured.
    compared = np.broadcast_to(measured.measured, measured.s.shape).copy()
    for flag in (*measured.flags, *expected.flags):
        compared[flag.where] = False
    if not compared.any():
        raise UncertaintyError("Every point within the reference's band is flagged. Check in another band.")
    ours, theirs = measured.s, expected.s
    if not (measured.has_phase and expected.has_phase):
        along = both.relative_to(ours).u_re
        ours, theirs, both = np.abs(ours), np.abs(theirs), Covariance.of(along, along)
    en = np.minimum(normalised_error(ours, both, theirs, Covariance.of(0.0, 0.0)), LARGEST_EN)
    has_uncertainty = both.var_re + both.var_im > 0
    return np.where(compared, np.abs(ours - theirs), np.nan), np.where(compared & has_uncertainty, en, np.nan)


def _figures(
    frequency_hz: np.ndarray,
    labels: list[str],
    difference: np.ndarray,
    en: np.ndarray,
) -> dict[str, Any]:
    def largest(name: str, values: np.ndarray) -> dict[str, Any]:
        point, parameter = divmod(int(np.nanargmax(values)), len(labels))
        place = f"{labels[parameter]} at {format_hz(frequency_hz[point])}"
        return {name: float(np.nanmax(values)), f"{name}_place": place}

    def en_limit(tests: int) -> float:
        return region_factor(1 - FALSE_ALARMS / 2 / tests) / region_factor()

    figures = largest("largest_difference", difference) | {"compared": int(np.isfinite(difference).sum())}
    if np.isnan(en).all():
        return figures | {"normalised_error": None}
    columns = zip(labels, en.reshape(len(en), -1).T, strict=True)
    rms = {label: math.sqrt(np.nanmean(one**2)) for label, one in columns if np.isfinite(one).any()}
    figures |= largest("largest_en", en) | {
        "largest_en_limit": en_limit(int(np.isfinite(en).sum())),
        "rms_en": max(rms.values()),
        "rms_en_place": max(rms, key=rms.__getitem__),
        "rms_en_limit": en_limit(len(rms)),
    }
    worst = max(figures[name] / figures[f"{name}_limit"] for name in ("largest_en", "rms_en"))
    return figures | {"normalised_error": worst}


def _verdict(figures: dict[str, Any], by_en: bool) -> tuple[bool | None, str]:
    tests = [("the largest |ΔS|", "largest_difference", figures["limit"])] if figures["limit"] else []
    if by_en:
        titles = {"largest_en": "the largest normalised error", "rms_en": "the rms normalised error"}
        tests += [(title, name, figures[f"{name}_limit"]) for name, title in titles.items()]
    if not tests:
        return None, NO_VERDICT
    title, name, allowed = max(tests, key=lambda test: figures[test[1]] / test[2])
    passed = bool(figures[name] <= allowed)
    return passed, (
        f"{'Passed' if passed else 'Failed'}: {title} is {figures[name]:.3g}, in {figures[f'{name}_place']}, "
        f"and {allowed:.3g} is allowed."
    )


def _notes(uncertainty: Uncertainty | None, theirs: Covariance | None, difference: np.ndarray) -> list[str]:
    notes = _notes_on_extent(difference)
    if theirs is None:
        notes.append(
            "The reference states no uncertainty, so it is taken as exact. That makes this stricter."
        )
    if uncertainty and TYPE_A in uncertainty.budget:
        notes.append("The repeats' scatter is widened for their number. More repeats make this stricter.")
    if not (uncertainty and uncertainty.stated):
        notes.append("The measurement has no uncertainty, so only the reference's counts. That is stricter.")
    elif uncertainty.not_included:
        missing = "; ".join(uncertainty.not_included)
        notes.append(f"The measurement's uncertainty leaves out: {missing}. That makes this stricter.")
    return notes


def _notes_on_extent(difference: np.ndarray) -> list[str]:
    skipped = int(np.isnan(difference).all(axis=(1, 2)).sum())
    text = (
        f"{skipped} of {len(difference)} points were not checked: flagged, or outside the reference's band."
    )
    return [text] if skipped else []
