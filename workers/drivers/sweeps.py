"""What every analyser's driver does to a sweep: check it, split it, and wrap up its result."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from measurements.network import Network
from measurements.readings import PowerSweep
from measurements.units import format_hz
from workers.drivers.connection import Connection
from workers.drivers.protocols import (
    Acquisition,
    Identity,
    InstrumentError,
    PowerSweepSettings,
    SweepSettings,
)

MAX_SPLIT_POINTS = 100_001
_ROUNDING_HZ = 10.0
_ROUNDING_DB = 0.06


def capped(identity: Identity, connection: Connection) -> Identity:
    """Lower the power limit to the cap in the configuration."""
    cap_dbm = connection.number("max_power_dbm")
    if cap_dbm is None or identity.max_power_dbm is None:
        return identity
    return replace(identity, max_power_dbm=min(cap_dbm, identity.max_power_dbm))


def require_within_limits(settings: SweepSettings | PowerSweepSettings, identity: Identity) -> None:
    """Instruments clamp without a word, so refuse here what they cannot do."""
    if isinstance(settings, SweepSettings):
        frequencies, powers = [settings.start_hz, settings.stop_hz], [settings.power_dbm]
        rising = settings.stop_hz - settings.start_hz >= settings.points - 1
        rule = "The stop frequency must lie above the start, by at least 1 Hz for each point."
    else:
        frequencies, powers = [settings.frequency_hz], [settings.start_dbm, settings.stop_dbm]
        rising = settings.stop_dbm > settings.start_dbm
        rule = "The stop power must lie above the start power."
    limits: list[tuple[str, list, float | None, float | None]] = [
        ("frequency", frequencies, identity.min_hz, identity.max_hz),
        ("number of points", [settings.points], 2, identity.max_points),
        (
            "IF bandwidth",
            [settings.if_bandwidth_hz],
            identity.min_if_bandwidth_hz,
            identity.max_if_bandwidth_hz,
        ),
        ("power", powers, identity.min_power_dbm, identity.max_power_dbm),
    ]
    for name, values, low, high in limits:
        show = {"number of points": "{:g}".format, "power": "{:g} dBm".format}.get(name, format_hz)
        for value in values:
            if value is not None and low is not None and high is not None and not low <= value <= high:
                raise InstrumentError(
                    f"The {name} of this {identity.model} must be from {show(low)} to {show(high)}, "
                    f"not {show(value)}. Change the sweep's settings."
                )
    if not rising:
        raise InstrumentError(f"{rule} Change the sweep's settings.")


def split(settings: SweepSettings, max_points: int) -> list[SweepSettings]:
    """Sweeps of near-equal length which together cover the same points."""
    if settings.points <= max_points:
        return [settings]
    axis = np.linspace(settings.start_hz, settings.stop_hz, settings.points)
    return [
        replace(settings, start_hz=float(part[0]), stop_hz=float(part[-1]), points=part.size)
        for part in np.array_split(axis, math.ceil(settings.points / max_points))
    ]


def require_axis(axis: np.ndarray, settings: SweepSettings | PowerSweepSettings) -> None:
    """Instruments round the axis a little. More than that, and somebody else has changed the sweep."""
    if isinstance(settings, SweepSettings):
        asked, tolerance = np.linspace(settings.start_hz, settings.stop_hz, settings.points), _ROUNDING_HZ
    else:
        asked, tolerance = np.linspace(settings.start_dbm, settings.stop_dbm, settings.points), _ROUNDING_DB
    if axis.shape != asked.shape or (np.diff(axis) <= 0).any() or not (abs(axis - asked) <= tolerance).all():
        raise InstrumentError(
            "The instrument did not sweep the points that it was asked for. Check that nobody is using its "
            "front panel, and that the steps are not finer than it can make, then measure again."
        )


def forward_only(s11: np.ndarray, s21: np.ndarray) -> np.ndarray:
    s = np.zeros((s11.size, 2, 2), dtype=complex)
    s[:, 0, 0], s[:, 1, 0] = s11, s21
    return s


def frequency_acquisition(
    frequency_hz: np.ndarray,
    s: np.ndarray,
    if_bandwidth_hz: float | None = None,
    power_dbm: float | None = None,
    warnings: tuple[str, ...] = (),
) -> Acquisition:
    settings: dict[str, float | int | str | None] = {
        "start_hz": float(frequency_hz[0]),
        "stop_hz": float(frequency_hz[-1]),
        "points": frequency_hz.size,
        "if_bandwidth_hz": if_bandwidth_hz,
        "power_dbm": power_dbm,
    }
    return Acquisition(Network(frequency_hz, s, warnings=warnings), settings)


def power_acquisition(
    power_dbm: np.ndarray,
    s: np.ndarray,
    frequency_hz: float,
    if_bandwidth_hz: float,
    warnings: tuple[str, ...] = (),
) -> Acquisition:
    settings: dict[str, float | int | str | None] = {
        "frequency_hz": frequency_hz,
        "start_dbm": float(power_dbm[0]),
        "stop_dbm": float(power_dbm[-1]),
        "points": power_dbm.size,
        "if_bandwidth_hz": if_bandwidth_hz,
    }
    return Acquisition(PowerSweep(power_dbm, s, frequency_hz, warnings), settings)


def wrong_instrument(identity: Identity, address: str, expected: str) -> InstrumentError:
    return InstrumentError(
        f"{address} says that it is a {identity.maker[:40]} {identity.model[:40]}, which is not {expected}. "
        "Choose the driver that suits it, or correct the address."
    )
