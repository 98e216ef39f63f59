"""Preparing live uncertainty on a thread of its own, so that a slow method holds up no trace and no job."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait

from calibration.uncertainty import LivePropagator

KEPT = 4  # Live sweeping starts again after every job, and mostly as it was.
PATIENCE_SECONDS = 0.6  # Of processor time. What is ready by then is in the very first frame.

_prepared: dict[Hashable, Future[LivePropagator]] = {}
_lock = threading.Lock()


def prepare(key: Hashable, build: Callable[[], LivePropagator]) -> Future[LivePropagator]:
    """``key`` names all that the result depends on. ``build`` must not use the database."""
    with _lock:
        known = _prepared.pop(key, None)
        future = _prepared[key] = known or Future()
        for stale in list(_prepared)[:-KEPT]:
            del _prepared[stale]
    if known is None:
        threading.Thread(target=_settle, args=(future, build), name="live-uncertainty", daemon=True).start()
        began = time.process_time()
        while not future.done() and time.process_time() - began < PATIENCE_SECONDS:
            wait([future], timeout=0.02)
    return future


def _settle(future: Future[LivePropagator], build: Callable[[], LivePropagator]) -> None:
    try:
        future.set_result(build())
    except Exception as error:
        future.set_exception(error)
