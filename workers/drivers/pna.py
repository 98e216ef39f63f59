"""Keysight PNA, PNA-L and PNA-X, and the E5080, PXI and Streamline models that share their dialect."""

from __future__ import annotations

import itertools
import re
from dataclasses import replace

import numpy as np

from workers.drivers.protocols import Identity
from workers.drivers.scpi import quoted
from workers.drivers.scpi_analyser import S_PARAMETERS, TRACE_PREFIX, ScpiAnalyser, Settings
from workers.drivers.sweeps import wrong_instrument

_MODELS = re.compile(r"N52|E83[56]|E880|N338")
_FACTORY_CORRECTED = re.compile(r"E508|M9[348]|P50|P93")
_ONE_REFERENCE_AT_A_TIME = re.compile(r"N523[129][AB]")
_RECEIVERS = {"forward": "a2/b2,1", "reverse": "a1/b1,2"}


class Pna(ScpiAnalyser):
    """Works in a spare channel, so the user's stimulus and calibration are never touched."""

    def _describe(self, identity: Identity) -> Identity:
        model = identity.model
        if not (_MODELS.match(model) or _FACTORY_CORRECTED.match(model)):
            raise wrong_instrument(identity, self.link.wire.address, "a PNA")
        ports = int(self.link.number("SYST:CAP:HARD:PORT:COUN?")) if not model.startswith(("E8", "N3")) else 2
        one_reference = _ONE_REFERENCE_AT_A_TIME.match(model) or (model, ports) == ("N5230C", 4)
        identity, n = replace(identity, switch_terms=not one_reference), self._users_channel()
        return self._with_queried_limits(identity, f"SENS{n}:FREQ:STAR? MIN", f"SENS{n}:FREQ:STOP? MAX")

    def _users_channel(self) -> int:
        return int(self.link.number("SYST:ACT:CHAN?"))

    def _channels(self) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", self.link.query("SYST:CHAN:CAT?"))]

    def _take_channel(self) -> None:
        link = self.link
        # A worker that was killed leaves its channel behind, and measurement names must be unique.
        for number in self._channels():
            if link.query(f"CALC{number}:PAR:CAT:EXT?").strip('"').startswith(TRACE_PREFIX):
                link.write(f"SYST:CHAN:DEL {number}")
        used, users = self._channels(), self._users_channel()
        if selected := link.query("SYST:ACT:MEAS?").strip('"'):
            link.on_close(f"CALC{users}:PAR:SEL {quoted(selected)}")
        for number in used:  # They would share the sweep time, and drive the device at their own power.
            link.borrow(f"SENS{number}:SWE:MODE", "HOLD")
        link.borrow("FORM", "REAL,64")
        link.borrow("FORM:BORD", "SWAP")
        link.borrow("TRIG:SOUR", "IMM")
        link.borrow("SYST:ERR:REP:SUNL", "ON")
        # A new channel sweeps at once at its preset power, which the device may not survive.
        link.borrow("OUTP", "OFF")
        n = self.channel = next(number for number in itertools.count(1) if number not in used)
        link.on_close(f"SYST:CHAN:DEL {n}")
        self._define(S_PARAMETERS)
        link.write(f"SENS{n}:SWE:MODE HOLD", f"SENS{n}:AVER OFF")
        if _FACTORY_CORRECTED.match(self._identity.model):
            link.write(f"SYST:FCOR:CHAN{n}:COUP OFF")

    def _add_trace(self, parameter: str) -> None:
        measured = _RECEIVERS.get(parameter, parameter)
        self.link.write(f"CALC{self.channel}:PAR:EXT '{TRACE_PREFIX}{parameter}','{measured}'")

    def _run(self, sweep_s: float) -> None:
        # The sweep time is that of one driven port.
        self.link.wait_complete(
            f"SENS{self.channel}:SWE:MODE SING", expected_s=2 * sweep_s, at_least_s=sweep_s
        )

    def _read_axis(self, settings: Settings) -> np.ndarray:
        return self._read_reals(settings.points, self._select("S11"), f"CALC{self.channel}:X?")

    def _read_parameter(self, parameter: str, points: int) -> np.ndarray:
        return self._read_complex(points, self._select(parameter), f"CALC{self.channel}:DATA? RDATA")
