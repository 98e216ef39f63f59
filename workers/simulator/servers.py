"""Emulators on loopback sockets and pseudo-terminals, with faults to order."""

from __future__ import annotations

import itertools
import os
import select
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Protocol

from measurements.errors import LabError

FaultKind = Literal["hang", "garbage", "short", "drop"]

_MAX_REQUEST_BYTES = 1 << 20
_LOG_LENGTH = 10_000  # About a minute of live sweeping, and 1.5 MB.


class Hangup(Exception):
    """The client has gone, or the server is stopping."""


class Emulator(Protocol):
    def converse(self, client: Client) -> None:
        """Answer one client, until a Hangup."""


@dataclass
class Fault:
    kind: FaultKind
    on: str
    times: int  # Still to come.


class Server:
    def __init__(self, emulator: Emulator, address: str) -> None:
        self.emulator: Any = emulator
        self.address = address
        self.log: deque[tuple[int, str]] = deque(maxlen=_LOG_LENGTH)  # Client number and request.
        self.stopping = threading.Event()
        self.crash: Exception | None = None
        self._faults: list[Fault] = []

    def inject(self, kind: FaultKind, on: str = "", times: int = 1) -> Fault:
        """Spoil the replies to the next requests that contain ``on``.

        hang sends nothing, garbage sends other bytes, short sends half, and drop closes the link.
        """
        self._faults.append(Fault(kind, on, times))
        return self._faults[-1]

    def interleaved(self) -> bool:
        """Whether any connection was used again after another had spoken."""
        turns = [number for number, _ in itertools.groupby(number for number, _ in list(self.log))]
        return len(turns) != len(set(turns))

    def take_fault(self, request: str) -> FaultKind | None:
        for fault in self._faults:
            if fault.times > 0 and fault.on.upper() in request.upper():
                fault.times -= 1
                return fault.kind
        return None

    def attend(self, client: Client) -> None:
        try:
            self.emulator.converse(client)
        except Hangup:
            pass
        except Exception as error:
            self.crash = error
        finally:
            client.hang_up()

    @contextmanager
    def reporting_crashes(self) -> Iterator[None]:
        """A driver sees a crashed emulator as a dropped link. Raise the real cause instead."""
        try:
            yield
        finally:
            if self.crash is not None:
                raise self.crash


class Client:
    """The emulator's end of one connection."""

    def __init__(
        self,
        server: Server,
        number: int,
        receive: Callable[[], bytes],
        send: Callable[[bytes], object],
        hang_up: Callable[[], None],
    ) -> None:
        self.server, self.number, self.hang_up = server, number, hang_up
        self._receive, self._send = receive, send
        self._received = bytearray()
        self._request = ""

    def read(self, count: int) -> bytes:
        while len(self._received) < count:
            self._fill()
        data = bytes(self._received[:count])
        del self._received[:count]
        return data

    def read_line(self, terminator: bytes = b"\n") -> str:
        while (end := self._received.find(terminator)) < 0:
            self._fill()
        line = self.read(end + 1).decode("latin-1").strip("\r\n")
        self.note(line)
        return line

    def note(self, request: str) -> None:
        self._request = request
        self.server.log.append((self.number, request))

    def reply(self, data: bytes) -> None:
        """Answer the last request, unless a fault is due."""
        match self.server.take_fault(self._request):
            case "hang":
                pass
            case "garbage":
                self.send(bytes((167 * index + 201) % 256 for index in range(len(data))) + data[-6:])
            case "short":
                self.send(data[: len(data) // 2])
            case "drop":
                raise Hangup
            case None:
                self.send(data)

    def send(self, data: bytes) -> None:
        try:
            self._send(data)
        except OSError as error:
            raise Hangup from error

    def wait(self, seconds: float) -> None:
        if self.server.stopping.wait(seconds):
            raise Hangup

    def _fill(self) -> None:
        try:
            data = self._receive()
        except OSError as error:
            raise Hangup from error
        if not data or len(self._received) > _MAX_REQUEST_BYTES:
            raise Hangup
        self._received += data


@contextmanager
def serve_tcp(emulator: Emulator, port: int = 0) -> Iterator[Server]:
    """Listen on loopback only, with a thread for each client."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno or 0) if isinstance(error, OSError) else "There is no such port"
        raise LabError(f"Cannot listen on port {port}. {reason}. Choose another port.") from error
    server = Server(emulator, f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET")
    peers: dict[socket.socket, threading.Thread] = {}

    def attend(peer: socket.socket, number: int) -> None:
        with peer:
            server.attend(
                Client(server, number, partial(peer.recv, 1 << 16), peer.sendall, partial(_shut, peer))
            )
        del peers[peer]

    def accept() -> None:
        for number in itertools.count(1):
            peer, _ = listener.accept()
            if server.stopping.is_set():
                peer.close()
                return
            with suppress(OSError):
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            thread = peers[peer] = threading.Thread(target=attend, args=(peer, number), daemon=True)
            thread.start()

    acceptor = threading.Thread(target=accept, daemon=True)
    acceptor.start()
    with listener, server.reporting_crashes():
        try:
            yield server
        finally:
            server.stopping.set()
            with suppress(OSError):
                socket.create_connection(listener.getsockname()).close()  # Wakes the acceptor.
            acceptor.join()
            for peer, thread in list(peers.items()):
                _shut(peer)
                thread.join()


def _shut(peer: socket.socket) -> None:
    with suppress(OSError):
        peer.shutdown(socket.SHUT_RDWR)


@contextmanager
def serve_terminal(emulator: Emulator) -> Iterator[Server]:
    """Stand in for a USB serial port. Dropping the link unplugs it for good."""
    if not hasattr(os, "openpty"):
        raise LabError("This system has no pseudo-terminals. Simulate a network instrument, such as pna.")
    import tty

    ours, theirs = os.openpty()  # Holding their end open lets clients come and go.
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    wake, waker = os.pipe()
    server = Server(emulator, f"ASRL{os.ttyname(theirs)}::INSTR")

    def receive() -> bytes:
        while wake not in select.select([ours, wake], [], [])[0]:
            with suppress(BlockingIOError):  # A client that opens the port flushes it.
                return os.read(ours, 1 << 16)
        return b""

    def send(data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            if select.select([wake], [ours], [])[0]:
                raise Hangup
            with suppress(BlockingIOError):
                rest = rest[os.write(ours, rest) :]

    client = Client(server, 1, receive, send, partial(os.close, ours))
    thread = threading.Thread(target=server.attend, args=(client,), daemon=True)
    thread.start()
    with server.reporting_crashes():
        try:
            yield server
        finally:
            server.stopping.set()
            os.write(waker, b"\0")
            thread.join()
            for descriptor in (theirs, wake, waker):
                os.close(descriptor)
