"""What a kit's standards look like."""

from typing import Any

import numpy as np

from calibration import kits
from calibration.kits import Kit, KitStandard
from labweb.charts import Axis, Chart
from labweb.pages.calibrating.calibration_charts import FREQUENCY
from measurements.errors import LabError
from measurements.network import Network
from measurements.units import SPEED_OF_LIGHT

POINTS = 401
MOST_DRAWN = 16
_NO_LIMIT_HZ = 900e9  # Keysight writes 999 GHz for "no limit".
_USUAL_TOP_HZ = 9e9


def response(standard: KitStandard, z0: float) -> Network:
    """Over its range, or over a usual band where it states none."""
    low, high = standard.range_hz
    if standard.data is not None:
        grid = standard.data.frequency_hz
        inside = grid[
            (grid >= low) & (grid <= high) & (grid > standard.cutoff_hz if standard.cutoff_hz else True)
        ]
        return standard.network(inside if inside.size else np.array([high]), z0)
    if high >= _NO_LIMIT_HZ > low or not np.isfinite(high):
        high = 2 * low if standard.cutoff_hz else max(_USUAL_TOP_HZ, 2 * low)
    return standard.network(np.linspace(low, high, POINTS)[low == standard.cutoff_hz :], z0)


def preview(standard: KitStandard, z0: float) -> dict[str, Any]:
    """The plots and figures of one standard, with the warnings about it."""
    shown: dict[str, Any] = {"standard": standard, "warnings": kits.check_standard(standard, z0)}
    shown["round_trip_s"] = 2 * standard.delay_s
    shown["width_m"] = SPEED_OF_LIGHT / (2 * standard.cutoff_hz) if standard.cutoff_hz else None
    try:
        network = response(standard, z0)
    except LabError as error:
        return shown | {"not_drawn": str(error)}
    smith, magnitude, phase = _charts()
    for name in ("S11", "S21")[: network.ports]:
        _draw(smith, magnitude, phase, name, network.frequency_hz, network.parameter(name))
    return shown | {"smith": smith, "magnitude": magnitude, "phase": phase}


def overview(kit: Kit) -> dict[str, Chart]:
    """Each one-port's reflection and each two-port's transmission, together."""
    smith, magnitude, phase = _charts()
    for standard in [one for one in kit.standards if one.is_defined and one.role != "isolation"][:MOST_DRAWN]:
        try:
            network = response(standard, kit.z0)
        except LabError:
            continue  # Its own page says why.
        name = standard.name + (", S21" if network.ports == 2 else "")
        _draw(smith, magnitude, phase, name, network.frequency_hz, network.s[:, -1, 0])
    return {"smith": smith, "phase": phase}


def _charts() -> tuple[Chart, Chart, Chart]:
    return Chart.smith(), Chart(FREQUENCY, Axis("Magnitude", "dB")), Chart(FREQUENCY, Axis("Phase", "°"))


def _draw(smith: Chart, magnitude: Chart, phase: Chart, name: str, hz: np.ndarray, s: np.ndarray) -> None:
    smith.locus(name, s[:1] if (s == s[0]).all() else s, points=bool((s == s[0]).all()))
    s = np.where(np.abs(s) > 1e-12, s, np.nan)  # A perfect match has neither decibels nor a phase.
    magnitude.line(name, hz, np.round(20 * np.log10(np.abs(s)), 9))
    phase.line(name, hz, np.angle(s, deg=True))
