"""Sends each sweep's frames to the viewers."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from channels.layers import get_channel_layer
from redis import RedisError

from measurements.errors import LabError
from workers.live import streams
from workers.live.sweep import LiveSweep

logger = logging.getLogger(__name__)

FREE_SECONDS = 0.025  # A stream that costs more is computed less often, so that the trace keeps its pace.
REST_FACTOR = 4
RETRY_SECONDS = 1.0

Wanted = dict[str, tuple[str, dict[str, Any]]]  # group -> stream and request


class Publisher:
    def __init__(self, runner: asyncio.Runner) -> None:
        self._runner = runner
        self._layer = get_channel_layer()
        self._resting_until: dict[str, float] = {}

    def publish(self, sweep: LiveSweep, wanted: Wanted) -> None:
        self._resting_until = {g: t for g, t in self._resting_until.items() if t > time.monotonic()}
        for group in sorted(wanted, key=lambda group: wanted[group][0] != streams.TRACE):
            if group not in self._resting_until:
                self._send(group, self._render(sweep, group, *wanted[group]))

    def _render(self, sweep: LiveSweep, group: str, stream: str, request: dict[str, Any]) -> dict[str, Any]:
        started = time.thread_time()
        try:
            frame = import_module(f"{streams.__name__}.{stream}").render(sweep, request)
        except Exception as error:  # One viewer's request must not end the sweeping for all.
            if not isinstance(error, LabError):
                logger.exception("The %s stream of %s failed", stream, sweep.instrument)
            reason = str(error) if isinstance(error, LabError) else "labweb could not compute this view."
            self._resting_until[group] = time.monotonic() + RETRY_SECONDS
            return {"type": "stream.failed", "stream": stream, "reason": reason}
        cost = time.thread_time() - started
        if cost > FREE_SECONDS and stream != streams.TRACE:
            self._resting_until[group] = time.monotonic() + REST_FACTOR * cost
        return {"type": "frame", "stream": stream, "group": group, "frame": frame}

    def _send(self, group: str, message: dict[str, Any]) -> None:
        with suppress(RedisError, OSError):  # While Redis is away the frame is dropped; the next may pass.
            self._runner.run(self._layer.group_send(group, message))


@contextmanager
def publishing() -> Iterator[Publisher]:
    """One event loop for the whole job costs a third of one for each frame."""
    with asyncio.Runner() as runner:
        yield Publisher(runner)
