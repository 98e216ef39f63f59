"""Keysight ENA and Copper Mountain analysers, which share a dialect with numbered traces."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from workers.drivers.protocols import Identity, InstrumentError, SweepSettings
from workers.drivers.scpi_analyser import S_PARAMETERS, ScpiAnalyser, Settings
from workers.drivers.sweeps import wrong_instrument

_COPPER_MOUNTAIN = re.compile(r"CMT|Copper|Planar", re.IGNORECASE)
_SWITCH_WAVES = {"forward": "21", "reverse": "12"}  # The receiving and the driving port.
_POINT_OVERHEAD_S = 5e-4
_STIMULUS = ("SWE:TYPE", "FREQ:STAR", "FREQ:STOP", "FREQ", "SWE:POIN", "BAND")


class Ena(ScpiAnalyser):
    """Borrows the active channel, because a further one would need the screen to be split."""

    FIXED_FREQUENCY = "FREQ"

    def _describe(self, identity: Identity) -> Identity:
        copper_mountain = _COPPER_MOUNTAIN.match(identity.maker) is not None
        if not (copper_mountain or re.match(r"E50[67]", identity.model)):
            raise wrong_instrument(identity, self.link.wire.address, "an ENA or a Copper Mountain analyser")
        if copper_mountain and re.match(r"T?R\d", identity.model):
            raise wrong_instrument(identity, self.link.wire.address, "a full two-port analyser")
        self.binary = not copper_mountain  # Its socket server has no binary transfers.
        min_hz, max_hz, points = self._ask("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?", "SERV:SWE:POIN?")
        # An ENA cannot be asked for its range of power, nor either for that of IF bandwidth.
        powers = self._ask("SERV:SWE:POW:MIN?", "SERV:SWE:POW:MAX?") if copper_mountain else [-55.0, 10.0]
        return replace(
            identity,
            # An ENA's raw data holds a factory correction, to which its receivers' ratios do not belong.
            switch_terms=copper_mountain,
            power_sweep=True,
            min_hz=min_hz,
            max_hz=max_hz,
            max_points=int(points),
            min_if_bandwidth_hz=1.0 if copper_mountain else 10.0,
            max_if_bandwidth_hz=1e6 if copper_mountain else 5e5,
            min_power_dbm=powers[0],
            max_power_dbm=powers[1],
        )

    def _users_channel(self) -> int:
        return int(self.link.number("SERV:CHAN:ACT?"))

    def _take_channel(self) -> None:
        link, n = self.link, self._users_channel()
        link.borrow("TRIG:SOUR", "BUS")
        link.borrow("TRIG:SCOP", "ACT")  # Otherwise a trigger sweeps every channel.
        # A change of stimulus can switch correction off, so it goes back after that.
        link.remember(f"SENS{n}:CORR:STAT")
        for header in _STIMULUS:
            link.remember(f"SENS{n}:{header}")
        for header in ("POW", "POW:STAR", "POW:STOP"):
            link.remember(f"SOUR{n}:{header}")
        link.borrow(f"SENS{n}:AVER", "OFF")
        link.borrow(f"INIT{n}:CONT", "ON")
        link.borrow(f"CALC{n}:PAR:COUN", max(int(link.number(f"CALC{n}:PAR:COUN?")), len(S_PARAMETERS)))
        link.borrow("FORM:DATA", "REAL" if self.binary else "ASC")  # Here REAL means 64 bits.
        if self.binary:
            link.borrow("FORM:BORD", "SWAP")
        link.on_close("ABOR")
        self.channel = n
        self._define(S_PARAMETERS)

    def _add_trace(self, parameter: str) -> None:
        # Raw data is refreshed only for the ports that some trace drives.
        if parameter in S_PARAMETERS:
            self.link.borrow(f"CALC{self.channel}:PAR{S_PARAMETERS.index(parameter) + 1}:DEF", parameter)

    def _sweep_time(self, points: int, bandwidth_hz: float) -> float:
        return 2 * points * (1 / bandwidth_hz + _POINT_OVERHEAD_S)

    def _run(self, sweep_s: float) -> None:
        self.link.write("ABOR", "TRIG:SING")  # Plain TRIG would not make *OPC? wait.
        self.link.wire.report(0.0)
        if self.link.number("*OPC?", extra_s=2 * sweep_s) != 1:
            raise InstrumentError(f"{self.link.wire.address} did not finish its sweep. Measure again.")
        self.link.check_errors("sweeping")

    def _read_axis(self, settings: Settings) -> np.ndarray:
        n = self.channel
        if isinstance(settings, SweepSettings):
            return self._read_reals(settings.points, f"SENS{n}:FREQ:DATA?")
        start_dbm, stop_dbm = self._ask(f"SOUR{n}:POW:STAR?", f"SOUR{n}:POW:STOP?")
        return np.linspace(start_dbm, stop_dbm, settings.points)

    def _read_parameter(self, parameter: str, points: int) -> np.ndarray:
        if ports := _SWITCH_WAVES.get(parameter):
            reference, test = (self._read_parameter(f"{receiver}{ports}", points) for receiver in "RT")
            return np.divide(reference, test, out=np.zeros_like(test), where=test != 0)
        return self._read_complex(points, f"SENS{self.channel}:DATA:RAWD? {parameter}")
