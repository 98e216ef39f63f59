"""What a Touchstone file's comments say that its columns hold.

Version 1 has no keyword for modes, nor for a free choice of traces, so analysers name them only in comments.
"""

import re
from collections.abc import Iterable, Iterator

from measurements.formats.traces import Parameter, Side

_NAME = re.compile(r"(?:(?<![a-z])|(?<=re|im|db)|(?<=mag|ang))s([dcs]{2})?([1-9])([1-9])(?!\d)")
# Other headers of single-ended files are often typed in the wrong order, above data in the right one.
_BY_AN_ANALYSER = re.compile(r"s\dp file: measurement|(?:^|\s)(?:re|db|mag):\S")
_MOST_PORTS = 9


def named_columns(comments: Iterable[str], ports: int) -> list[Parameter]:
    """In the order of the file's columns. Empty unless the comments name just as many as it has."""
    lines = [line.lower() for line in comments if not line.startswith((">", "labweb "))]
    if ports <= _MOST_PORTS:
        mixed = [name for name in _names(lines) if name[0][0]]
        for names in (mixed, _names(filter(_BY_AN_ANALYSER.search, lines))):
            if len(distinct := list(dict.fromkeys(names))) == ports**2:
                return distinct
    return []


def modes_and_warnings(
    names: list[Parameter], ports: int, by_column: bool
) -> tuple[tuple[str, ...], list[str]]:
    if not names:
        return (), []
    sides = [row for row, _ in names[:: ports + 1]]
    in_order = names == [(one, other)[:: -1 if by_column else 1] for one in sides for other in sides]
    if in_order and not any(kind for kind, _ in sides):
        return (), []
    if in_order and (modes := _modes(sides)):
        return modes, [
            "The file's comments name mixed-mode parameters, but not which ports are paired. They are taken "
            f"as {' '.join(modes)}, and R as the reference of each single-ended port."
        ]
    listed = ", ".join(f"S{row[0]}{column[0]}{row[1]}{column[1]}" for row, column in names[:16])
    return (), [
        f"The file's comments name its columns {listed}. They were read in Touchstone's own order, as an "
        f"ordinary {ports}-port, so the names shown here differ."
    ]


def _names(lines: Iterable[str]) -> Iterator[Parameter]:
    for line in lines:
        for kinds, row, column in _NAME.findall(line):
            yield (kinds[:1], int(row)), (kinds[1:], int(column))


def _modes(sides: list[Side]) -> tuple[str, ...]:
    """Empty unless each balanced port has both its modes."""
    modes: dict[Side, str] = {}
    for number in sorted({number for _, number in sides}):
        first = len(modes) + 1
        if ("s", number) in sides:
            modes["s", number] = f"S{first}"
        else:
            modes |= {(kind, number): f"{kind.upper()}{first},{first + 1}" for kind in "dc"}
    return tuple(modes[side] for side in sides) if modes.keys() == set(sides) else ()
