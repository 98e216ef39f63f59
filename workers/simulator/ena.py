"""A Keysight E5071C, and a Copper Mountain M5180 behind its maker's program."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from workers.simulator.analyser import AnalyserBench, Waves
from workers.simulator.scpi import Call, ScpiError
from workers.simulator.scpi_analyser import AnalyserEmulator, Channel
from workers.simulator.scpi_values import Choice, Number

_S_PARAMETERS = Choice("S11", "S12", "S21", "S22")


class EnaEmulator(AnalyserEmulator):
    BLOCK_DIGITS = 6
    PANEL = (*AnalyserEmulator.PANEL, "trigger_scope")
    IDENTITY = "Agilent Technologies,E5071C,SIM00002,B.13.01"
    MAX_POINTS = 1601
    POWER = Number(-55, 10)
    FORMATS = {"ASC": "ASC", "ASCII": "ASC", "REAL": "64", "REAL32": "32"}

    def __init__(self, bench: AnalyserBench) -> None:
        super().__init__(self.IDENTITY, bench, self.MAX_POINTS, self.POWER)
        self.trigger_source, self.trigger_scope = "INT", "ALL"
        for number in (2, 3, 4):  # They always exist, though the screen shows only the first.
            self.channels[number] = Channel(1e9, 2e9, continuous=False, traces={"1": "S11"})
        self.channels[1].traces, self.channels[1].selected = {"1": "S21"}, "1"
        self.setting(
            "TRIGger[:SEQuence]:SOURce", "trigger_source", Choice("INTernal", "EXTernal", "MANual", "BUS")
        )
        self.setting("TRIGger[:SEQuence]:SCOPe", "trigger_scope", Choice("ALL", "ACTive"))
        for pattern, handler in {
            "FORMat[:DATA]?": lambda call: {"64": "REAL", "32": "REAL32"}.get(self.data_format, "ASC"),
            "SERVice:CHANnel:ACTive?": lambda call: f"{self.active_channel:+d}",
            "SERVice:SWEep:FREQuency:MINimum?": lambda call: self.frequencies.show(self.frequencies.low),
            "SERVice:SWEep:FREQuency:MAXimum?": lambda call: self.frequencies.show(self.frequencies.high),
            "SERVice:SWEep:POINts?": lambda call: f"{self.MAX_POINTS:+d}",
            "SOURce#:POWer:ATTenuation?": lambda call: "+0",
            "CALCulate#:PARameter:COUNt": self._set_trace_count,
            "CALCulate#:PARameter:COUNt?": lambda call: f"{len(self.channel(call).traces):+d}",
            "CALCulate#:PARameter#:DEFine": self._define,
            "CALCulate#:PARameter#:DEFine?": lambda call: self.channel(call).traces[self._trace(call)],
            "CALCulate#:PARameter#:SELect": lambda call: setattr(
                self.channel(call), "selected", self._trace(call)
            ),
            "CALCulate#[:SELected]:DATA:SDATa?": self._corrected,
            "CALCulate#[:SELected]:DATA:FDATa?": self._formatted,
            "SENSe#:DATA:RAWData?": self._raw,
            "SENSe#:FREQuency:DATA?": lambda call: self.encode(self.channel(call).frequency_hz),
            "TRIGger[:SEQuence]:SINGle": self._trigger_and_wait,
            "TRIGger[:SEQuence][:IMMediate]": self._trigger_without_waiting,
        }.items():
            self.on(pattern, handler)

    def set_format(self, call: Call) -> None:
        if call.text().upper() not in self.FORMATS:
            raise ScpiError(-224, "Illegal parameter value")
        self.data_format = self.FORMATS[call.text().upper()]

    def free_running(self, channel: Channel) -> bool:
        return channel.continuous and self.trigger_source == "INT"

    def trigger(self, channel: Channel) -> None:
        """A port that neither a trace nor the calibration drives keeps its old readings."""
        before = self.record(channel).waves
        super().trigger(channel)
        driven = [
            channel.correction or port in {name[2] for name in channel.traces.values()} for port in "12"
        ]
        assert channel.record is not None
        fresh = channel.record.waves
        waves = Waves(np.where(driven, fresh.a, before.a), np.where(driven, fresh.b, before.b))
        channel.record = replace(channel.record, waves=waves)

    def _trigger_and_wait(self, call: Call) -> None:
        armed = [
            channel
            for number, channel in self.channels.items()
            if channel.continuous and (self.trigger_scope == "ALL" or number == self.active_channel)
        ]
        if self.trigger_source != "BUS" or self.busy or not armed:
            raise ScpiError(-211, "Trigger ignored")
        for channel in armed:
            self.trigger(channel)

    def _trigger_without_waiting(self, call: Call) -> None:
        self._trigger_and_wait(call)
        self.start_operation(0)

    def _trace(self, call: Call) -> str:
        if str(call.suffixes[1]) not in self.channel(call).traces:
            raise ScpiError(50, "Specified trace does not exist")
        return str(call.suffixes[1])

    def _set_trace_count(self, call: Call) -> None:
        channel, count = self.channel(call), int(Number(1, 16, whole=True).parse(call.text()))
        channel.traces = {str(n): channel.traces.get(str(n), "S11") for n in range(1, count + 1)}

    def _define(self, call: Call) -> None:
        self.channel(call).traces[self._trace(call)] = _S_PARAMETERS.parse(call.text())

    def _selected(self, channel: Channel) -> np.ndarray:
        return self.s_parameter(
            channel, channel.traces.get(channel.selected, channel.traces["1"]), corrected=True
        )

    def _corrected(self, call: Call) -> bytes | str:
        return self.encode_trace(self.channel(call), self._selected(self.channel(call)))

    def _formatted(self, call: Call) -> bytes | str:
        decibels = 20 * np.log10(np.maximum(np.abs(self._selected(self.channel(call))), 1e-10))
        return self.encode_trace(self.channel(call), decibels.astype(complex))

    def _raw(self, call: Call) -> bytes | str:
        channel = self.channel(call)
        return self.encode_trace(channel, self.s_parameter(channel, call.text().upper(), corrected=False))


class CopperMountainEmulator(EnaEmulator):
    IDENTITY = "CMT, M5180, SIM00003, 25.3.1/2"
    MAX_POINTS = 200_001
    POWER = Number(-40, 10)
    FORMATS = {"ASC": "ASC", "ASCII": "ASC"}  # Binary needs HiSLIP.

    def __init__(self, bench: AnalyserBench) -> None:
        super().__init__(bench)
        self.on("SERVice:SWEep:POWer:MINimum?", lambda call: self.POWER.show(self.POWER.low))
        self.on("SERVice:SWEep:POWer:MAXimum?", lambda call: self.POWER.show(self.POWER.high))

    def _raw(self, call: Call) -> bytes | str:
        if not (receiver := re.fullmatch(r"([RT])([12])([12])", call.text().upper())):
            return super()._raw(call)
        waves = self.record(self.channel(call)).waves
        values = (waves.a if receiver[1] == "R" else waves.b)[:, int(receiver[2]) - 1, int(receiver[3]) - 1]
        return self.encode_trace(self.channel(call), values)
