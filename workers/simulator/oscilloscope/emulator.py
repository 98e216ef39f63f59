"""Oscilloscopes as they answer on the wire, each with its own way of coding a waveform."""

from __future__ import annotations

import math

import numpy as np

from workers.simulator.oscilloscope.bench import STEP_S, ScopeBench
from workers.simulator.scpi import Call, ScpiEmulator, ScpiError, block
from workers.simulator.scpi_values import Choice, Number, Switch

ACQUISITION_S = 0.05
_CHANNELS = Choice("CHANnel1", "CHANnel2")


class Scope(ScpiEmulator):
    """While it runs, each read sees a new record. Tests may take the trigger away, or leave holes."""

    def __init__(self, identity: str, bench: ScopeBench) -> None:
        super().__init__(identity)
        self.bench, self.running, self.triggered = bench, True, True
        self.source, self.unit, self.headers = "CHAN1", "VOLT", False
        self.range_volts, self.centre_volts = 0.8, 0.1
        self.holes: list[int] = []
        self._records = bench.volts()

    def acquire(self, call: Call) -> None:
        self._records, self.running = self.bench.volts(), False
        self.start_operation(ACQUISITION_S * self.bench.time_scale if self.triggered else math.inf)

    def run(self, call: Call) -> None:
        self.running = True
        self.start_operation(0)

    def screen(self) -> np.ndarray:
        """The chosen channel, from -1 at the bottom of the screen to 1 at the top."""
        if self.running:
            self._records = self.bench.volts()
        return (self._records[int(self.source[-1]) - 1] - self.centre_volts) / (self.range_volts / 2)

    def execute(self, line: str) -> list[bytes]:
        replies, header = super().execute(line), line.split("?")[0].split(";")[-1].strip(": ").upper()
        if self.headers and replies and not header.startswith("*"):
            replies[0] = f":{header} ".encode() + replies[0]
        return replies

    def preamble(self, code: int, increment: float, origin: float, reference: int) -> str:
        # The x reference is not zero, as a client must not assume it.
        x = f"{STEP_S:+.8E},{100 * STEP_S:+.8E},+100"
        return (
            f"{code:+d},+0,{self.bench.time_s.size:+d},+1,{x},{increment:+.8E},{origin:+.8E},{reference:+d}"
        )


