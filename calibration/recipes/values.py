"""Checking the keys and plain values of a recipe, which people type."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any, cast

import numpy as np

from calibration.errors import CalibrationError
from calibration.solvers.algebra import all_finite
from calibration.solvers.problem import Method
from measurements.units import format_hz

COMMON_OPTIONS = frozenset({"eps_eff", "waveguide_width", "noise", "scalar", "z0"})


def require_known(given: Iterable[Any], known: Collection[str], what: str, place: str) -> None:
    for name in given:
        if not isinstance(name, str) or name not in known:
            near = get_close_matches(str(name).lower(), sorted(known), n=1)
            hint = f" Did you mean “{near[0]}”?" if near else ""
            raise CalibrationError(
                f"Unknown {what} “{str(name)[:60]}” {place}.{hint} Choose from {', '.join(sorted(known))}."
            )


def require_finite(frequency_hz: np.ndarray, s: np.ndarray, name: str) -> None:
    if not all_finite(s):
        place = format_hz(frequency_hz[(np.abs(s) < 1e100).all(axis=(1, 2)).argmin()])
        raise CalibrationError(f"{name} is not a usable number at {place}. Measure or export it again.")


def number(value: Any, name: str, least: float = -math.inf, most: float = math.inf, unit: str = "") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(cast(float, value)) < 1e300:
        raise CalibrationError(f"{name} must be a number{unit and f' in {unit}'}, not “{str(value)[:40]}”.")
    if not least <= float(value) <= most:
        raise CalibrationError(
            f"{name} is {float(value):g}, but must be from {least:g} to "
            f"{most:g}{unit and f' {unit}'}. Check its unit."
        )
    return float(value)


def complex_number(value: Any, name: str) -> complex:
    """A number, [real, imaginary], or text such as "0.5-0.8j"."""
    if isinstance(value, str):
        try:
            value = complex(value.replace(" ", "").replace("i", "j"))
        except ValueError:
            raise CalibrationError(
                f"{name} must be a number or [real, imaginary], not “{value[:40]}”."
            ) from None
    if isinstance(value, complex):
        value = value.real, value.imag
    if isinstance(value, list | tuple) and len(value) == 2:
        return complex(number(value[0], name), number(value[1], name))
    return complex(number(value, name))


def plain(value: Any) -> Any:
    """As JSON and TOML can hold it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        return [value.real, value.imag] if value.imag else value.real
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def _switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool):
        raise CalibrationError(f"{name} must be true or false, without quotes.")
    return value


def _planes(value: Any, name: str) -> float | list[float]:
    if isinstance(value, list) and len(value) == 2:
        return [number(distance, name, -100, 100, "metres") for distance in value]
    return number(value, name, -100, 100, "metres")


def _impedance(value: Any, name: str) -> Any:
    impedance = complex_number(value, name)
    number(impedance.real, name, 1e-3, 1e5, "ohms")
    return plain(impedance)


_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "eps_eff": lambda value, name: number(value, name, 1e-3, 1e5),
    "waveguide_width": lambda value, name: number(value, name, 1e-6, 1, "metres"),
    "noise": lambda value, name: number(value, name, 0),
    "scalar": _switch,
    "z0": lambda value, name: number(value, name, 1e-3, 1e5, "ohms"),
    "adapter_uncertainty": lambda value, name: number(value, name, 0, 1),
    "reference_plane": _planes,
    "line_impedance": _impedance,
    "line_capacitance": lambda value, name: number(value, name, 1e-13, 1e-7, "farads per metre"),
}


def checked_options(options: Any, method: Method) -> dict[str, Any]:
    """Options that only one method has are checked by that method."""
    if not isinstance(options, Mapping):
        raise CalibrationError("The options must be a table of names and values, under [options].")
    require_known(options, COMMON_OPTIONS | method.options, "option", f"for the method {method.name}")
    checked = {
        key: _CHECKS[key](plain(value), f"The option {key}") if key in _CHECKS else plain(value)
        for key, value in options.items()
        if value is not None
    }
    if checked.get("scalar") and method.name != "response":
        raise CalibrationError(f"The method {method.name} needs phase. With scalar = true, use response.")
    if {"line_impedance", "line_capacitance"} <= checked.keys():
        raise CalibrationError("line_impedance and line_capacitance say the same thing. Give one of them.")
    return checked
