"""Reads delimited tables of numbers, as people save them."""

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from measurements.formats import limits
from measurements.formats.cells import (
    CellReader,
    is_nearly_number,
    is_number,
    remedy_for,
    split_cells,
    split_header,
)
from measurements.formats.errors import FormatError, quoted
from measurements.formats.text import numbered_lines

_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r'"?\s*(?:[!%]|#(?![A-Z/]{3}|[,;\t])|//)')  # But #N/A and #DIV/0! are cells.
_UNIT = re.compile(
    r"|[kmgt]?hz|[munp]?[svw]|sec|seconds?|volts?|db[mw]?|deg|degrees?|rad|u|a_?u|lin|linear|ohms?|units?"
)
_AXIS = re.compile(r"(freq|time|stimulus|[ft](_|$))")
_MAX_TITLE_ROWS = 500
_MAX_COLUMNS = 3 * limits.MAX_PORTS**2 + 1

Line = tuple[int, str]


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are found by name, and checked only when asked for: a column of notes does no harm."""

    labels: tuple[str, ...]  # As written: "Frequency (GHz)".
    names: tuple[str, ...]  # Lower case, words joined by "_": "frequency_ghz".
    lines: np.ndarray  # Each row's line in the file, (rows,).
    comments: tuple[str, ...]  # Comments and titles.
    warnings: tuple[str, ...]
    _values: np.ndarray  # (rows, columns)
    _unreadable: Mapping[int, Line]  # The first cell of each column that is not a number.

    def find(self, pattern: str) -> list[tuple[int, re.Match[str]]]:
        """The columns whose whole name matches a regular expression."""
        return [
            (index, match) for index, name in enumerate(self.names) if (match := re.fullmatch(pattern, name))
        ]

    def column(self, index: int, *, decibels: bool = False) -> np.ndarray:
        """A column's numbers, all finite. In decibels, minus infinity is a true zero and is let through."""
        values = self._values[:, index]
        bad = ~np.isfinite(values) & ~(decibels & np.isneginf(values))
        if not bad.any():
            return values.copy()
        line, label = self.lines[bad.argmax()], quoted(self.labels[index])
        cell_line, cell = self._unreadable.get(index, (0, ""))
        if cell_line == line and not cell:
            raise FormatError(f"Line {line}: the value of {label} is missing. Fill it in or remove the row.")
        cell = cell if cell_line == line else ""
        found = quoted(cell) if cell else "NaN or infinity"
        raise FormatError(f"Line {line}: {label} is {found}, not a number. {remedy_for(cell)}")


def parse_table(text: str) -> Table:
    """Read the table in decoded text, whatever its separator, decimal mark, titles and blank rows."""
    lines = numbered_lines(text, " \u00a0\f")  # A leading tab is an empty cell.
    head, separator, header_at = _find_header(lines)
    comments = [_comment_text(line) for _, line in head[:header_at] if not line.lower().startswith("sep=")]
    labels, below = _labels(head[header_at][1], separator), head[header_at + 1 :]
    if len(labels) == 2 and _ends_in_filler(split_cells(head[-1][1], separator)):
        labels.append("")
    if _is_units(below[0][1], separator):
        units = _labels(below.pop(0)[1], separator) + [""] * len(labels)
        labels = [_with_unit(label, unit) for label, unit in zip(labels, units, strict=False)]

    reader, numbers = CellReader(len(labels)), array("q")
    warnings: list[str] = []
    for number, line in _rows(chain(below, lines), separator, head[header_at][1], comments, warnings):
        cells = split_cells(line, separator)
        if separator == " " and len(cells) < len(labels):  # Blanks cannot show which cell is empty.
            raise FormatError(
                f"Line {number} has {len(cells)} values, but the header names {len(labels)} columns. "
                "Fill in the missing one, or remove the row."
            )
        reader.add(cells, number)
        numbers.append(number)
        if len(numbers) > limits.MAX_POINTS or len(numbers) * len(labels) > 3 * limits.MAX_VALUES:
            raise FormatError(f"The table passes the limit on its size at line {number}. Split the file.")
    if not numbers:
        raise FormatError("The table has no rows of numbers under its header.")
    names = tuple(map(column_name, labels))
    kept = tuple(filter(None, comments))
    return Table(
        tuple(labels), names, np.array(numbers), kept, tuple(warnings), reader.finish(), reader.unreadable
    )


def column_name(label: str) -> str:
    spelled = label.lower().replace("°", " deg").replace("µ", "u").replace("μ", "u").replace("ρ", "rho")
    spelled = re.sub(r"\|([^|]*)\|", r"\1 mag ", spelled).replace("%", " percent")
    return "_".join(re.findall(r"[^\W_]+", spelled))


def _with_unit(label: str, unit: str) -> str:
    return label if f"_{column_name(label)}".endswith(f"_{column_name(unit)}") else f"{label} {unit}".strip()


