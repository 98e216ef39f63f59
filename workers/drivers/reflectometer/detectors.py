"""What reads a power: a power meter's channel, or a voltmeter on a square-law diode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from workers.drivers.reflectometer.fields import Fields
from workers.drivers.reflectometer.links import Links

_SLOW_READING_S = 30.0  # A meter averages for this long near its floor.
_ZEROING_S = 15.0


class Detector(Protocol):
    @property
    def address(self) -> str: ...

    @property
    def channel(self) -> int | None: ...

    def prepare(self, links: Links) -> float:
        """With RF off, set the instrument up. Returns the offset to take from each reading."""

    def read(self, links: Links, frequency_hz: float) -> float:
        """Something proportional to the power."""

    def zero(self, links: Links) -> None:
        """With RF off, have the instrument find its own zero."""


@dataclass(frozen=True)
class PowerMeter:
    address: str
    channel: int

    @classmethod
    def parse(cls, fields: Fields) -> PowerMeter:
        return cls(fields.address(), fields.whole("channel", 1, high=8))

    def prepare(self, links: Links) -> float:
        link, channel = links.scpi(self.address), self.channel
        link.borrow(f"INIT{channel}:CONT", "OFF")
        link.borrow(f"TRIG{channel}:SOUR", "IMM")
        link.borrow(f"UNIT{channel}:POW", "W")  # On a null noise goes below zero, which dBm cannot say.
        link.remember(f"SENS{channel}:FREQ")
        link.check_errors("setting up the power meter")
        return 0.0

    def read(self, links: Links, frequency_hz: float) -> float:
        link = links.scpi(self.address)
        slow_s = min(_SLOW_READING_S, 3 * link.wire.timeout_s)
        return link.number(
            f"SENS{self.channel}:FREQ {frequency_hz:.3f}", f"READ{self.channel}?", extra_s=slow_s
        )

    def zero(self, links: Links) -> None:
        link = links.scpi(self.address)
        link.wait_complete(f"CAL{self.channel}:ZERO:AUTO ONCE", expected_s=_ZEROING_S)
        link.check_errors("zeroing the power meter")


@dataclass(frozen=True)
class Voltmeter:
    address: str
    channel: int | None  # Of a scanner. None: the front terminals.
    negative: bool  # Most diode detectors give a negative voltage.

    @classmethod
    def parse(cls, fields: Fields) -> Voltmeter:
        polarity = fields.choice("polarity", ("positive", "negative"), "positive")
        return cls(fields.address(), fields.whole("channel", None, high=9999), polarity == "negative")

    def prepare(self, links: Links) -> float:
        return self.read(links, 0.0)

    def read(self, links: Links, frequency_hz: float) -> float:
        query = "MEAS:VOLT:DC?" if self.channel is None else f"MEAS:VOLT:DC? (@{self.channel})"
        volts = links.scpi(self.address).number(query)
        return -volts if self.negative else volts

    def zero(self, links: Links) -> None:
        """Its offset is read before every sweep anyway."""


DETECTORS: dict[str, Callable[[Fields], Detector]] = {
    "power-meter": PowerMeter.parse,
    "voltmeter": Voltmeter.parse,
}
