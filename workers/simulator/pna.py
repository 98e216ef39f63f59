"""A Keysight PNA."""

from __future__ import annotations

import itertools
import re

import numpy as np

from workers.simulator.analyser import AnalyserBench
from workers.simulator.scpi import Call, ScpiError
from workers.simulator.scpi_analyser import S_PARAMETER, AnalyserEmulator, Channel
from workers.simulator.scpi_values import Choice, Number, Switch

_RECEIVERS = re.compile(r"([ab])([12])(?:/([ab])([12]))?,\s*([12])")
_MAX_POINTS = 100_003


class PnaEmulator(AnalyserEmulator):
    PANEL = (*AnalyserEmulator.PANEL, "report_unlevelled")

    def __init__(self, bench: AnalyserBench, model: str = "N5222B") -> None:
        super().__init__(
            f"Keysight Technologies,{model},SIM00001,A.17.20.07", bench, _MAX_POINTS, Number(-60, 13)
        )
        self.model = model
        self.report_unlevelled = False
        self.levelled_up_to_dbm = 11.0
        self.signs_format = False  # Some firmware answers REAL,+64.
        self.snp_format = "AUTO"
        self.averaging_mode = "SWE"
        self.groups = 1
        self.numbers = {"CH1_S11_1": 1}  # Measurement numbers by name, across all channels.
        self.displayed = {1: "CH1_S11_1"}
        self.factory_correction_off: set[int] = set()
        self.channels[1].traces, self.channels[1].selected = {"CH1_S11_1": "S11"}, "CH1_S11_1"
        self.setting("TRIGger[:SEQuence]:SOURce", "trigger_source", Choice("IMMediate", "EXTernal", "MANual"))
        self.setting("SYSTem:ERRor:REPort:SUNLeveled", "report_unlevelled", Switch())
        self.setting("MMEMory:STORe:TRACe:FORMat:SNP", "snp_format", Choice("RI", "MA", "DB", "AUTO"))
        self.setting("SENSe#:AVERage:MODE", "averaging_mode", Choice("SWEep", "POINt"))
        self.setting("SENSe#:SWEep:GROups:COUNt", "groups", Number(1, 2e6, whole=True))
        for pattern, handler in {
            "FORMat[:DATA]?": self._format,
            "SYSTem:CAPability:HARDware:PORTs:COUNt?": lambda call: "+2",
            "SYSTem:CAPability:POINts:MAXimum?": lambda call: f"{_MAX_POINTS:+d}",
            "SYSTem:ACTive:CHANnel?": lambda call: f"{self.active_channel:+d}",
            "SYSTem:ACTive:MEASurement?": lambda call: f'"{self.channels[self.active_channel].selected}"',
            "SYSTem:CHANnels:CATalog?": lambda call: _listed(sorted(self.channels)),
            "SYSTem:CHANnels:DELete": self._delete_channel,
            "SYSTem:MEASurement:CATalog?": self._measurement_numbers,
            "SYSTem:FCORrection:CHANnel#:COUPler[:STATe]": self._switch_factory_correction,
            "DISPlay:WINDow#:CATalog?": lambda call: (
                _listed(sorted(self.displayed)) if self.displayed else '"EMPTY"'
            ),
            "DISPlay:WINDow#:TRACe#:FEED": lambda call: self.displayed.update(
                {call.suffixes[1]: call.text()}
            ),
            "CALCulate#:PARameter[:DEFine]:EXTended": self._define,
            "CALCulate#:PARameter:CATalog[:EXTended]?": self._catalogue,
            "CALCulate#:PARameter:SELect": lambda call: self._select(call, call.text()),
            "CALCulate#:PARameter:SELect?": lambda call: f'"{self.channel(call).selected}"',
            "CALCulate#:PARameter:MNUMber[:SELect]": self._select_by_number,
            "CALCulate#:PARameter:MNUMber[:SELect]?": lambda call: f"{self.numbers[self._selected(call)]:+d}",
            "CALCulate#:PARameter:DELete[:NAME]": self._delete_measurement,
            "CALCulate#:X[:VALues]?": lambda call: self.encode(self.channel(call).axis),
            "SENSe#:X[:VALues]?": lambda call: self.encode(self.channel(call).axis),
            "CALCulate#:DATA?": self._data,
            "CALCulate#:MEASure#:PARameter?": lambda call: f'"{self._numbered(call)}"',
            "CALCulate#:MEASure#:X[:VALues]?": lambda call: self.encode(self.channel(call).axis),
            "CALCulate#:MEASure#:DATA:SDATA?": lambda call: self._trace(call, self._numbered(call), "SDATA"),
            "CALCulate#:DATA:SNP:PORTs?": self._snp,
            "SENSe#:SWEep:MODE": self._set_mode,
            "SENSe#:SWEep:MODE?": self._mode,
            "SENSe#:SWEep:TIME": lambda call: None,
            "INITiate#[:IMMediate]": lambda call: self.trigger(self.channel(call)),
        }.items():
            self.on(pattern, handler)

    def trigger(self, channel: Channel) -> None:
        super().trigger(channel)
        strongest = channel.stop_dbm if channel.sweep_type == "POW" else channel.power_dbm
        if strongest > self.levelled_up_to_dbm and self.report_unlevelled:
            self.report(ScpiError(1, "Source unleveled"))

    def _format(self, call: Call) -> str:
        kind, bits = ("ASC", "0") if self.data_format == "ASC" else ("REAL", self.data_format)
        return f"{kind},{'+' * self.signs_format}{bits}"

    def _define(self, call: Call) -> None:
        name, parameter = call.text(0), call.text(1)
        receivers = _RECEIVERS.fullmatch(parameter)
        if name in self.numbers:
            raise ScpiError(110, "Duplicate measurement name")
        if not (S_PARAMETER.fullmatch(parameter) or receivers):
            raise ScpiError(-224, "Illegal parameter value")
        if receivers and self.model in ("N5231B", "N5232B", "N5239B") and receivers[2] != receivers[5]:
            raise ScpiError(-221, "Settings conflict")
        self.new_channel(call.suffixes[0]).traces[name] = parameter
        self.numbers[name] = next(
            number for number in itertools.count(1) if number not in self.numbers.values()
        )

    def _catalogue(self, call: Call) -> str:
        traces = self.channel(call).traces.items()
        return _listed(
            [f"{name},{parameter.replace(',', '_')}" for name, parameter in traces] or ["NO CATALOG"]
        )

    def _measurement_numbers(self, call: Call) -> str:
        names = self.channel(Call((int(call.number()),), ())).traces if call.arguments else self.numbers
        return _listed([self.numbers[name] for name in names])

    def _select(self, call: Call, name: str) -> None:
        if name not in self.channel(call).traces:
            raise ScpiError(107, "Requested measurement not found")
        self.channel(call).selected, self.active_channel = name, call.suffixes[0]

    def _select_by_number(self, call: Call) -> None:
        self._select(call, next((name for name, n in self.numbers.items() if n == call.number()), ""))

    def _selected(self, call: Call) -> str:
        if not self.channel(call).selected:
            raise ScpiError(103, "CALC measurement selection set to none")
        return self.channel(call).selected

    def _delete_measurement(self, call: Call) -> None:
        if call.text() not in self.channel(call).traces:
            raise ScpiError(107, "Requested measurement not found")
        self._forget(self.channel(call), call.text())

    def _forget(self, channel: Channel, name: str) -> None:
        del channel.traces[name], self.numbers[name]
        self.displayed = {trace: shown for trace, shown in self.displayed.items() if shown != name}
        if channel.selected == name:
            channel.selected = ""

    def _delete_channel(self, call: Call) -> None:
        number = int(call.number())
        if number not in self.channels or len(self.channels) == 1:
            raise ScpiError(-224, "Illegal parameter value")
        channel = self.channels.pop(number)
        for name in list(channel.traces):
            self._forget(channel, name)
        self.factory_correction_off.discard(number)
        if self.active_channel == number:
            self.active_channel = min(self.channels)
        self.start_operation(0)

    def _switch_factory_correction(self, call: Call) -> None:
        change = (
            self.factory_correction_off.discard
            if Switch().parse(call.text())
            else self.factory_correction_off.add
        )
        change(call.suffixes[0])

    def _set_mode(self, call: Call) -> None:
        channel, mode = (
            self.channel(call),
            Choice("HOLD", "CONTinuous", "GROups", "SINGle").parse(call.text()),
        )
        channel.continuous = mode == "CONT"
        if mode in ("HOLD", "CONT"):
            self.start_operation(0)
        elif self.trigger_source == "IMM":
            self.trigger(channel)
        else:
            self.start_operation(np.inf)

    def _mode(self, call: Call) -> str:
        return "CONT" if self.channel(call).continuous else "SING" if self.busy else "HOLD"

    def _data(self, call: Call) -> bytes | str:
        kind = Choice("RDATA", "SDATA", "FDATA").parse(call.text())
        return self._trace(call, self.channel(call).traces[self._selected(call)], kind)

    def _numbered(self, call: Call) -> str:
        for name, parameter in self.channel(call).traces.items():
            if self.numbers[name] == call.suffixes[1]:
                return parameter
        raise ScpiError(107, "Requested measurement not found")

    def _trace(self, call: Call, parameter: str, kind: str) -> bytes | str:
        channel = self.channel(call)
        if receivers := _RECEIVERS.fullmatch(parameter):
            waves, driven = self.record(channel).waves, int(receivers[5]) - 1
            values = getattr(waves, receivers[1])[:, int(receivers[2]) - 1, driven]
            if receivers[3]:
                values = values / getattr(waves, receivers[3])[:, int(receivers[4]) - 1, driven]
        else:
            values = self.s_parameter(channel, parameter, corrected=kind != "RDATA")
            if self.model.startswith("E508") and call.suffixes[0] not in self.factory_correction_off:
                values = self.bench.truth(channel.frequency_hz)[
                    :, int(parameter[1]) - 1, int(parameter[-1]) - 1
                ]
        if kind == "FDATA":
            return self.encode(20 * np.log10(np.maximum(np.abs(values), 1e-10)))
        return self.encode_trace(channel, values)

    def _snp(self, call: Call) -> bytes | str:
        """Whole columns in Touchstone's order, with zeros for what is not measured."""
        channel = self.channel(call)
        ports = [Choice("1", "2").parse(port.strip()) for port in call.text().split(",")]
        columns = [channel.frequency_hz]
        for name in (f"S{row}{column}" for column in ports for row in ports):
            values = self.s_parameter(channel, name, corrected=True) * (name in channel.traces.values())
            magnitude, degrees = np.abs(values), np.angle(values, deg=True)
            decibels = 20 * np.log10(np.maximum(magnitude, 1e-10))
            styles = {"RI": [values.real, values.imag], "MA": [magnitude, degrees]}
            columns += styles.get(self.snp_format, [decibels, degrees])
        return self.encode(np.concatenate(columns))


def _listed(items: list) -> str:
    return '"' + ",".join(map(str, items)) + '"'
