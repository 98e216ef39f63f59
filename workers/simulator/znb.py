"""A Rohde & Schwarz ZNB."""

from __future__ import annotations

import re

import numpy as np

from workers.simulator.analyser import AnalyserBench
from workers.simulator.scpi import Call, ScpiError
from workers.simulator.scpi_analyser import S_PARAMETER, AnalyserEmulator, Channel
from workers.simulator.scpi_values import Choice, Number, Switch

_WAVES = re.compile(r"([AB])([12])D([12])(?:/([AB])([12])D\3)?(?:SAM)?")


class ZnbEmulator(AnalyserEmulator):
    UNSWEPT = 9.91e37 + 9.91e37j

    def __init__(self, bench: AnalyserBench) -> None:
        super().__init__("Rohde-Schwarz,ZNB8-2Port,SIM00004,3.45", bench, 100_001, Number(-60, 13))
        self.byte_order = "SWAP"
        self.sweep_count = 1
        self.group: list[str] = []
        self.channels[1].traces, self.channels[1].selected = {"Trc1": "S21"}, "Trc1"
        self.setting(
            "TRIGger#[:SEQuence]:SOURce", "trigger_source", Choice("IMMediate", "EXTernal", "MANual")
        )
        self.setting("[SENSe#]:SWEep:COUNt", "sweep_count", Number(1, 100_000, whole=True))
        self.setting("INSTrument:NSELect", "active_channel", Number(1, 100, whole=True))
        for pattern, handler in {
            "FORMat[:DATA]?": lambda call: (
                "ASC,0" if self.data_format == "ASC" else f"REAL,{self.data_format}"
            ),
            "INSTrument:PORT:COUNt?": lambda call: "2",
            "SYSTem:FREQuency?": lambda call: self.frequencies.show(self.frequencies.parse(call.text())),
            "SYSTem:DISPlay:UPDate": lambda call: None,
            "DISPlay[:WINDow#]:TRACe#:EFEed": lambda call: None,
            "CONFigure:CHANnel#[:STATe]": self._switch_channel,
            "CONFigure:CHANnel#:CATalog?": lambda call: _pairs({n: f"Ch{n}" for n in sorted(self.channels)}),
            "CALCulate#:PARameter:SDEFine": self._define,
            "CALCulate#:PARameter:CATalog?": lambda call: _pairs(self.channel(call).traces),
            "CALCulate#:PARameter:SELect": lambda call: setattr(
                self.channel(call), "selected", self._trace(call)
            ),
            "CALCulate#:PARameter:SELect?": lambda call: f"'{self.channel(call).selected}'",
            "CALCulate#:PARameter:DELete": self._delete,
            "CALCulate#:PARameter:DELete:ALL": self._delete_all,
            "CALCulate#:PARameter:DEFine:SGRoup": self._define_group,
            "CALCulate#:PARameter:DELete:SGRoup": lambda call: self.group.clear(),
            "CALCulate#:DATA?": self._data,
            "CALCulate#:DATA:SGRoup?": self._group_data,
            "CALCulate#:DATA:STIMulus?": lambda call: self.encode(self.channel(call).axis),
            "INITiate#[:IMMediate]": self._start,
        }.items():
            self.on(pattern, handler)

    def sweep_time(self, channel: Channel) -> float:
        return 2 * super().sweep_time(channel)

    def _start(self, call: Call) -> None:
        if self.channel(call).continuous:
            raise ScpiError(-213, "Init ignored")
        self.trigger(self.channel(call))

    def _switch_channel(self, call: Call) -> None:
        number = call.suffixes[0]
        if Switch().parse(call.text()):
            self.new_channel(number)
            self.active_channel = number
        elif number in self.channels and len(self.channels) > 1:
            del self.channels[number]
            self.active_channel = min(self.channels)
            self.start_operation(0)

    def _define(self, call: Call) -> None:
        name, parameter = call.text(0), call.text(1).upper()
        if not (S_PARAMETER.fullmatch(parameter) or _WAVES.fullmatch(parameter)):
            raise ScpiError(-224, "Illegal parameter value")
        channel = self.new_channel(call.suffixes[0])
        if any(name in other.traces for other in self.channels.values() if other is not channel):
            raise ScpiError(-200, "Execution error;trace name in use")
        channel.traces[name], channel.selected = parameter, name

    def _trace(self, call: Call) -> str:
        if call.text() not in self.channel(call).traces:
            raise ScpiError(-200, "Execution error;no such trace")
        return call.text()

    def _delete(self, call: Call) -> None:
        del self.channel(call).traces[self._trace(call)]

    def _delete_all(self, call: Call) -> None:
        for channel in self.channels.values():
            channel.traces.clear()

    def _define_group(self, call: Call) -> None:
        ports = [Choice("1", "2").parse(port) for port in call.arguments]
        self.group = [f"S{row}{column}" for row in ports for column in ports]

    def _group_data(self, call: Call) -> bytes | str:
        if not self.group:
            raise ScpiError(-200, "Execution error;no S-parameter group")
        traces = [self._s_parameter(self.channel(call), name, corrected=True) for name in self.group]
        return self.encode(np.concatenate(traces).view(float))

    def _data(self, call: Call) -> bytes | str:
        channel, kind = self.channel(call), Choice("SDATa", "NCData", "UCData").parse(call.text())
        parameter = channel.traces.get(channel.selected, "")
        if match := _WAVES.fullmatch(parameter):
            waves, driven = self.record(channel).waves, int(match[3]) - 1
            values = getattr(waves, match[1].lower())[:, int(match[2]) - 1, driven]
            if match[4]:
                values = values / getattr(waves, match[4].lower())[:, int(match[5]) - 1, driven]
            return self.encode_trace(channel, values)
        if kind == "UCD":
            raise ScpiError(-221, "Settings conflict;UCData needs a wave or a ratio")
        return self.encode_trace(channel, self._s_parameter(channel, parameter, corrected=kind == "SDAT"))

    def _s_parameter(self, channel: Channel, name: str, corrected: bool) -> np.ndarray:
        """Without the user's calibration the factory's takes over, and here it removes the switch error."""
        values = self.s_parameter(channel, name, corrected)
        if corrected and channel.correction:
            return values
        waves = self.record(channel).waves
        return np.asarray((waves.b @ np.linalg.inv(waves.a))[:, int(name[1]) - 1, int(name[-1]) - 1])


def _pairs(items: dict) -> str:
    return "'" + ",".join(f"{key},{value}" for key, value in items.items()) + "'"
