"""What every driver promises, as checks that need no knowledge of what is connected.

The tests run them against the emulators, and ``labweb check-instrument`` against real hardware.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from measurements.errors import LabError
from measurements.units import format_hz
from workers.drivers.connection import Unattended
from workers.drivers.protocols import (
    Acquisition,
    Attendant,
    Cancelled,
    Identity,
    InstrumentError,
    PowerSweepSettings,
    SweepSettings,
)

Connect = Callable[[Attendant | None], AbstractContextManager[Any]]

GENTLE_POWER_DBM = -20.0
_LONG_POINTS = 1700  # More than several models sweep at once.
_WARM_UP_S = 300.0


@dataclass(frozen=True)
class Outcome:
    check: str
    verdict: Literal["passed", "failed", "skipped"]
    detail: str


class _Inapplicable(Exception):
    pass


class _Canceller(Unattended):
    """Once armed, cancels at the second report of progress, by when the sweep has begun."""

    def __init__(self) -> None:
        self.reports_left = np.inf

    def check(self, progress: float | None = None) -> None:
        self.reports_left -= progress is not None
        if self.reports_left <= 0:
            raise Cancelled


def run_checks(kind: str, connect: Connect) -> Iterator[Outcome]:
    """Each check opens the instrument afresh. If it cannot even be identified, the others are not tried."""
    for name, check in {"identify": _identify, **_CHECKS.get(kind, {})}.items():
        try:
            yield Outcome(name, "passed", check(connect))
        except _Inapplicable as reason:
            yield Outcome(name, "skipped", str(reason))
        except LabError as error:
            yield Outcome(name, "failed", str(error))
            if check is _identify:
                return


def _expect(condition: object, complaint: str) -> None:
    if not condition:
        raise InstrumentError(complaint)


def _gentle_settings(identity: Identity) -> SweepSettings:
    low_hz, high_hz = identity.min_hz or 0.0, identity.max_hz or 1e9
    power_dbm = None
    if identity.min_power_dbm is not None and identity.max_power_dbm is not None:
        power_dbm = min(max(GENTLE_POWER_DBM, identity.min_power_dbm), identity.max_power_dbm)
    bandwidth_hz = identity.max_if_bandwidth_hz and min(1e3, identity.max_if_bandwidth_hz)
    span_hz = high_hz - low_hz
    return SweepSettings(
        round(low_hz + span_hz / 10), round(low_hz + span_hz / 2), 38, bandwidth_hz, power_dbm
    )


def _expect_sweep(acquisition: Any, settings: SweepSettings, identity: Identity) -> None:
    network, asked = acquisition.data, np.linspace(settings.start_hz, settings.stop_hz, settings.points)
    _expect(network.points == settings.points, f"{network.points} points came back, not {settings.points}.")
    # A step in whole hertz loses up to 1 Hz at each point.
    _expect(
        np.abs(network.frequency_hz - asked).max() <= settings.points, "The frequencies are not those set."
    )
    _expect(np.isfinite(network.s).all(), "Some readings are not numbers.")
    expected = [[True, not identity.forward_only]] * 2
    _expect(network.measured.tolist() == expected, "Some S-parameters are all zero.")
    for name in ("if_bandwidth_hz", "power_dbm"):
        wanted, read = getattr(settings, name), acquisition.settings[name]
        agrees = wanted is None or (read is not None and abs(read - wanted) <= 0.01 * abs(wanted) + 0.05)
        _expect(agrees, f"{name} was set to {wanted}, but reads back as {read}.")


def _identify(connect: Connect) -> str:
    with connect(None) as driver:
        identity = driver.identify()
    _expect(identity.maker and identity.model, "It gives no maker or no model.")
    words = [
        identity.maker,
        identity.model,
        identity.serial,
        identity.firmware,
        "(simulated)" * identity.simulated,
    ]
    return " ".join(filter(None, words))


def _sweep(connect: Connect) -> str:
    with connect(None) as driver:
        settings = _gentle_settings(driver.identify())
        _expect_sweep(driver.sweep(settings), settings, driver.identify())
    return f"{settings.points} points from {format_hz(settings.start_hz)} to {format_hz(settings.stop_hz)}"


def _fresh_data(connect: Connect) -> str:
    with connect(None) as driver:
        identity = driver.identify()
        first, second = (driver.sweep(_gentle_settings(identity)).data for _ in range(2))
    repeated = (first.s == second.s).mean(axis=0)[first.measured]
    _expect((repeated < 0.5).all(), "Two sweeps gave the very same numbers, so the second was stale.")
    return f"two sweeps differ by at most {np.abs(first.s - second.s).max():.2g}"


def _long_sweep(connect: Connect) -> str:
    with connect(None) as driver:
        settings = replace(_gentle_settings(driver.identify()), points=_LONG_POINTS)
        _expect_sweep(driver.sweep(settings), settings, driver.identify())
    return f"{settings.points} points"


def _limits(connect: Connect) -> str:
    with connect(None) as driver:
        identity = driver.identify()
        settings = replace(_gentle_settings(identity), start_hz=identity.min_hz, stop_hz=identity.max_hz)
        _expect_sweep(driver.sweep(settings), settings, identity)
    return f"{format_hz(settings.start_hz)} to {format_hz(settings.stop_hz)}"


def _switch_terms(connect: Connect) -> str:
    with connect(None) as driver:
        if not driver.identify().switch_terms:
            raise _Inapplicable("this model cannot measure them")
        settings = _gentle_settings(driver.identify())
        terms = np.array(driver.switch_terms(settings))
    _expect(terms.shape == (2, settings.points) and np.isfinite(terms).all(), "They are not all numbers.")
    return f"up to {np.abs(terms).max():.2g}; with a thru they should be well under 1"


def _power_sweep(connect: Connect) -> str:
    with connect(None) as driver:
        identity = driver.identify()
        if not identity.power_sweep:
            raise _Inapplicable("this model cannot sweep its power")
        gentle = _gentle_settings(identity)
        start_dbm = max((gentle.power_dbm or 0.0) - 5, identity.min_power_dbm)
        settings = PowerSweepSettings(gentle.stop_hz, start_dbm, start_dbm + 5, 11, gentle.if_bandwidth_hz)
        acquisition: Acquisition = driver.sweep_power(settings)
    for name in ("frequency_hz", "start_dbm", "stop_dbm", "points"):
        wanted, read = getattr(settings, name), acquisition.settings[name]
        _expect(np.isclose(read or 0.0, wanted, 1e-8, 0.06), f"{name} was set to {wanted}, but is {read}.")
    return f"{settings.start_dbm:g} to {settings.stop_dbm:g} dBm"


def _cancel(connect: Connect) -> str:
    canceller = _Canceller()
    try:
        with connect(canceller) as driver:
            identity = driver.identify()
            settings = _gentle_settings(identity)
            canceller.reports_left = 2
            driver.sweep(replace(settings, points=_LONG_POINTS))
    except Cancelled:
        with connect(None) as driver:
            _expect_sweep(driver.sweep(settings), settings, identity)
        return "it stopped, and swept again"
    raise InstrumentError("The sweep ran to its end.")


def _temperature(connect: Connect) -> str:
    with connect(None) as module:
        temperature = module.wait_until_stable(_WARM_UP_S)
    if temperature is None:
        raise _Inapplicable("it has no thermometer")
    return f"stable at {temperature:.1f} °C"


def _states(connect: Connect) -> str:
    with connect(None) as module:
        states = module.states()
        for state in states:
            _expect(np.abs(state.definition.s).max() < 1.05, f"The data for {state.name} shows gain.")
            module.set_state(state.name)
    warnings = [warning for state in states for warning in state.definition.warnings]
    _expect(not warnings, " ".join(warnings))
    return ", ".join(state.name for state in states)


_CHECKS: dict[str, dict[str, Callable[[Connect], str]]] = {
    "analyser": {
        "sweep": _sweep,
        "fresh data": _fresh_data,
        "long sweep": _long_sweep,
        "full range": _limits,
        "switch terms": _switch_terms,
        "power sweep": _power_sweep,
        "cancel": _cancel,
    },
    "module": {"temperature": _temperature, "states": _states},
}
