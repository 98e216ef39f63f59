"""Rohde & Schwarz ZNB and ZNA."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

import numpy as np

from workers.drivers.protocols import Identity
from workers.drivers.scpi_analyser import S_PARAMETERS, TRACE_PREFIX, ScpiAnalyser, Settings
from workers.drivers.sweeps import wrong_instrument

# S-parameter traces always hold the factory calibration, so they do not belong with switch terms made from
# waves. Ratios of waves can be read without it. D names the driving port.
_RATIOS = {
    "S11": "B1D1/A1D1",
    "S21": "B2D1/A1D1",
    "S12": "B1D2/A2D2",
    "S22": "B2D2/A2D2",
    "forward": "A2D1/B2D1",
    "reverse": "A1D2/B1D2",
}


class Znb(ScpiAnalyser):
    """Works in a spare channel, so the user's stimulus and calibration are never touched."""

    def _describe(self, identity: Identity) -> Identity:
        if not re.match(r"ZN[AB]", identity.model):
            raise wrong_instrument(identity, self.link.wire.address, "a ZNB or a ZNA")
        identity = replace(identity, model=identity.model.partition("-")[0], switch_terms=True)
        return self._with_queried_limits(identity, "SYST:FREQ? MIN", "SYST:FREQ? MAX")

    def _users_channel(self) -> int:
        return int(self.link.number("INST:NSEL?"))

    def _channels(self) -> list[int]:
        numbers = self.link.query("CONF:CHAN:CAT?").strip("'").split(",")[::2]  # Each is followed by a name.
        if not all(number.isdigit() for number in numbers):
            raise self.link.wire.nonsense(",".join(numbers))
        return [int(number) for number in numbers]

    def _take_channel(self) -> None:
        link = self.link
        # A worker that was killed leaves its channel behind, and trace names must be unique.
        for number in self._channels():
            if link.query(f"CALC{number}:PAR:CAT?").strip("'").lower().startswith(TRACE_PREFIX):
                link.write(f"CONF:CHAN{number} OFF")
        used = self._channels()
        link.remember("INST:NSEL")
        for number in used:  # They would share the sweep time, and drive the device at their own power.
            link.borrow(f"INIT{number}:CONT", "OFF")
        link.borrow("FORM", "REAL,64")
        link.borrow("FORM:BORD", "SWAP")
        # A new channel sweeps at once at its preset power, which the device may not survive.
        link.borrow("OUTP", "OFF")
        n = self.channel = next(number for number in itertools.count(1) if number not in used)
        link.on_close(f"CONF:CHAN{n} OFF")
        link.write(f"CONF:CHAN{n} ON")
        self._define(S_PARAMETERS)
        link.write(f"INIT{n}:CONT OFF", f"TRIG{n}:SOUR IMM", f"SENS{n}:SWE:COUN 1", f"SENS{n}:AVER OFF")

    def _add_trace(self, parameter: str) -> None:
        self.link.write(f"CALC{self.channel}:PAR:SDEF '{TRACE_PREFIX}{parameter}','{_RATIOS[parameter]}'")

    def _run(self, sweep_s: float) -> None:
        self.link.wait_complete(f"INIT{self.channel}:IMM", expected_s=2 * sweep_s, at_least_s=sweep_s / 2)

    def _read_axis(self, settings: Settings) -> np.ndarray:
        return self._read_reals(settings.points, self._select("S11"), f"CALC{self.channel}:DATA:STIM?")

    def _read_parameter(self, parameter: str, points: int) -> np.ndarray:
        return self._read_complex(points, self._select(parameter), f"CALC{self.channel}:DATA? UCD")
