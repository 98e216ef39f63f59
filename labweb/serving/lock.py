"""One server, or one restore, at a time in a data folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from measurements.errors import LabError


@contextmanager
def sole_use_of(folder: Path, remedy: str) -> Iterator[None]:
    """The system drops the lock with its process, so a crash never leaves a stale one."""
    lock = FileLock(folder / "serve.lock", blocking=False)
    try:
        lock.acquire()
    except Timeout:
        raise LabError(f"labweb is already running on the data folder {folder}. {remedy}") from None
    try:
        yield
    finally:
        lock.release()
