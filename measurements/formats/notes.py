"""What a format has no field for, carried in its comments: no phase, warnings, flags and more.

A note is a comment line "labweb KEY: text". People read it, other programs skip it, labweb restores it.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from measurements.formats.errors import FormatError, quoted
from measurements.formats.numbers import to_number
from measurements.network import Flag, Network
from measurements.text import printable

_NOTE = re.compile(r"labweb (no phase|warning|flag|reference|modes): (.*)")
# Comments that labweb or another reader would act on are written behind a ">".
_ACTED_ON = re.compile(
    r"[>!\s]*+(labweb [a-z ]+:|port|gamma|terminal data|modal data|parameter:|.*s[dcs]{2}[1-9]{2})",
    re.IGNORECASE,
)
_SPANS_ON_A_LINE = 4
_MAX_FLAGS = 256


@dataclass(frozen=True)
class Notes:
    comments: tuple[str, ...]
    entries: tuple[tuple[str, str], ...]

    def all(self, key: str) -> tuple[str, ...]:
        return tuple(text for name, text in self.entries if name == key)

    def words(self, key: str) -> list[str]:
        return " ".join(self.all(key)).split()

    def flags(self, frequency_hz: np.ndarray) -> tuple[Flag, ...]:
        found: dict[str, np.ndarray] = {}
        for text in self.all("flag"):
            spans, _, reason = text.partition(" Hz:")
            where = found.setdefault(reason.strip(), np.zeros(frequency_hz.size, dtype=bool))
            if len(found) > _MAX_FLAGS:
                raise FormatError(f"The comments give more reasons for flags than the limit of {_MAX_FLAGS}.")
            for span in spans.split(", "):
                start, _, stop = span.partition(" to ")
                first, last = to_number(start), to_number(stop)
                if first is None or last is None:
                    raise FormatError(
                        f"The comment that flags {quoted(span)} is damaged. Correct or remove it."
                    )
                where[np.searchsorted(frequency_hz, first) : np.searchsorted(frequency_hz, last, "right")] = (
                    True
                )
        return tuple(Flag(reason, where) for reason, where in found.items())


def read_notes(lines: Iterable[str]) -> Notes:
    comments, entries = [], []
    for line in filter(None, lines):
        if match := _NOTE.fullmatch(line):
            entries.append((match[1], match[2]))
        else:
            comments.append(line[2:] if line.startswith("> ") and _ACTED_ON.match(line) else line)
    return Notes(tuple(comments), tuple(entries))


def note(key: str, text: str) -> str:
    return f"labweb {key}: {' '.join(printable(text).split())}"


def comment_lines(comments: Iterable[str]) -> list[str]:
    """People's text as lines of a file, without their comment mark. None holds a line break."""
    lines = [printable(line).strip() for comment in comments for line in comment.splitlines()]
    return [f"> {line}" if _ACTED_ON.match(line) else line for line in lines if line]


def network_notes(network: Network) -> list[str]:
    lines = comment_lines(network.comments)
    if not network.has_phase:
        lines.append(note("no phase", "Only magnitudes were measured. Any angles are placeholders."))
    lines += [note("warning", warning) for warning in network.warnings]
    for flag in network.flags:
        spans = [f"{first!r} to {last!r}" for first, last in flag.spans(network.frequency_hz)]
        for start in range(0, len(spans), _SPANS_ON_A_LINE):
            lines.append(
                note("flag", f"{', '.join(spans[start : start + _SPANS_ON_A_LINE])} Hz: {flag.reason}")
            )
    return lines
