"""What the user of LibreVNA-GUI has made of its data: traces, and a calibration."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from workers.simulator.scpi import Call, ScpiEmulator, ScpiError
from workers.simulator.scpi_values import Choice

NAMES = ("S11", "S12", "S21", "S22")
CALIBRATION = "SOLT_12"


@dataclass(eq=False)
class Trace:
    name: str
    parameter: str
    type: str = "OVERWRITE"
    paused: bool = False
    axis: np.ndarray = field(default_factory=lambda: np.zeros(0))
    values: np.ndarray = field(default_factory=lambda: np.zeros(0, complex))

    def take(self, axis: np.ndarray, s: np.ndarray) -> None:
        if self.paused:
            return
        values = s.reshape(-1, 4)[:, NAMES.index(self.parameter)]
        if self.type != "OVERWRITE" and np.array_equal(axis, self.axis):
            larger = np.abs(values) > np.abs(self.values)
            values = np.where(larger == (self.type == "MAXHOLD"), values, self.values)
        self.axis, self.values = axis, values


class Display:
    """Adds the commands of traces and calibration to an emulator. The GUI starts calibrated."""

    def __init__(self, emulator: ScpiEmulator) -> None:
        self.traces = [Trace(name, name) for name in NAMES]
        self.calibrated = True
        self._files: dict[str, bool] = {}  # They would be on the GUI's host. None is really written.
        for pattern, handler in {
            "TRACe:LIST?": lambda call: ",".join(trace.name for trace in self.traces),
            "TRACe:DATA?": self._data,
            "TRACe:DELete": lambda call: self.traces.remove(self._find(call)),
            "TRACe:RENAME": lambda call: setattr(self._find(call), "name", call.text(1)),
            "TRACe:PAUSE": lambda call: setattr(self._find(call), "paused", True),
            "TRACe:RESUME": lambda call: setattr(self._find(call), "paused", False),
            "TRACe:PAUSED?": lambda call: str(self._find(call).paused).upper(),
            "TRACe:PARAMeter": lambda call: self._choose(call, "parameter", *NAMES),
            "TRACe:PARAMeter?": lambda call: self._find(call).parameter,
            "TRACe:TYPE": lambda call: self._choose(call, "type", "OVERWRITE", "MAXHOLD", "MINHOLD"),
            "TRACe:TYPE?": lambda call: self._find(call).type,
            "CALibration:ACTIVE?": lambda call: CALIBRATION if self.calibrated else "None",
            "CALibration:ACTivate": self._activate,
            "CALibration:RESET": lambda call: setattr(self, "calibrated", False),
            "CALibration:SAVE": lambda call: self._files.update({call.text(): self.calibrated}),
            "CALibration:LOAD?": self._load,
        }.items():
            emulator.on(f"VNA:{pattern}", handler)

    def panel(self) -> dict[str, Any]:
        traces = [(trace.name, trace.parameter, trace.type, trace.paused) for trace in self.traces]
        return {"traces": traces, "calibrated": self.calibrated}

    def show(self, axis: np.ndarray, raw: np.ndarray, corrected: np.ndarray) -> None:
        for trace in self.traces:
            trace.take(axis, corrected if self.calibrated else raw)

    def _find(self, call: Call) -> Trace:
        for index, trace in enumerate(self.traces):
            if call.text().upper() in (trace.name.upper(), str(index)):
                return trace
        raise ScpiError(-224, "Illegal parameter value")

    def _choose(self, call: Call, attribute: str, *choices: str) -> None:
        setattr(self._find(call), attribute, Choice(*choices).parse(call.text(1)))

    def _data(self, call: Call) -> str:
        trace = self._find(call)
        points = zip(trace.axis.tolist(), trace.values.tolist(), strict=True)
        return ",".join(f"[{x:.12g},{value.real:g},{value.imag:g}]" for x, value in points) or "EMPTY"

    def _activate(self, call: Call) -> None:
        """There is no type that means off, and a reset has deleted the standards."""
        Choice(CALIBRATION).parse(call.text())
        if not self.calibrated:
            raise ScpiError(-221, "Settings conflict")

    def _load(self, call: Call) -> str:
        self.calibrated = self._files.get(call.text(), self.calibrated)
        return str(call.text() in self._files).upper()
