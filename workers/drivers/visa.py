"""Opening a VISA address, and moving bytes through it.

PyVISA opens every address. Sockets and serial ports are then read through the handle that pyvisa-py made:
its own reads discard what came before a timeout, so they cannot be sliced to stay cancellable, and they
report a closed socket as a timeout.
"""

from __future__ import annotations

import os
import re
import socket
import threading
from contextlib import suppress
from typing import Any

import pyvisa
from pyvisa import rname
from pyvisa.constants import StatusCode

from workers.drivers.protocols import InstrumentError

POLL_S = 0.05
_CHUNK = 1 << 16
_SERIAL_PORT = re.compile(r"\d+|/dev/[\w./:+@-]+")
_opening = threading.Lock()  # PyVISA's first use of a backend is not thread-safe.


def check_address(address: str) -> rname.ResourceName:
    """Refuse anything but a well-formed VISA address. Nothing is opened."""
    parsed = None
    if address.isascii() and address.isprintable() and " " not in address:
        with suppress(ValueError, IndexError):
            parsed = rname.parse_resource_name(address)
    if isinstance(parsed, rname.TCPIPSocket):
        valid = parsed.port.isdigit() and 0 < int(parsed.port) < 65536
    elif isinstance(parsed, rname.ASRLInstr):
        # pyserial would also take URLs, some of which write files.
        valid = _SERIAL_PORT.fullmatch(parsed.board) is not None and ".." not in parsed.board
    else:
        valid = isinstance(parsed, rname.TCPIPInstr | rname.USBInstr | rname.GPIBInstr)
    if parsed is None or not valid:
        raise InstrumentError(
            f"{address[:80]!r} is not a VISA address. Write it like TCPIP0::vna.example::5025::SOCKET, "
            "ASRL/dev/ttyACM0::INSTR or, for COM3, ASRL3::INSTR."
        )
    return parsed


class Port:
    """An interface that frames its own messages: VXI-11, HiSLIP, USBTMC or GPIB. Failures are OSErrors."""

    def __init__(self, resource: Any, timeout_s: float) -> None:
        self.resource = resource
        self.timeout_s = timeout_s

    def send(self, data: bytes) -> None:
        try:
            self.resource.timeout = self.timeout_s * 1000
            self.resource.write_raw(data)
        except pyvisa.Error as error:
            raise OSError(str(error)) from error

    def receive(self, patience_s: float) -> bytes:
        """What has arrived, or nothing. May give up early, so that the caller can look for a cancellation."""
        try:
            self.resource.timeout = max(patience_s * 1000, 1)
            return bytes(self.resource.read_raw(_CHUNK))
        except pyvisa.Error as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                return b""
            raise OSError(str(error)) from error

    def forget(self) -> None:
        """Drop any reply that was owed to an earlier connection."""
        with suppress(pyvisa.Error, NotImplementedError):
            self.resource.clear()

    def close(self) -> None:
        with suppress(OSError, pyvisa.Error):
            self.resource.close()

    @property
    def handle(self) -> Any:
        return self.resource.visalib.sessions[self.resource.session].interface


class SocketPort(Port):
    def forget(self) -> None:
        # pyvisa-py counts a refused connection as open.
        if code := self.handle.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        self.handle.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes) -> None:
        self.handle.settimeout(self.timeout_s)
        self.handle.sendall(data)

    def receive(self, patience_s: float) -> bytes:
        self.handle.settimeout(min(patience_s, POLL_S))
        try:
            data = self.handle.recv(_CHUNK)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("it closed the connection")
        return bytes(data)


class SerialPort(Port):
    def forget(self) -> None:
        self.handle.exclusive = True
        self.handle.baudrate = 115200
        self.handle.timeout = POLL_S
        self.handle.write_timeout = self.timeout_s

    def send(self, data: bytes) -> None:
        self.handle.write(data)

    def receive(self, patience_s: float) -> bytes:
        return bytes(self.handle.read(self.handle.in_waiting or 1))


def open_port(address: str, timeout_s: float) -> Port:
    kinds: dict[type, type[Port]] = {rname.TCPIPSocket: SocketPort, rname.ASRLInstr: SerialPort}
    kind = kinds.get(type(check_address(address)), Port)
    with _opening:
        manager = pyvisa.ResourceManager("@py")
    port = None
    try:
        port = kind(manager.open_resource(address, open_timeout=round(timeout_s * 1000)), timeout_s)
        port.forget()
    except Exception as error:  # pyvisa-py raises bare Exceptions.
        if port is not None:
            port.close()
        reason = " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
        remedy = (
            "plugged in, that no other program has it open, and that this account may use serial ports"
            if kind is SerialPort
            else "switched on, that its remote interface is enabled, and that the address is right"
        )
        raise InstrumentError(f"Cannot reach {address}: {reason}. Check that it is {remedy}.") from error
    return port
