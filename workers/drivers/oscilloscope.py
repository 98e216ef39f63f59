"""SCPI oscilloscopes, for direct TDR and TDT. The time base and the step source are set on the instrument."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from measurements.readings import Waveform
from workers.drivers.connection import Connection
from workers.drivers.protocols import Acquisition, Identity, InstrumentError, SweepSettings
from workers.drivers.scpi import ScpiLink, open_scpi

MAX_SAMPLES = 2_000_000
RIGOL_PIECE = 250_000
_ERROR_EVENTS = 0b111100
_HOLE, _CLIPPED_LOW = 31232, 31744  # Infiniium and 86100. Clipped high is 32256.


@dataclass(frozen=True, eq=False)
class Record:
    time_s: np.ndarray
    values: np.ndarray
    unit: str  # As the instrument spells it.
    clipped: np.ndarray
    holes: np.ndarray | None = None


@contextmanager
def open_oscilloscope(connection: Connection) -> Iterator[Oscilloscope]:
    """The configuration may give ``channel`` (1) and ``acquisition_s`` (1), how long a record takes."""
    channel = int(connection.number("channel", minimum=1) or 1)
    with open_scpi(connection) as link:
        scope = Oscilloscope(link, channel, connection.number("acquisition_s", minimum=0) or 1.0)
        with link.wire.restoring(scope.restore):
            yield scope


class Oscilloscope:
    """The families disagree on the error queue and may echo headers, so errors are read from *ESR?."""

    def __init__(self, link: ScpiLink, channel: int, acquisition_s: float) -> None:
        self.link, self.channel, self.acquisition_s = link, channel, acquisition_s
        self._identity: Identity | None = None
        self._undo: dict[str, str] = {}

    def identify(self) -> Identity:
        self._identity = self._identity or replace(self.link.identity(), ports=1)
        return self._identity

    def sweep(self, settings: SweepSettings) -> Acquisition:
        """One fresh record. Frequency settings mean nothing here, and are ignored."""
        maker, model = self.identify().maker.upper(), self.identify().model.upper()
        if "TEKTRONIX" in maker:
            record = self._tektronix()
        elif "RIGOL" in maker:
            record = self._rigol()
        elif not re.search("KEYSIGHT|AGILENT|HEWLETT", maker):
            raise InstrumentError(
                f"labweb reads Keysight, Rigol and Tektronix oscilloscopes, not {maker} {model}. "
                "Upload a CSV file of its waveform."
            )
        elif re.match(r"86100|N1000|[DM]S[OA][SVZ]|[DM]S[OA][- ]?X? ?[89]\d{3,4}|UXR|MXR|EXR|548", model):
            record = self._infiniium()
        else:
            record = self._infiniivision()
        self._check("reading the waveform")
        waveform = self._waveform(record)
        read_back: dict[str, float | int | str | None] = {
            "channel": self.channel,
            "points": waveform.time_s.size,
            "start_s": float(record.time_s[0]),
            "stop_s": float(record.time_s[-1]),
        }
        return Acquisition(waveform, read_back)

    def restore(self) -> None:
        if self._undo:
            self.link.write(*reversed(self._undo.values()))
            self.link.query("*OPC?")

    def _borrow(self, *settings: str) -> None:
        for setting in settings:
            header = setting.split()[0]
            if header not in self._undo:
                reply = self.link.query(f"{header}?")
                value = re.search(r"(?:^|\s)([\w.+-]+)$", reply)  # After the header, if that is on.
                if not value:
                    raise self.link.wire.nonsense(reply)
                self._undo[header] = f"{header} {value[1]}"
            self.link.write(setting)

    def _check(self, doing: str) -> None:
        if int(self.link.number("*ESR?")) & _ERROR_EVENTS:
            raise InstrumentError(
                f"While {doing}, {self.link.wire.address} refused a command. Check that it has a channel "
                f"{self.channel}, and that the channel is on."
            )

    def _digitize(self) -> None:
        """Acquire once and stop, so that the preamble and the data describe the same record."""
        self._check("setting up")
        self._undo["run"] = "RUN"
        self.link.wait_complete(f"DIG CHAN{self.channel}", expected_s=self.acquisition_s)

    def _axis(self, points: float, step_s: float, origin_s: float, reference: float) -> np.ndarray:
        if not (2 <= points <= MAX_SAMPLES and step_s > 0):
            raise InstrumentError(
                f"{self.link.wire.address} holds {points:.0f} samples, "
                f"and labweb reads 2 to {MAX_SAMPLES:,}. "
                "Check that it triggers, and its memory depth."
            )
        return (np.arange(int(points)) - reference) * step_s + origin_s

    def _preamble(self) -> tuple[np.ndarray, float, float, float]:
        """The times, and the y increment, origin and reference. Some models append quoted text."""
        reply = self.link.query("WAV:PRE?")
        try:
            _, _, points, _, *x, increment, origin, reference = self.link.require_measured(
                np.array(reply.split(",")[:10], float)
            )
            step_s, origin_s, x_reference = x
        except ValueError:
            raise self.link.wire.nonsense(reply) from None
        return self._axis(points, step_s, origin_s, x_reference), increment, origin, reference

    def _codes(self, query: str, points: int, kind: str) -> np.ndarray:
        data = self.link.block(query, expected_bytes=points * np.dtype(kind).itemsize)
        return np.frombuffer(data, kind).astype(float)

    def _infiniivision(self) -> Record:
        self._borrow(f"WAV:SOUR CHAN{self.channel}", "WAV:FORM WORD", "WAV:BYT LSBF", "WAV:UNS 1")
        self._digitize()
        time_s, increment, origin, reference = self._preamble()
        codes = self._codes("WAV:DATA?", time_s.size, "<u2")
        clipped = (codes > 0) & ((codes <= 0x0100) | (codes >= 0xFF00))
        unit = self.link.query(f"CHAN{self.channel}:UNIT?")
        return Record(time_s, (codes - reference) * increment + origin, unit, clipped, codes == 0)

    def _infiniium(self) -> Record:
        self._borrow("SYST:HEAD OFF", f"WAV:SOUR CHAN{self.channel}", "WAV:FORM WORD", "WAV:BYT LSBF")
        self._digitize()
        time_s, increment, origin, reference = self._preamble()
        codes = self._codes("WAV:DATA?", time_s.size, "<i2")
        unit = self.link.query("WAV:YUN?")
        return Record(
            time_s, (codes - reference) * increment + origin, unit, codes >= _CLIPPED_LOW, codes == _HOLE
        )

    def _rigol(self) -> Record:
        self._borrow(f"WAV:SOUR CHAN{self.channel}", "WAV:FORM BYTE", "WAV:MODE RAW")
        self._check("setting up")
        self._undo["run"] = "RUN"
        self.link.write("SING")
        for _ in range(int((2 * self.acquisition_s + self.link.wire.timeout_s) / 0.1) + 1):
            self.link.wire.pause(0.1)  # First, because it reports the old state for a moment.
            if self.link.query("TRIG:STAT?") == "STOP":
                break
        else:
            raise InstrumentError(
                f"{self.link.wire.address} is still waiting for a trigger. Check the trigger and the source."
            )
        time_s, increment, origin, reference = self._preamble()
        pieces = []
        for first in range(0, time_s.size, RIGOL_PIECE):
            last = min(first + RIGOL_PIECE, time_s.size)
            self._borrow(f"WAV:STAR {first + 1}", f"WAV:STOP {last}")
            pieces.append(self._codes("WAV:DATA?", last - first, "u1"))
        codes, unit = np.concatenate(pieces), self.link.query(f"CHAN{self.channel}:UNIT?")
        return Record(time_s, (codes - origin - reference) * increment, unit, (codes == 0) | (codes == 255))

    def _tektronix(self) -> Record:
        self._borrow("HEAD OFF", f"DAT:SOU CH{self.channel}", "DAT:ENC SRI", "WFMO:BYT_NR 2", "DAT:STAR 1")
        self._borrow(f"DAT:STOP {int(self.link.number('HOR:RECO?'))}", "ACQ:STATE 0", "ACQ:STOPA SEQ")
        self._check("setting up")
        self.link.wait_complete("ACQ:STATE 1", expected_s=self.acquisition_s)
        names = ("NR_PT", "XINCR", "XZERO", "PT_OFF", "YMULT", "YZERO", "YOFF")
        *x, increment, origin, reference = (self.link.number(f"WFMO:{name}?") for name in names)
        time_s = self._axis(*x)
        codes, unit = self._codes("CURV?", time_s.size, "<i2"), self.link.query("WFMO:YUN?")
        return Record(time_s, (codes - reference) * increment + origin, unit, np.abs(codes) >= 0x7F00)

    def _waveform(self, record: Record) -> Waveform:
        address, unit = self.link.wire.address, record.unit.strip('"').upper()
        if record.clipped.any():
            raise InstrumentError(
                f"{record.clipped.sum()} samples of {address} are off the screen. "
                "Choose a coarser vertical scale."
            )
        kept = np.ones(record.time_s.size, bool) if record.holes is None else ~record.holes
        if kept.mean() < 0.5:
            raise InstrumentError(
                f"Most of the record of {address} is empty. Check its trigger, or let it acquire for longer."
            )
        values, warnings = record.values[kept], []
        if not kept.all():
            warnings.append(
                f"The oscilloscope had no reading for {(~kept).sum()} samples, which are left out."
            )
        if unit.startswith("OHM"):
            values = (np.maximum(values, 0) - 50) / (np.maximum(values, 0) + 50)
            warnings.append("The oscilloscope showed ohms, which were turned into ρ in 50 Ω.")
        elif unit.startswith(("REFL", "%")):
            values = values / 100
        elif not unit.startswith("V"):
            raise InstrumentError(
                f"Channel {self.channel} of {address} reads in “{unit[:20]}”. Set it to volts."
            )
        return Waveform(record.time_s[kept], values, "V" if unit.startswith("V") else "rho", tuple(warnings))
