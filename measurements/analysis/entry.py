"""One entry of the table of analyses, and what it may know beyond the data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from measurements.analysis.findings import Findings, plain
from measurements.analysis.settings import Setting, Settings, parse_settings
from measurements.analysis.traces import warnings_of
from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData, Waveform

if TYPE_CHECKING:
    from measurements.uncertainty import Uncertainty

Data = TypeVar("Data")

KINDS: dict[type, str] = {
    Network: "S-parameters",
    Waveform: "a waveform",
    PowerSweep: "a power sweep",
    PowerReadings: "uncorrected power readings",
    ReflectionSeries: "a reflection against time",
}
RAW_WARNING = (
    "This data is raw: it still holds the instrument's own errors, so levels, impedances and distances "
    "are wrong. Correct it with a calibration first."
)


@dataclass(frozen=True, eq=False)
class Context:
    uncertainty: Uncertainty | None = None  # Of the data, on its own grid.
    noise_floor_db: float | np.ndarray | None = None  # Of transmission: one level, or (points,).
    raw: bool = False  # Known to be uncorrected.
    load: Callable[[str], SweepData] | None = None  # Fetches what a "sweep" setting names.

    def sweep(self, name: str, kind: type[Data]) -> Data:
        if self.load is None:
            raise LabError(f"“{name}” cannot be fetched here. Analyse a saved run or a file instead.")
        data = self.load(name)
        if not isinstance(data, kind):
            raise LabError(f"“{name}” holds {KINDS[type(data)]}. Choose one that holds {KINDS[kind]}.")
        return data


@dataclass(frozen=True)
class Analysis:
    name: str
    title: str
    takes: tuple[type, ...]
    settings: tuple[Setting, ...]
    function: Callable[[Any, Settings, Context], Findings]
    min_ports: int = 1
    common: tuple[str, ...] = ()  # The settings that a form shows first. Left out: all of them.
    common_for_multiport: tuple[str, ...] = ()  # In their place, beyond two ports.
    suggest: Callable[[Any, Settings], Settings] | None = None  # First values for the required settings.

    def fits(self, kind: type, ports: int | None = None) -> bool:
        return issubclass(kind, self.takes) and (ports is None or ports >= self.min_ports)

    def accepts(self, data: SweepData) -> bool:
        return self.fits(type(data), getattr(data, "ports", None))

    def suggestions(self, data: SweepData, given: Mapping[str, Any]) -> Settings:
        """Somewhere to start, while none of the required settings has been given."""
        required = [setting.name for setting in self.settings if setting.required]
        if not (self.suggest and self.accepts(data)) or any(given.get(n) not in (None, "") for n in required):
            return {}
        return self.suggest(data, parse_settings([replace(s, required=False) for s in self.settings], given))

    def parse(self, given: Mapping[str, Any]) -> Settings:
        return parse_settings(self.settings, given)

    def run(
        self, data: SweepData, settings: Mapping[str, Any] | None = None, context: Context | None = None
    ) -> Findings:
        """Analyse the data. The settings may be typed text, JSON, or the result of ``parse``."""
        context = context or Context()
        if not isinstance(data, self.takes):
            needs = " or ".join(KINDS[kind] for kind in self.takes)
            raise LabError(f"The {self.name} analysis needs {needs}, and this is {KINDS[type(data)]}.")
        if not self.accepts(data):
            raise LabError(f"The {self.name} analysis needs data of {self.min_ports} ports or more.")
        findings = self.function(data, self.parse(settings or {}), context)
        warnings = (*([RAW_WARNING] if context.raw else []), *warnings_of(data), *findings.warnings)
        return replace(findings, warnings=tuple(dict.fromkeys(warnings)))

    def describe(self) -> dict[str, Any]:
        takes = [kind.__name__ for kind in self.takes]
        return {"name": self.name, "title": self.title, "takes": takes, "settings": plain(self.settings)}
