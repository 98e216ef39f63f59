"""The refusal of a file."""

from collections.abc import Iterator
from contextlib import contextmanager

from measurements.errors import LabError
from measurements.text import printable


class FormatError(LabError):
    """A file that cannot be read, or data that a format cannot hold."""


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name in front of any refusal, so that readers need only name the line."""
    try:
        yield
    except FormatError as error:
        raise FormatError(f"{printable(name)}: {error}") from None


def quoted(text: str) -> str:
    """A piece of a file, short enough for a message."""
    text = text.strip()
    return f"“{printable(text[:40])}{'…' if len(text) > 40 else ''}”"
