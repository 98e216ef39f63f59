"""An analysis's settings, declared as data, and the one parser for typed text and JSON."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from measurements.analysis.findings import show
from measurements.analysis.masks import Mask
from measurements.errors import LabError
from measurements.units import parse_quantity

Settings = dict[str, Any]

MAX_LIST = 100
_SWITCH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)


@dataclass(frozen=True)
class Setting:
    """A "sweep" names other data, which Context.load fetches. A "parameter" is a name such as S21."""

    name: str
    label: str
    type: Literal["number", "numbers", "integer", "choice", "switch", "parameter", "sweep", "mask"] = "number"
    unit: str = ""
    default: Any = None  # None: worked out from the data, or not used.
    help: str = ""
    choices: tuple[str, ...] = ()
    required: bool = False
    minimum: float | None = None
    maximum: float | None = None
    holds: str = "network"  # For a sweep: the kind of data that it must hold.
    standing: bool = False  # For a sweep: one serves many measurements, so a form may offer the latest.
    usual: str = ""  # What an empty field stands for, in a word or two, where no default can say it.

    def parse(self, given: Any) -> Any:
        """The checked value, in JSON's own types. Parsing it again changes nothing."""
        if given is None or given == [] or (isinstance(given, str) and not given.strip()):
            if self.required:
                raise LabError(f"{self.label} is needed. {self.help}".strip())
            return self.default
        try:
            return self._convert(given)
        except LabError as error:
            raise LabError(f"{self.label}: {error}") from None

    def _convert(self, given: Any) -> Any:
        if self.type == "mask":
            return Mask.parse(given).as_json()
        if self.type == "numbers":
            parts = _listed(given) if isinstance(given, str) else given
            parts = parts if isinstance(parts, list | tuple) else [parts]
            if len(parts) > MAX_LIST:
                raise LabError(f"Give at most {MAX_LIST} values.")
            return [self._number(part) for part in parts if str(part).strip()]
        if self.type in ("number", "integer"):
            return self._number(given)
        if not isinstance(given, str | int):
            raise LabError("Give one name.")
        text = str(given).strip()
        if self.type == "switch":
            if text.lower() not in _SWITCH:
                raise LabError("Give yes or no.")
            return _SWITCH[text.lower()]
        if self.type == "choice":
            if text.lower() not in self.choices:
                raise LabError(f"There is no “{text[:40]}”. Choose one of {', '.join(self.choices)}.")
            return text.lower()
        if self.type == "parameter" and not (text.isprintable() and len(text) <= 20):
            raise LabError("Give a name such as S21.")
        return text

    def _number(self, given: Any) -> float:
        value = parse_quantity(str(given), self.unit)
        low = -math.inf if self.minimum is None else self.minimum
        high = math.inf if self.maximum is None else self.maximum
        if not low <= value <= high:
            limit = f"least {show(low, self.unit)}" if value < low else f"most {show(high, self.unit)}"
            raise LabError(f"{show(value, self.unit)} is out of range. Give at {limit}.")
        if self.type == "integer" and not value.is_integer():
            raise LabError("Give a whole number.")
        return int(value) if self.type == "integer" else value


def _listed(text: str) -> list[str]:
    """A comma between digits is a decimal comma, unless the text has decimal points."""
    if re.search(r"\d,\d{3}\.", text):
        raise LabError("Leave out the thousands separators, and put ; between values.")
    if either := re.fullmatch(r"\s*([1-9]\d*),(\d+)\s*", text):
        whole, rest = either.groups()
        raise LabError(
            f"“{whole},{rest}” could mean {whole}.{rest} or {whole} and {rest}. "
            f"Type {whole}.{rest} or {whole}; {rest}."
        )
    return re.split(r"[;,]" if "." in text and ";" not in text else r";|,\s+|(?<=[^\d\s]),", text)


def parse_settings(declared: Sequence[Setting], given: Mapping[str, Any]) -> Settings:
    """Every declared setting, checked, with defaults filled in. All faults are reported together."""
    names = [setting.name for setting in declared]
    faults = [
        f"There is no setting “{str(name)[:40]}”. The settings are: {', '.join(names) or 'none'}."
        for name in given
        if name not in names
    ][:1]
    settings = {}
    for setting in declared:
        try:
            settings[setting.name] = setting.parse(given.get(setting.name))
        except LabError as error:
            faults.append(str(error))
    if faults:
        raise LabError(" ".join(faults))
    return settings


def parameter_setting(usual: str) -> Setting:
    return Setting("parameter", "Parameter", "parameter", help=f"Left out: {usual}.", usual=usual)


VELOCITY_FACTOR = Setting(
    "velocity_factor",
    "Velocity factor",
    default=1.0,
    minimum=0.01,
    maximum=1.0,
    help="Speed in the line over the speed of light: about 0.66 in polyethylene, 0.7 in PTFE.",
)
WAVEGUIDE_WIDTH = Setting(
    "waveguide_width",
    "Waveguide width",
    unit="m",
    minimum=1e-5,
    maximum=10.0,
    help="The broad wall of a rectangular guide. Left out: a TEM line.",
    usual="TEM line",
)
