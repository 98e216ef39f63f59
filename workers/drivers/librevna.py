"""LibreVNA, through the SCPI server and the raw data stream of LibreVNA-GUI.

The GUI's traces belong to its user and hold six digits, and its calibration cannot be switched off without
deleting it. The raw stream is free of both.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from pyvisa import rname

from workers.drivers import sweeps
from workers.drivers.connection import Connection
from workers.drivers.protocols import (
    Acquisition,
    Identity,
    InstrumentError,
    PowerSweepSettings,
    SweepSettings,
)
from workers.drivers.scpi import ERROR_EVENTS, ScpiLink
from workers.drivers.visa import check_address
from workers.drivers.wire import Wire

_STREAM = "StreamingServers.VNARawData"
_PARTS = [f"S{ports}_{part}" for ports in ("11", "12", "21", "22") for part in ("real", "imag")]
_STIMULUS = (
    *("SWEEP", "SWEEPTYPE", "FREQ:START", "FREQ:STOP", "POW:START", "POW:STOP", "STIM:FREQ", "STIM:LVL"),
    *("ACQ:POINTS", "ACQ:IFBW"),
)
_ALARMS = {
    "UNLO": "The LibreVNA's synthesiser was unlocked, so frequencies and readings may be wrong.",
    "ADCOVER": "The LibreVNA's receiver was overloaded, so readings may be wrong. Lower the power.",
    "UNLEV": "The LibreVNA could not reach the power that was set.",
}


class _Link(ScpiLink):
    def check_errors(self, doing: str) -> None:
        """There is no error queue, only a status bit."""
        if int(self.number("*ESR?")) & ERROR_EVENTS:
            raise InstrumentError(
                f"While {doing}, {self.wire.address} refused a command. Check that the GUI is connected "
                "to the LibreVNA, and the settings against its limits."
            )


@contextmanager
def open_librevna(connection: Connection) -> Iterator[LibreVna]:
    link = _Link(Wire(connection))
    with link.wire.restoring(link.restore):
        yield LibreVna(link, connection)


class LibreVna:
    def __init__(self, link: ScpiLink, connection: Connection) -> None:
        self.link, self._connection = link, connection
        identity = link.identity()  # First, because an old GUI answers commands as well as queries.
        if identity.maker != "LibreVNA":
            raise sweeps.wrong_instrument(identity, connection.address, "a LibreVNA")
        if [int(part) for part in re.findall(r"\d+", identity.firmware)[:2]] < [1, 6]:
            raise InstrumentError(f"LibreVNA-GUI {identity.firmware} is too old. Install 1.6 or later.")
        if identity.serial == "Not connected":
            raise InstrumentError("LibreVNA-GUI has no LibreVNA. Plug it in, and connect to it in the GUI.")
        link.write("*CLS")
        limit = {
            name: link.number(f"DEV:INF:LIM:{name}?")  # Chained queries would answer on separate lines.
            for name in ("MINF", "MAXF", "MAXP", "MINIFBW", "MAXIFBW", "MINPOW", "MAXPOW")
        }
        self._points_at_once = int(limit["MAXP"])
        identity = replace(
            identity,
            model="LibreVNA",
            power_sweep=True,
            min_hz=max(limit["MINF"], 1.0),
            max_hz=limit["MAXF"],
            max_points=sweeps.MAX_SPLIT_POINTS,
            min_if_bandwidth_hz=limit["MINIFBW"],
            max_if_bandwidth_hz=limit["MAXIFBW"],
            min_power_dbm=limit["MINPOW"],
            max_power_dbm=limit["MAXPOW"],
        )
        self._identity = sweeps.capped(identity, connection)
        self._stream_address = self._find_stream()
        self._found: dict[str, str] = {}

    def identify(self) -> Identity:
        return self._identity

    def sweep(self, settings: SweepSettings) -> Acquisition:
        sweeps.require_within_limits(settings, self._identity)
        self._take_over()
        if settings.power_dbm is None:
            settings = replace(settings, power_dbm=float(self._found["STIM:LVL"]))
            sweeps.require_within_limits(settings, self._identity)
        parts, results = sweeps.split(settings, self._points_at_once), []
        for index, part in enumerate(parts):
            stimulus = {
                "SWEEP": "FREQUENCY",
                "STIM:LVL": part.power_dbm,
                "FREQ:START": round(part.start_hz),
                "FREQ:STOP": round(part.stop_hz),
            }
            with self.link.wire.part(index, len(parts)):
                results.append(self._measure(part, stimulus, "frequency"))
        axis, s = (np.concatenate(column) for column in zip(*results, strict=True))
        bandwidth_hz, power_dbm = self.link.number("VNA:ACQ:IFBW?"), self.link.number("VNA:STIM:LVL?")
        return sweeps.frequency_acquisition(axis, s, bandwidth_hz, power_dbm, self._alarms())

    def sweep_power(self, settings: PowerSweepSettings) -> Acquisition:
        sweeps.require_within_limits(settings, replace(self._identity, max_points=self._points_at_once))
        self._take_over()
        stimulus = {
            "SWEEP": "POWER",
            "STIM:FREQ": round(settings.frequency_hz),
            "POW:START": settings.start_dbm,
            "POW:STOP": settings.stop_dbm,
        }
        axis, s = self._measure(settings, stimulus, "dBm")
        bandwidth_hz, frequency_hz = self.link.number("VNA:ACQ:IFBW?"), self.link.number("VNA:STIM:FREQ?")
        return sweeps.power_acquisition(axis, s, frequency_hz, bandwidth_hz, self._alarms())

    def _find_stream(self) -> str:
        # Switching it on is permanent and opens a port to the network, so that is for its owner to do.
        if self.link.query(f"DEV:PREF? {_STREAM}.enabled").lower() != "true":
            raise InstrumentError(
                "LibreVNA-GUI's raw data stream is off, and nothing else gives uncorrected data. In its "
                "preferences, under Streaming Servers, enable the one for raw VNA data."
            )
        address = check_address(self._connection.address)
        if not isinstance(address, rname.TCPIPSocket):
            raise InstrumentError("Give LibreVNA-GUI's address like TCPIP0::localhost::19542::SOCKET.")
        return f"TCPIP0::{address.host_address}::{self.link.number(f'DEV:PREF? {_STREAM}.port'):.0f}::SOCKET"

    def _take_over(self) -> None:
        if self._found:
            return
        link = self.link
        if link.remember("DEV:MODE") != "VNA":
            link.write("DEV:MODE VNA")
        link.on_close("VNA:ACQ:RUN" if link.query("VNA:ACQ:RUN?") == "TRUE" else "VNA:ACQ:STOP")
        link.remember("VNA:ACQ:SINGLE")
        link.write("VNA:ACQ:STOP")
        found = {header: link.remember(f"VNA:{header}") for header in _STIMULUS}
        link.borrow("VNA:ACQ:AVG", 1)
        link.on_close("VNA:ACQ:STOP")
        self._found = found

    def _measure(
        self, settings: SweepSettings | PowerSweepSettings, stimulus: dict, axis_name: str
    ) -> tuple[np.ndarray, np.ndarray]:
        bandwidth_hz = round(settings.if_bandwidth_hz or float(self._found["ACQ:IFBW"]))
        stimulus = stimulus | {"SWEEPTYPE": "LIN", "ACQ:POINTS": settings.points, "ACQ:IFBW": bandwidth_hz}
        # A single sweep is not restarted while one is running, and a change of setting can start one.
        changes = [f"VNA:{header} {value}" for header, value in stimulus.items()]
        self.link.write("VNA:ACQ:STOP", *changes, "VNA:ACQ:STOP")
        self.link.check_errors("setting up the sweep")
        # A new connection holds no points from an earlier sweep.
        stream = Wire(replace(self._connection, address=self._stream_address))
        try:
            self.link.check_errors("opening the stream")  # By its answer the GUI has accepted the connection.
            self.link.write("VNA:ACQ:SINGLE TRUE")
            rows = self._collect(stream, settings.points, axis_name, extra_s=4 / max(bandwidth_hz, 1))
        finally:
            stream.disconnect()
        self.link.check_errors("sweeping")
        sweeps.require_axis(rows[:, 0], settings)
        return rows[:, 0], np.ascontiguousarray(rows[:, 1:]).view(complex).reshape(-1, 2, 2)

    def _collect(self, stream: Wire, points: int, axis_name: str, extra_s: float) -> np.ndarray:
        rows: dict[int, list[float]] = {}
        for _ in range(3 * points):
            line = stream.read_until(b"\n", extra_s)
            try:
                point = json.loads(line)
                row = [float(point[axis_name]), *(float(point["measurements"][part]) for part in _PARTS)]
                if point["pointNum"] in range(points):
                    rows[point["pointNum"]] = row
            except (ValueError, KeyError, TypeError):
                raise stream.nonsense(line) from None
            if len(rows) == points:
                return self.link.require_measured(np.array([rows[index] for index in range(points)]))
            if len(rows) % 64 == 0:
                self.link.wire.report(len(rows) / points)
        raise stream.nonsense(f"only {len(rows)} of {points} points")

    def _alarms(self) -> tuple[str, ...]:
        return tuple(text for name, text in _ALARMS.items() if self.link.query(f"DEV:STA:{name}?") == "TRUE")
