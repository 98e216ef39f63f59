"""The part of an emulator that parses SCPI as an instrument does."""

from __future__ import annotations

import itertools
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from workers.simulator.scpi_values import Number, ScpiError, Value, parse_number, spellings
from workers.simulator.servers import Client, Hangup

__all__ = ["Call", "ScpiEmulator", "ScpiError", "block"]

_QUEUE_LENGTH = 100
_COMMANDS = re.compile(r"""(?:[^;'"]|'[^']*'|"[^"]*"|['"])+""")
_ARGUMENTS = re.compile(r"""(?:[^,'"(]|'[^']*'|"[^"]*"|\([^)]*\)+|['"(])+""")
_NODE = re.compile(r"(.*?)(\d{0,6})", re.DOTALL)


@dataclass(frozen=True)
class Call:
    suffixes: tuple[int, ...]  # One for each # in the pattern; 1 where it was left out.
    arguments: tuple[str, ...]

    def text(self, index: int = 0) -> str:
        """An argument, without its quotes."""
        if index >= len(self.arguments):
            raise ScpiError(-109, "Missing parameter")
        text = self.arguments[index]
        if len(text) > 1 and text[0] in "'\"" and text[-1] == text[0]:
            return text[1:-1].replace(2 * text[0], text[0])
        return text

    def number(self, index: int = 0) -> float:
        return parse_number(self.text(index))


Handler = Callable[[Call], str | bytes | None]


def block(data: bytes, digits: int = 0) -> bytes:
    count = str(len(data)).zfill(digits)
    return f"#{len(count)}{count}".encode() + data


