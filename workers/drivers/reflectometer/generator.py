"""A SCPI signal generator, stepped in software."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from measurements.units import format_hz
from workers.drivers.connection import Unattended
from workers.drivers.protocols import Identity, InstrumentError
from workers.drivers.scpi import ScpiLink

_LEVEL_STEP_DB = 0.05
_FREQUENCY_STEP = 1e-6  # As a fraction. Generators round a little; more than this is a clamp.
_SWITCH_OFF_TIMEOUT_S = 3.0


class Generator:
    def __init__(self, link: ScpiLink) -> None:
        self._link = link
        self._borrowed = False

    def identify(self) -> Identity:
        identity = self._link.identity()
        low, high = (
            [self._link.number(f"SOUR:{setting}? {end}") for setting in ("FREQ", "POW")]
            for end in ("MIN", "MAX")
        )
        return replace(identity, min_hz=low[0], max_hz=high[0], min_power_dbm=low[1], max_power_dbm=high[1])

    def level(self) -> float:
        return self._link.number("SOUR:POW?")

    def prepare(self, power_dbm: float) -> float:
        """Set the level with RF off, and return it as read back."""
        link = self._link
        self.switch_off()
        if not self._borrowed:
            link.remember("SOUR:FREQ")
            link.remember("SOUR:POW")
            link.on_close("OUTP:STAT OFF")  # Sent first: the level that goes back may be above the ceiling.
            self._borrowed = True
        # A generator without a pulse modulator answers only the first question.
        pulsed = link.numbers("*OPC?", "PULM:STAT?")[1:].any()
        link.write("*CLS")
        if pulsed:
            raise InstrumentError(f"{link.wire.address} has pulse modulation on. Switch that off.")
        level = link.number(f"SOUR:POW {power_dbm:.2f}", "SOUR:POW?")
        link.check_errors("setting the level")
        if abs(level - power_dbm) > _LEVEL_STEP_DB:
            raise InstrumentError(
                f"{link.wire.address} set {level:g} dBm when asked for {power_dbm:g} dBm, so RF stayed off. "
                "Check its level limit, offset and unit."
            )
        return level

    def tune(self, frequency_hz: float) -> float:
        """Return the frequency as read back, once the generator has settled on it."""
        tuned = float(self._link.numbers(f"SOUR:FREQ {frequency_hz:.3f}", "*OPC?", "SOUR:FREQ?")[-1])
        if abs(tuned - frequency_hz) > max(_FREQUENCY_STEP * frequency_hz, 1):
            raise InstrumentError(
                f"{self._link.wire.address} went to {format_hz(tuned, 10)} when asked for "
                f"{format_hz(frequency_hz, 10)}. Check its range, and that nobody is using its front panel."
            )
        return tuned

    @contextmanager
    def radiating(self) -> Iterator[None]:
        """RF is on only inside this block."""
        try:
            if not self._link.numbers("OUTP:STAT ON", "*OPC?", "OUTP:STAT?")[-1]:
                raise InstrumentError(f"{self._link.wire.address} would not switch RF on. Check its screen.")
            yield
        finally:
            self.switch_off()

    def switch_off(self) -> None:
        """Cannot be cancelled. Tries again on a new connection, and says so if RF may still be on."""
        wire = self._link.wire
        attendant, timeout_s = wire.attendant, wire.timeout_s
        wire.attendant, wire.timeout_s = Unattended(), min(timeout_s, _SWITCH_OFF_TIMEOUT_S)
        cause = "It says that its output is on."
        try:
            for _ in range(2):
                try:
                    if not self._link.number("OUTP:STAT OFF", "OUTP:STAT?"):
                        return
                except InstrumentError as error:
                    cause = str(error)
                wire.disconnect()
        finally:
            wire.attendant, wire.timeout_s = attendant, timeout_s
        raise InstrumentError(f"RF may still be on: switch {wire.address} off by hand. {cause}")
