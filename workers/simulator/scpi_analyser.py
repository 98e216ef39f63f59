"""What the emulated SCPI network analysers share: channels, their stimulus, and data formats."""

from __future__ import annotations

import re
import time
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from workers.simulator.analyser import AnalyserBench, Waves
from workers.simulator.scpi import Call, ScpiEmulator, ScpiError, block
from workers.simulator.scpi_values import Choice, Number, Switch, Value

_BANDWIDTHS = tuple(step * 10.0**decade for decade in range(7) for step in (1, 1.5, 2, 3, 5, 7))
S_PARAMETER = re.compile(r"S([12])_?([12])")


@dataclass(frozen=True, eq=False)
class Record:
    """One sweep's readings, which fill in as time passes."""

    waves: Waves
    corrected: np.ndarray  # What the user's own calibration makes of them.
    started: float
    seconds: float

    def swept(self, values: np.ndarray, padding: complex) -> np.ndarray:
        if (elapsed := time.monotonic() - self.started) >= self.seconds:
            return values
        return np.where(np.arange(len(values)) < len(values) * elapsed / self.seconds, values, padding)


@dataclass
class Channel:
    start_hz: float
    stop_hz: float
    points: int = 201
    if_bandwidth_hz: float = 1e4
    power_dbm: float = 0.0
    sweep_type: str = "LIN"
    fixed_hz: float = 1e9
    start_dbm: float = -20.0
    stop_dbm: float = 0.0
    averaging: bool = False
    averages: int = 1
    correction: bool = False
    continuous: bool = True
    traces: dict[str, str] = field(default_factory=dict)  # Parameters by name.
    selected: str = ""
    record: Record | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        # One end of the sweep pushes the other along.
        if name == "start_hz" and value > getattr(self, "stop_hz", value):
            super().__setattr__("stop_hz", value)
        if name == "stop_hz" and value < self.start_hz:
            super().__setattr__("start_hz", value)

    @property
    def frequency_hz(self) -> np.ndarray:
        if self.sweep_type == "POW":
            return np.full(self.points, self.fixed_hz)
        spacing = np.geomspace if self.sweep_type == "LOG" else np.linspace
        return np.round(spacing(self.start_hz, self.stop_hz, self.points))

    @property
    def axis(self) -> np.ndarray:
        if self.sweep_type == "POW":
            return np.linspace(self.start_dbm, self.stop_dbm, self.points)
        return self.frequency_hz