class ScpiEmulator:
    """All clients share one state, one error queue and one status register."""

    def __init__(self, identity: str) -> None:
        self.identity = identity
        self.errors: list[str] = []
        self.busy_until = 0.0
        self._handlers: dict[str, tuple[Handler, tuple[int | None, ...]]] = {}
        self.enabled_events = self.enabled_requests = 0
        self._events = 0
        self._completion_wanted = False
        self._turn = threading.Condition()
        self._stopping = threading.Event()
        self.on("*IDN?", lambda call: self.identity)
        self.on("*CLS", self._clear_status)
        self.on("*OPC", lambda call: setattr(self, "_completion_wanted", True))
        self.on("*OPC?", self._answer_when_idle)
        self.on("*WAI", lambda call: self.wait_until_idle())
        self.on("*ESR?", self._read_events)
        self.on("*STB?", self._status_byte)
        self.setting("*ESE", "enabled_events", Number(0, 255, whole=True))
        self.setting("*SRE", "enabled_requests", Number(0, 255, whole=True))
        self.on("SYSTem:ERRor[:NEXT]?", lambda call: self.errors.pop(0) if self.errors else '+0,"No error"')
        self.on("SYSTem:ERRor:COUNt?", lambda call: f"{len(self.errors):+d}")

    def on(self, pattern: str, handler: Handler) -> None:
        """Handle a header written as in a manual, with # for a suffix: ``[SENSe#]:AVERage[:STATe]?``."""
        for spelling, suffix_nodes in _expand(pattern):
            self._handlers[spelling] = (handler, suffix_nodes)

    def setting(
        self,
        pattern: str,
        attribute: str,
        kind: Value,
        owner: Callable[[Call], object] | None = None,
    ) -> None:
        """Handle the command and the query for an attribute of the emulator, or of ``owner(call)``."""
        find = owner or (lambda call: self)

        def query(call: Call) -> str:
            present = getattr(find(call), attribute)
            return kind.show(kind.parse(call.text()) if call.arguments else present)  # As in "POIN? MAX".

        self.on(pattern, lambda call: setattr(find(call), attribute, kind.parse(call.text())))
        self.on(f"{pattern}?", query)

    @property
    def busy(self) -> bool:
        return time.monotonic() < self.busy_until

    def start_operation(self, seconds: float) -> None:
        """Replace the pending operation. Zero seconds aborts it."""
        self.busy_until = time.monotonic() + seconds
        with self._turn:
            self._turn.notify_all()

    def wait_until_idle(self) -> None:
        """Hold up this client, while others carry on."""
        while (left := self.busy_until - time.monotonic()) > 0:
            self._turn.wait(min(left, 0.05))
            if self._stopping.is_set():
                raise Hangup

    def report(self, error: ScpiError) -> None:
        self._events |= 32 if -200 < error.code <= -100 else 16
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(str(error))
        else:
            self.errors[-1] = '-350,"Queue overflow"'

    def converse(self, client: Client) -> None:
        self._stopping = client.server.stopping
        while True:
            if replies := self.execute(client.read_line()):
                client.reply(self.frame(replies))

    def frame(self, replies: list[bytes]) -> bytes:
        return b";".join(replies) + b"\n"

    def execute(self, line: str) -> list[bytes]:
        replies = []
        path: list[str] = []
        with self._turn:
            for command in filter(str.strip, _COMMANDS.findall(line)):
                header, *rest = command.split(None, 1)
                nodes = header.upper().removeprefix(":").split(":")
                if not header.startswith("*"):
                    nodes = nodes if header.startswith(":") else path + nodes
                    path = nodes[:-1]
                try:
                    reply = self._dispatch(nodes, self.split_arguments("".join(rest)))
                except ScpiError as error:
                    self.report(error)
                    break
                if reply is not None:
                    replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)
        return replies

    def split_arguments(self, text: str) -> tuple[str, ...]:
        return tuple(argument.strip() for argument in _ARGUMENTS.findall(text))

    def _dispatch(self, nodes: list[str], arguments: tuple[str, ...]) -> str | bytes | None:
        mark = "?" if nodes[-1].endswith("?") else ""
        parts = [_NODE.fullmatch(node) for node in (*nodes[:-1], nodes[-1].removesuffix("?"))]
        names, digits = zip(*(part.groups() for part in parts if part), strict=True)
        if (found := self._handlers.get(":".join(names) + mark)) is None:
            raise ScpiError(-113, "Undefined header")
        handler, suffix_nodes = found
        if any(suffix and index not in suffix_nodes for index, suffix in enumerate(digits)):
            raise ScpiError(-114, "Header suffix out of range")
        suffixes = tuple(1 if index is None else int(digits[index] or 1) for index in suffix_nodes)
        return handler(Call(suffixes, arguments))

    def _clear_status(self, call: Call) -> None:
        self.errors.clear()
        self._events, self._completion_wanted = 0, False

    def _answer_when_idle(self, call: Call) -> str:
        self.wait_until_idle()
        return "1"

    def _present_events(self) -> int:
        if self._completion_wanted and not self.busy:
            self._events, self._completion_wanted = self._events | 1, False
        return self._events

    def _read_events(self, call: Call) -> str:
        events, self._events = self._present_events(), 0
        return str(events)

    def _status_byte(self, call: Call) -> str:
        status = 4 * bool(self.errors) + 32 * bool(self._present_events() & self.enabled_events)
        return str(status + 64 * bool(status & self.enabled_requests))


@cache
def _expand(pattern: str) -> list[tuple[str, tuple[int | None, ...]]]:
    """Every spelling of a pattern, each with the positions of the nodes that carry its suffixes."""
    nodes = re.findall(r"(\[?):?([*@\w]+)(#?)", pattern)
    choices = [[*dict.fromkeys(spellings(name)), *([""] if optional else [])] for optional, name, _ in nodes]
    expanded = []
    for forms in itertools.product(*choices):
        positions = tuple(
            sum(map(bool, forms[:index])) if forms[index] else None
            for index, (_, _, suffix) in enumerate(nodes)
            if suffix
        )
        expanded.append((":".join(filter(None, forms)) + ("?" if pattern.endswith("?") else ""), positions))
    return expanded