def _find_header(lines: Iterator[Line]) -> tuple[list[Line], str, int]:
    """The lines up to the first row of numbers, the separator, and which of those lines is the header."""
    head: list[Line] = []
    titles, problem = 0, ""
    for number, line in _padded(lines):
        head.append((number, line))
        if _COMMENT.match(line):
            continue
        readings = _as_numbers(line)
        for separator, cells in readings:
            if (header_at := _header_above(head, separator, cells)) is not None:
                return head, separator, header_at
        if readings and not problem:
            problem = (
                f"No header row names the columns of line {number}, so their units are unknown. "
                "Add one name for each column, or a Touchstone option line. If commas set columns apart, "
                "numbers need decimal points."
            )
        if (titles := titles + 1) > _MAX_TITLE_ROWS:
            break
    if not head:
        raise FormatError("The file is empty.")
    number, line = next((row for row in head if re.match(r'[\s"+(-]*\d', row[1])), head[-1])
    for separator in () if problem else _SEPARATORS:
        if odd := [cell for cell in _nearly_numbers(line, separator) if not is_number(cell)]:
            raise FormatError(f"Line {number}: {quoted(odd[0])} is not a number. {remedy_for(odd[0])}")
    raise FormatError(
        problem
        or f"The file holds no table of numbers: line {number} is {quoted(line)}. It needs a header, and "
        "then rows of two or more plain numbers."
    )


def _padded(lines: Iterable[Line]) -> Iterator[Line]:
    """Drop the rows that a spreadsheet left as separators alone."""
    return ((number, line) for number, line in lines if line.strip(',;|"\t '))


def _as_numbers(line: str) -> list[tuple[str, list[str]]]:
    """The separators that best make a line a row of numbers, each with the row's cells."""
    shares = []
    for separator in _SEPARATORS:
        cells = _trimmed(split_cells(line, separator))
        if len(cells) > _MAX_COLUMNS:
            raise FormatError(f"The table has more columns than the limit of {_MAX_COLUMNS:,}.")
        if (numbers := sum(map(is_number, cells))) >= 2:
            shares.append((numbers / sum(map(bool, cells)), separator, cells))
    best = max([0.3, *(share for share, _, _ in shares)])
    return [(separator, cells) for share, separator, cells in shares if share == best]


def _nearly_numbers(line: str, separator: str) -> list[str]:
    """A line's cells, if it has several and each was meant for a number."""
    cells = _trimmed(split_cells(line, separator))
    return cells if len(cells) > 1 and all(map(is_nearly_number, cells)) else []


def _header_above(head: list[Line], separator: str, cells: list[str]) -> int | None:
    """Of the lines just above a row, the likeliest to name its columns."""
    ranked = []
    for index in range(max(len(head) - 21, 0), len(head) - 1):
        line = head[index][1]
        labels, is_comment = _labels(line, separator), bool(_COMMENT.match(line))
        fits = len(labels) == len(cells) or (is_comment and len(labels) == 2 and _ends_in_filler(cells))
        if (
            (fits or len(labels) > len(cells))
            and not any(map(is_number, labels))
            and not _is_units(line, separator)
        ):
            names_axis = any(_AXIS.match(column_name(label)) for label in labels)
            ranked.append((names_axis, not is_comment, fits or not is_comment, index))
    return max(ranked)[-1] if ranked else None


def _ends_in_filler(cells: list[str]) -> bool:
    """Copper Mountain writes a scalar trace as frequency, value and an unnamed zero."""
    return len(cells) == 3 and bool(re.fullmatch(r"\s*[+-]?0([.,]0*)?([eE][+-]?0+)?\s*", cells[2]))


def _labels(line: str, separator: str) -> list[str]:
    return _trimmed(split_header(line.lstrip("!#%/ "), separator))[: _MAX_COLUMNS + 1]


def _is_units(line: str, separator: str) -> bool:
    names = [column_name(label) for label in _labels(line, separator)]
    return bool(names) and all(_UNIT.fullmatch(name) for name in names)


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _comment_text(line: str) -> str:
    if whole_cell := re.fullmatch(r'"((?:[^"]|"")*)"[,;\s]*', line):
        line = whole_cell[1].replace('""', '"')
    else:
        line = line.rstrip(",;\t ")
    return re.sub(r'^["\s]*(?:[!#%]|//)', "", line).strip()


def _rows(
    lines: Iterable[Line], separator: str, header: str, comments: list[str], warnings: list[str]
) -> Iterator[Line]:
    """The data rows. Text below the last is a footer; text among them is left for its column to refuse."""
    held: list[Line] = []
    remaining = _padded(lines)
    for number, line in remaining:
        if not line[0].isdigit():
            if line == header:
                continue
            if _COMMENT.match(line):
                comments.append(_comment_text(line))
                continue
            if column_name(line) == "end":
                if any(not _COMMENT.match(later) for _, later in remaining):
                    warnings.append(f"Only the file's first block was read, up to line {number}.")
                break
            is_row = any(map(is_number, split_cells(line, separator))) or _nearly_numbers(line, separator)
            if len(held) < _MAX_TITLE_ROWS and not is_row:
                held.append((number, line))
                continue
        yield from held
        held.clear()
        yield number, line
    comments.extend(_comment_text(line) for _, line in held)
