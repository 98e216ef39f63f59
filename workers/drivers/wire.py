"""A byte stream to an instrument, on which every wait is bounded and can be cancelled."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from workers.drivers.connection import Connection, Unattended
from workers.drivers.protocols import InstrumentError
from workers.drivers.visa import POLL_S, Port, open_port

MAX_REPLY_BYTES = 1 << 26  # Ten times the longest trace in ASCII.
RESTORE_AFTER_FAILURE_S = 3.0

logger = logging.getLogger(__name__)


class Wire:
    def __init__(self, connection: Connection) -> None:
        self.address = connection.address
        self.attendant = connection.attendant
        self.timeout_s = connection.timeout_s
        self.resynchronise: Callable[[], object] | None = None  # Where a reconnect is not enough.
        self._transcript = connection.transcript
        self._received = bytearray()
        self._request = b""
        self._part = (0.0, 1.0)
        self._port: Port | None = open_port(self.address, self.timeout_s)

    def send(self, data: bytes) -> None:
        if self._port is None:
            self._port = open_port(self.address, self.timeout_s)
            if self.resynchronise:
                self.resynchronise()
        self._request = data
        if self._transcript:
            self._transcript(">", data)
        try:
            self._port.send(data)
        except OSError as error:
            raise self._lost(error) from error

    def read_until(self, marker: bytes, extra_s: float = 0.0) -> bytes:
        """The bytes before ``marker``, which is consumed. ``extra_s`` allows for a measurement."""
        searched = 0
        deadline = time.monotonic() + 10 * self.timeout_s + extra_s
        while (end := self._received.find(marker, searched)) < 0:
            if len(self._received) > MAX_REPLY_BYTES or time.monotonic() > deadline:
                raise self.nonsense(bytes(self._received[:80]))
            searched = max(len(self._received) - len(marker), 0)
            self._receive(extra_s)
        return self._take(end + len(marker))[:end]

    def read_exactly(self, count: int, extra_s: float = 0.0) -> bytes:
        while len(self._received) < count:
            self._receive(extra_s)
        return self._take(count)

    def drain(self) -> bytes:
        """Take all input until the instrument falls silent."""
        deadline = time.monotonic() + self.timeout_s
        while data := self._poll(POLL_S):
            if time.monotonic() > deadline:
                raise self.nonsense(data)
            self._received += data
        return self._take(len(self._received))

    def pause(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self.attendant.check()
        while (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, POLL_S))
            self.attendant.check()

    def report(self, progress: float) -> None:
        """Tell the job how far the present part has come, and stop if it was cancelled."""
        start, width = self._part
        self.attendant.check(start + width * min(progress, 1.0))

    @contextmanager
    def part(self, index: int, count: int) -> Iterator[None]:
        """Scale the progress reported inside, for one of several equal parts of a sweep."""
        self._part = (index / count, 1 / count)
        try:
            self.report(0.0)
            yield
        finally:
            self._part = (0.0, 1.0)

    def nonsense(self, reply: bytes | str) -> InstrumentError:
        """The error for a reply that cannot be understood. Whatever follows it cannot be trusted either."""
        self.disconnect()
        return InstrumentError(
            f"{self.address} answered {_shown(self._request)} with {_shown(reply)}, which makes no sense. "
            "Check that the driver suits this instrument, and that no other program is using it."
        )

    def disconnect(self) -> None:
        """The next send reconnects, so that a late reply cannot answer a later question."""
        if self._port is not None:
            self._port.close()
        self._port = None
        self._received.clear()

    @contextmanager
    def restoring(self, restore: Callable[[], None]) -> Iterator[None]:
        """Run ``restore`` and disconnect on the way out, whatever happened. It cannot be cancelled."""
        try:
            yield
        except BaseException:
            self.attendant = Unattended()
            self.timeout_s = min(self.timeout_s, RESTORE_AFTER_FAILURE_S)
            try:
                restore()
            except InstrumentError as error:  # The first failure is the one to show.
                logger.warning("The settings of %s were not put back. %s", self.address, error)
            raise
        else:
            self.attendant = Unattended()
            try:
                restore()
            except InstrumentError as error:
                raise InstrumentError(f"The instrument's own settings were not put back. {error}") from error
        finally:
            self.disconnect()

    def _take(self, count: int) -> bytes:
        data = bytes(self._received[:count])
        del self._received[:count]
        return data

    def _receive(self, extra_s: float) -> None:
        started = time.monotonic()
        try:
            while not (data := self._poll(self.timeout_s + extra_s)):
                self.attendant.check()
                if time.monotonic() - started > (patience_s := self.timeout_s + extra_s):
                    what = "broke off its answer to" if self._received.strip() else "did not answer"
                    raise InstrumentError(
                        f"{self.address} {what} {_shown(self._request)}, and was silent for "
                        f"{patience_s:.3g} s. Look at its screen, and restart it if it has hung."
                    )
        except BaseException:
            self.disconnect()
            raise
        self._received += data

    def _poll(self, patience_s: float) -> bytes:
        try:
            if self._port is None:
                raise ConnectionError("the connection is closed")
            data = self._port.receive(patience_s)
        except OSError as error:
            raise self._lost(error) from error
        if data and self._transcript:
            self._transcript("<", data)
        return data

    def _lost(self, error: OSError) -> InstrumentError:
        self.disconnect()
        return InstrumentError(
            f"The link to {self.address} dropped ({error.strerror or error}). "
            "Check its cable and power, and that no other program has taken it over, then try again."
        )


def _shown(data: bytes | str) -> str:
    text = (data.decode("latin-1") if isinstance(data, bytes) else data).strip("\r\n")
    return f"“{text[:60].encode('unicode_escape').decode()}{'…' if len(text) > 60 else ''}”"