class Keysight(Scope):
    def __init__(self, identity: str, bench: ScopeBench) -> None:
        super().__init__(identity, bench)
        self.format, self.byte_order = "BYTE", "MSBF"
        self.on("DIGitize", self.acquire)
        self.on("RUN", self.run)
        self.on("STOP", lambda call: setattr(self, "running", False))
        self.setting("WAVeform:SOURce", "source", _CHANNELS)
        self.setting("WAVeform:FORMat", "format", Choice("BYTE", "WORD", "ASCii"))
        self.setting("WAVeform:BYTeorder", "byte_order", Choice("LSBFirst", "MSBFirst"))
        self.setting("CHANnel#:RANGe", "range_volts", Number(0.008, 40))
        self.setting("CHANnel#:OFFSet", "centre_volts", Number(-20, 20))
        self.on("WAVeform:POINts?", lambda call: f"{bench.time_s.size:+d}")

    def packed(self, codes: np.ndarray, kind: str) -> bytes:
        """Sixteen-bit codes, or their upper bytes."""
        if self.format == "BYTE":
            return (codes // 256).astype(f"{kind}1").tobytes()
        return codes.astype(f"{'<' if self.byte_order == 'LSBF' else '>'}{kind}2").tobytes()

    def as_text(self, screen: np.ndarray) -> str:
        return ",".join(f"{volts: .6e}" for volts in screen * self.range_volts / 2 + self.centre_volts)


class InfiniiVision(Keysight):
    """Unsigned, big-endian bytes at the start. A hole is 0."""

    def __init__(self, bench: ScopeBench) -> None:
        super().__init__("KEYSIGHT TECHNOLOGIES,DSO-X 6004A,SIM0001,07.50", bench)
        self.unsigned, self.points_mode = True, "NORM"
        self.setting("WAVeform:UNSigned", "unsigned", Switch())
        self.setting("WAVeform:POINts:MODE", "points_mode", Choice("NORMal", "MAXimum", "RAW"))
        self.setting("CHANnel#:UNITs", "unit", Choice("VOLT", "AMPere"))
        self.on("WAVeform:POINts", lambda call: None)  # A wish, which the record's length overrules.
        self.on("WAVeform:PREamble?", self.describe)
        self.on("WAVeform:DATA?", self.data)

    def describe(self, call: Call) -> str:
        levels = 256 if self.format == "BYTE" else 65536
        code = {"BYTE": 0, "WORD": 1, "ASC": 4}[self.format]
        return self.preamble(code, self.range_volts / levels, self.centre_volts, levels // 2 * self.unsigned)

    def data(self, call: Call) -> bytes:
        if self.format == "ASC":
            return block(self.as_text(self.screen()).encode(), digits=8)
        codes = np.clip(np.round(self.screen() * 32768) + 32768, 0x0100, 0xFF00)
        codes[self.holes] = 0
        return block(self.packed(codes, "u") if self.unsigned else self.packed(codes - 32768, "i"), digits=8)


class Infiniium(Keysight):
    """An 86100: signed codes, headers on, a long preamble, and if ``streaming`` a block with no count."""

    def __init__(self, bench: ScopeBench) -> None:
        super().__init__("Agilent Technologies,86100D,SIM0002,A.10.80", bench)
        self.headers, self.streaming = True, False
        self.setting("SYSTem:HEADer", "headers", Switch())
        self.setting("WAVeform:STReaming", "streaming", Switch())
        self.on("WAVeform:YUNits?", lambda call: self.unit)
        self.on("WAVeform:PREamble?", self.describe)
        self.on("WAVeform:DATA?", self.data)

    def describe(self, call: Call) -> str:
        code, levels = {"ASC": 0, "BYTE": 1, "WORD": 2}[self.format], 240 if self.format == "BYTE" else 61440
        head = self.preamble(code, self.range_volts / levels, self.centre_volts, 0)
        return f'{head},1,1.0E-8,0.0E+0,8.0E-1,1.0E-1,"1 JAN 2025","00:00:00:00","86100D,SIM0002",2,100,2,1'

    def data(self, call: Call) -> bytes | str:
        screen = self.screen()
        if self.format == "ASC":
            return self.as_text(screen)
        codes = np.where(screen > 1, 32256, np.where(screen < -1, 31744, np.round(screen * 30720)))
        codes[self.holes] = 31232
        return b"#0" + self.packed(codes, "i") if self.streaming else block(self.packed(codes, "i"))


class Rigol(Scope):
    """Bytes whose origin is in codes, and the whole memory only when stopped, a piece at a time."""

    def __init__(self, bench: ScopeBench) -> None:
        super().__init__("RIGOL TECHNOLOGIES,DS1104Z,SIM0003,00.04.04", bench)
        self.format, self.mode, self.first, self.last, self.longest_piece = "BYTE", "NORM", 1, 1200, 250_000
        self.on("SINGle", self.acquire)
        self.on("RUN", self.run)
        self.on("TRIGger:STATus?", lambda call: "WAIT" if self.busy else "RUN" if self.running else "STOP")
        self.setting("WAVeform:SOURce", "source", _CHANNELS)
        self.setting("WAVeform:FORMat", "format", Choice("BYTE"))
        self.setting("WAVeform:MODE", "mode", Choice("NORMal", "RAW"))
        self.setting("WAVeform:STARt", "first", Number(1, bench.time_s.size, whole=True))
        self.setting("WAVeform:STOP", "last", Number(1, bench.time_s.size, whole=True))
        self.setting("CHANnel#:UNITs", "unit", Choice("VOLTage", "AMPere"))
        self.on("WAVeform:PREamble?", self.describe)
        self.on("WAVeform:DATA?", self.data)

    def describe(self, call: Call) -> str:
        increment = self.range_volts / 256
        return self.preamble(0, increment, -self.centre_volts / increment, 127)

    def data(self, call: Call) -> bytes:
        if (self.mode == "RAW" and self.running) or self.last - self.first >= self.longest_piece:
            raise ScpiError(-221, "Settings conflict")
        codes = np.clip(np.round(self.screen() * 128) + 127, 0, 255).astype("u1")
        return block(codes[self.first - 1 : self.last].tobytes(), digits=9)


class Tektronix(Scope):
    """Headers on, one big-endian byte a sample, and only part of the record, until told otherwise."""

    def __init__(self, bench: ScopeBench) -> None:
        super().__init__("TEKTRONIX,DPO72004C,SIM0004,CF:91.1CT", bench)
        samples = bench.time_s.size
        self.headers, self.source, self.encoding, self.width = True, "CH1", "RIB", 1
        self.first, self.last, self.stop_after = 1, 500, "RUNST"
        self.setting("HEADer", "headers", Switch())
        self.setting("DATa:SOUrce", "source", Choice("CH1", "CH2"))
        self.setting("DATa:ENCdg", "encoding", Choice("RIBinary", "SRIbinary"))
        self.setting("DATa:STARt", "first", Number(1, samples, whole=True))
        self.setting("DATa:STOP", "last", Number(1, samples, whole=True))
        self.setting("WFMOutpre:BYT_NR", "width", Number(1, 2, whole=True))
        self.setting("ACQuire:STOPAfter", "stop_after", Choice("RUNSTop", "SEQuence"))
        self.on("ACQuire:STATE", self.set_state)
        self.on("ACQuire:STATE?", lambda call: str(int(self.running)))
        self.on("HORizontal:RECOrdlength?", lambda call: str(samples))
        self.on("WFMOutpre:NR_PT?", lambda call: str(self.last - self.first + 1))
        self.on("WFMOutpre:XINCR?", lambda call: f"{STEP_S:.4E}")
        self.on("WFMOutpre:XZERO?", lambda call: f"{(self.first + 99) * STEP_S:.4E}")
        self.on("WFMOutpre:PT_OFF?", lambda call: "100")
        self.on("WFMOutpre:YMULT?", lambda call: f"{self.range_volts / 256**self.width:.8E}")
        self.on("WFMOutpre:YZERO?", lambda call: f"{self.centre_volts + self.range_volts / 8:.8E}")
        self.on("WFMOutpre:YOFF?", lambda call: f"{256**self.width / 8:.4E}")
        self.on("WFMOutpre:YUNit?", lambda call: f'"{self.unit[0]}"')
        self.on("CURVe?", self.data)

    def set_state(self, call: Call) -> None:
        if not Switch().parse(call.text()):
            self.running = False
        elif self.stop_after == "SEQ":
            self.acquire(call)
        else:
            self.run(call)

    def data(self, call: Call) -> bytes:
        half = 256**self.width // 2
        codes = np.clip(np.round(self.screen() * half), 1 - half, half - 1)[self.first - 1 : self.last]
        return block(codes.astype(f"{'<' if self.encoding == 'SRI' else '>'}i{self.width}").tobytes())
