"""The SCPI boxes of a reflectometer bench."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from workers.simulator.reflectometers.bench import ReflectometerBench
from workers.simulator.scpi import Call, ScpiEmulator, ScpiError
from workers.simulator.scpi_values import Choice, Number, Switch

_READING_S = 5e-4
_SENSOR_LIMIT_W = 0.1
_VOLTS_PER_WATT = -500.0
_OFFSET_VOLTS = 20e-6
_PISTON_SPEED = 0.05  # m/s
_TRAVEL_MM = 50.0


def _channels(call: Call) -> list[int]:
    if not (listed := re.fullmatch(r"\(@(\d{1,4}(?:,\s*\d{1,4})*)\)", call.text())):
        raise ScpiError(-171, "Invalid expression")
    return [int(channel) for channel in listed[1].split(",")]


class GeneratorEmulator(ScpiEmulator):
    def __init__(self, bench: ReflectometerBench) -> None:
        super().__init__("labweb,SG40,SIM0101,1.0")
        setting = partial(self.setting, owner=lambda call: bench.source)
        setting("[SOURce]:FREQuency[:CW]", "frequency_hz", Number(1e5, 40e9))
        setting("[SOURce]:POWer[:LEVel][:IMMediate][:AMPLitude]", "power_dbm", Number(-110, 20))
        setting("[SOURce]:PULM:STATe", "pulsed", Switch())
        self.on("OUTPut[:STATe]", lambda call: bench.switch_rf(Switch().parse(call.text())))
        self.on("OUTPut[:STATe]?", lambda call: Switch().show(bench.source.on))


@dataclass
class _Sensor:
    frequency_hz: float = 50e6
    continuous: bool = True
    trigger: str = "IMM"
    unit: str = "DBM"
    zeroed: bool = False


class PowerMeterEmulator(ScpiEmulator):
    """Channel n reads the bench's detector n − 1. A sensor told the wrong frequency reads wrong."""

    def __init__(self, bench: ReflectometerBench, channels: int) -> None:
        super().__init__("labweb,PM4,SIM0102,1.0")
        self._bench = bench
        self.sensors = [_Sensor() for _ in range(channels)]
        setting = partial(self.setting, owner=self._sensor)
        setting("[SENSe#]:FREQuency[:CW]", "frequency_hz", Number(1e3, 1e12))
        setting("INITiate#:CONTinuous", "continuous", Switch())
        setting("TRIGger#:SOURce", "trigger", Choice("IMMediate", "BUS", "HOLD", "EXTernal"))
        setting("UNIT#:POWer", "unit", Choice("W", "DBM"))
        self.on("READ#?", self._read)
        self.on("CALibration#:ZERO:AUTO", self._zero)

    def _sensor(self, call: Call) -> _Sensor:
        if not 1 <= call.suffixes[0] <= len(self.sensors):
            raise ScpiError(-241, "Hardware missing")
        return self.sensors[call.suffixes[0] - 1]

    def _read(self, call: Call) -> str:
        sensor = self._sensor(call)
        if sensor.continuous:
            raise ScpiError(-213, "Init ignored")
        if sensor.trigger != "IMM":
            raise ScpiError(-214, "Trigger deadlock")
        self.start_operation(_READING_S * self._bench.time_scale)
        self.wait_until_idle()
        efficiency = (
            1 + 0.005 * call.suffixes[0] * (sensor.frequency_hz - self._bench.source.frequency_hz) / 4e10
        )
        watts = self._bench.watts(call.suffixes[0] - 1) * efficiency
        if watts > _SENSOR_LIMIT_W:
            self.report(ScpiError(-231, "Data questionable;Input Overload"))
        if sensor.unit == "W":
            return f"{watts:+.8E}"
        return f"{10 * math.log10(watts * 1e3):+.8E}" if watts > 0 else "+9.91E+37"

    def _zero(self, call: Call) -> None:
        if self._bench.source.on:
            raise ScpiError(-231, "Data questionable;ZERO ERROR")
        self._sensor(call).zeroed = True
        self.start_operation(self._bench.time_scale)


class VoltmeterEmulator(ScpiEmulator):
    """A scanning voltmeter, with a negative square-law diode on each channel from 101."""

    def __init__(self, bench: ReflectometerBench, channels: int) -> None:
        super().__init__("labweb,DVM20,SIM0103,1.0")
        self._bench, self._count = bench, channels
        self.on("MEASure[:VOLTage][:DC]?", self._measure)

    def _measure(self, call: Call) -> str:
        detectors = [channel - 101 for channel in _channels(call)] if call.arguments else [0]
        if not all(0 <= detector < self._count for detector in detectors):
            raise ScpiError(-222, "Data out of range")
        self.start_operation(_READING_S * self._bench.time_scale)
        self.wait_until_idle()
        volts = (
            _VOLTS_PER_WATT * self._bench.watts(index) + _OFFSET_VOLTS * (index + 1) for index in detectors
        )
        return ",".join(f"{value:+.8E}" for value in volts)


class MotorEmulator(ScpiEmulator):
    """Drives the piston in millimetres. It lands within ``play`` metres of where it says it is."""

    def __init__(self, bench: ReflectometerBench, play: float) -> None:
        super().__init__("labweb,MC1,SIM0104,1.0")
        self._bench, self._play = bench, play
        self._from_mm = self._to_mm = 0.0
        self.jammed = False
        self.on("MOVE", self._move)
        self.on("STOP", lambda call: self.start_operation(0))
        self.on("DONE?", lambda call: str(int(not self.busy)))
        self.on("POSition?", lambda call: f"{self._from_mm if self.busy else self._to_mm:.4f}")

    def _move(self, call: Call) -> None:
        if not 0 <= call.number() <= _TRAVEL_MM:
            raise ScpiError(-222, "Data out of range")
        if not self.jammed:
            self._from_mm, self._to_mm = self._to_mm, call.number()
            self._bench.position = self._to_mm / 1e3 + self._bench.random.uniform(-self._play, self._play)
            self.start_operation(
                abs(self._to_mm - self._from_mm) / 1e3 / _PISTON_SPEED * self._bench.time_scale
            )


class SwitchEmulator(ScpiEmulator):
    """One relay that selects among fixed shorts. Only one of its paths may be closed."""

    def __init__(self, bench: ReflectometerBench, offsets: Mapping[int, float]) -> None:
        super().__init__("labweb,SW6,SIM0105,1.0")
        self._bench, self._offsets = bench, offsets
        self.closed: set[int] = set()
        self.stuck = False
        self.switched_hot = False
        self.on("[ROUTe]:CLOSe", self._close)
        self.on("[ROUTe]:OPEN", lambda call: self.closed.difference_update(self._known(call)))
        self.on(
            "[ROUTe]:CLOSe?", lambda call: ",".join(str(int(c in self.closed)) for c in self._known(call))
        )

    def _known(self, call: Call) -> list[int]:
        if not set(channels := _channels(call)) <= set(self._offsets):
            raise ScpiError(-222, "Data out of range")
        return channels

    def _close(self, call: Call) -> None:
        closed = self.closed | set(self._known(call))
        if len(closed) > 1:
            raise ScpiError(-221, "Settings conflict")
        self.switched_hot |= self._bench.source.on
        if not self.stuck:
            self.closed = closed
            self._bench.position = self._offsets[min(closed)]