class AnalyserEmulator(ScpiEmulator):
    """Starts as a colleague left it: channel 1 set up, calibrated and sweeping."""

    UNSWEPT = 0j
    BLOCK_DIGITS = 0
    PANEL: tuple[str, ...] = ("data_format", "byte_order", "output", "trigger_source", "active_channel")

    def __init__(self, identity: str, bench: AnalyserBench, max_points: int, power_dbm: Number) -> None:
        super().__init__(identity)
        self.bench = bench
        self.data_format = "ASC"
        self.byte_order = "NORM"
        self.output = True
        self.trigger_source = "IMM"
        self.active_channel = 1
        self.strongest_dbm = -np.inf  # The most that the device has been given.
        self.channels = {1: Channel(1e9, 2e9, 51, 3e3, -12.0, correction=True)}
        self.frequencies = Number(bench.hardware.min_hz, bench.hardware.max_hz)
        bandwidths = Number(1, 1e6, steps=_BANDWIDTHS)
        stimulus: list[tuple[str, str, Value]] = [
            ("[SENSe#]:FREQuency:STARt", "start_hz", self.frequencies),
            ("[SENSe#]:FREQuency:STOP", "stop_hz", self.frequencies),
            ("[SENSe#]:FREQuency[:CW]", "fixed_hz", self.frequencies),
            ("[SENSe#]:SWEep:POINts", "points", Number(1, max_points, whole=True)),
            ("[SENSe#]:SWEep:TYPE", "sweep_type", Choice("LINear", "LOGarithmic", "POWer")),
            ("[SENSe#]:BANDwidth[:RESolution]", "if_bandwidth_hz", bandwidths),
            ("[SENSe#]:BWIDth[:RESolution]", "if_bandwidth_hz", bandwidths),
            ("[SENSe#]:AVERage[:STATe]", "averaging", Switch()),
            ("[SENSe#]:AVERage:COUNt", "averages", Number(1, 65536, whole=True)),
            ("[SENSe#]:CORRection[:STATe]", "correction", Switch()),
            ("SOURce#:POWer#[:LEVel][:IMMediate][:AMPLitude]", "power_dbm", power_dbm),
            ("SOURce#:POWer#:STARt", "start_dbm", power_dbm),
            ("SOURce#:POWer#:STOP", "stop_dbm", power_dbm),
            ("INITiate#:CONTinuous", "continuous", Switch()),
        ]
        for pattern, attribute, kind in stimulus:
            self.setting(pattern, attribute, kind, self.channel)
        self.setting("OUTPut#[:STATe]", "output", Switch())
        self.setting("FORMat:BORDer", "byte_order", Choice("NORMal", "SWAPped"))
        self.on("[SENSe#]:SWEep:TIME?", lambda call: f"{self.sweep_time(self.channel(call)):+.11E}")
        self.on("[SENSe#]:AVERage:CLEar", lambda call: None)
        self.on("ABORt", lambda call: self.start_operation(0))
        self.on("*OPT?", lambda call: '""')
        self.on("FORMat[:DATA]", self.set_format)

    def panel(self) -> dict[str, Any]:
        """A copy of every setting, to see whether a client left the instrument as it found it."""
        names = [item.name for item in fields(Channel) if item.name != "record"]
        channels = {
            number: {name: repr(getattr(channel, name)) for name in names}
            for number, channel in self.channels.items()
        }
        return {"channels": channels} | {name: getattr(self, name) for name in self.PANEL}

    def channel(self, call: Call) -> Channel:
        if call.suffixes[0] not in self.channels:
            raise ScpiError(-114, "Header suffix out of range; no such channel")
        return self.channels[call.suffixes[0]]

    def new_channel(self, number: int) -> Channel:
        """It starts sweeping at once, at the preset power."""
        if number not in self.channels:
            self.channels[number] = Channel(self.frequencies.low, self.frequencies.high)
            if self.output:
                self.strongest_dbm = max(self.strongest_dbm, self.channels[number].power_dbm)
        return self.channels[number]

    def sweep_time(self, channel: Channel) -> float:
        return self.bench.sweep_time(channel.points, channel.if_bandwidth_hz)

    def trigger(self, channel: Channel) -> None:
        seconds = 2 * self.bench.sweep_time(channel.points, channel.if_bandwidth_hz)
        channel.record = self._sweep(channel, seconds)
        self.start_operation(channel.record.started + seconds - time.monotonic())

    def free_running(self, channel: Channel) -> bool:
        return channel.continuous and self.trigger_source == "IMM"

    def record(self, channel: Channel) -> Record:
        stale = channel.record is None or len(channel.record.corrected) != channel.points
        if channel.record is None or stale or self.free_running(channel):
            channel.record = self._sweep(channel, 0.0)
        return channel.record

    def s_parameter(self, channel: Channel, name: str, corrected: bool) -> np.ndarray:
        if not (match := S_PARAMETER.fullmatch(name)):
            raise ScpiError(-224, "Illegal parameter value")
        record = self.record(channel)
        row, column = int(match[1]) - 1, int(match[2]) - 1
        if corrected and channel.correction:
            return record.corrected[:, row, column]
        return np.asarray(record.waves.b[:, row, column] / record.waves.a[:, column, column])

    def encode_trace(self, channel: Channel, values: np.ndarray) -> bytes | str:
        swept = values if channel.record is None else channel.record.swept(values, self.UNSWEPT)
        return self.encode(np.ascontiguousarray(swept).view(float))

    def encode(self, values: np.ndarray) -> bytes | str:
        if self.data_format == "ASC":
            return ",".join(map("{:+.11E}".format, values.tolist()))
        order = "<" if self.byte_order == "SWAP" else ">"
        return block(
            values.astype(order + ("f8" if self.data_format == "64" else "f4")).tobytes(), self.BLOCK_DIGITS
        )

    def set_format(self, call: Call) -> None:
        if Choice("ASCii", "REAL").parse(call.text()) == "ASC":
            self.data_format = "ASC"
        else:
            self.data_format = "64" if len(call.arguments) > 1 and call.number(1) == 64 else "32"

    def _sweep(self, channel: Channel, seconds: float) -> Record:
        started = time.monotonic()
        power_dbm = channel.axis if channel.sweep_type == "POW" else np.array(channel.power_dbm)
        if not self.output:
            power_dbm = np.array(-150.0)
        self.strongest_dbm = max(self.strongest_dbm, power_dbm.max())
        frequency_hz = channel.frequency_hz
        waves = self.bench.measure(frequency_hz, channel.if_bandwidth_hz, power_dbm)
        corrected = self.bench.truth(frequency_hz) if channel.correction else waves.ratios
        return Record(waves, corrected, started, seconds)
