"""Delimited tables of numbers: read as people save them, written so that spreadsheets are safe."""

import csv
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from measurements.formats import limits
from measurements.formats.cells import CellReader, is_number, split_cells, split_header
from measurements.formats.errors import FormatError, quoted
from measurements.formats.text import numbered_lines

_SEPARATORS = (";", "\t", ",", "|", " ")
_COMMENT = re.compile(r'"?\s*(?:[!%]|#(?![A-Z/]{3}|[,;\t])|//)')  # But #N/A and #DIV/0! are cells.
_UNIT = re.compile(r"|[kmgt]?hz|[munp]?[svw]|sec|seconds?|volts?|db[mw]?|deg|degrees?|rad|u|lin|linear|ohms?")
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
        found = quoted(cell) if cell_line == line else "NaN or infinity"
        raise FormatError(f"Line {line}: {label} is {found}, not a number. Correct or remove the row.")


def parse_table(text: str) -> Table:
    """Read the table in decoded text, whatever its separator, decimal mark, titles and blank rows."""
    lines = numbered_lines(text)
    head, separator, header_at = _find_header(lines)
    comments = [_comment_text(line) for _, line in head[:header_at] if not line.lower().startswith("sep=")]
    labels, below = _labels(head[header_at][1], separator), head[header_at + 1 :]
    if _is_units(below[0][1], separator):
        units = _labels(below.pop(0)[1], separator) + [""] * len(labels)
        labels = [f"{label} {unit}".strip() for label, unit in zip(labels, units, strict=False)]
    if len(labels) > _MAX_COLUMNS:
        raise FormatError(f"The table has more columns than the limit of {_MAX_COLUMNS:,}.")

    reader, numbers = CellReader(len(labels)), array("q")
    warnings: list[str] = []
    for number, line in _rows(chain(below, lines), separator, head[header_at][1], comments, warnings):
        reader.add(split_cells(line, separator), number)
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


def _find_header(lines: Iterator[Line]) -> tuple[list[Line], str, int]:
    """The lines up to the first row of numbers, the separator, and which of those lines is the header."""
    head: list[Line] = []
    titles, first_numbers = 0, 0
    for number, line in _padded(lines):
        head.append((number, line))
        if _COMMENT.match(line):
            continue
        if found := _as_numbers(line):
            first_numbers = first_numbers or number
            if (header_at := _header_above(head, *found)) is not None:
                return head, found[0], header_at
        if (titles := titles + 1) > _MAX_TITLE_ROWS:
            break
    if first_numbers:
        raise FormatError(
            f"No header row names the columns of line {first_numbers}, so their units are unknown. Add one "
            "name for each column. If commas set the columns apart, numbers need decimal points."
        )
    raise FormatError("The file holds no table of numbers." if head else "The file is empty.")


def _padded(lines: Iterable[Line]) -> Iterator[Line]:
    """Drop the rows that a spreadsheet left as separators alone."""
    return ((number, line) for number, line in lines if line.strip(',;|"\t '))


def _as_numbers(line: str) -> tuple[str, int] | None:
    """The separator that makes a line a row of numbers, and the row's width."""
    best, best_share = None, 0.49
    for separator in _SEPARATORS:
        cells = _trimmed(split_cells(line, separator))
        numbers = sum(map(is_number, cells))
        if numbers >= 2 and (share := numbers / sum(map(bool, cells))) > best_share:
            best, best_share = (separator, len(cells)), share
    return best


def _header_above(head: list[Line], separator: str, width: int) -> int | None:
    candidates = []
    for index in range(len(head) - 2, max(len(head) - 22, -1), -1):
        line = head[index][1]
        labels = _labels(line, separator)
        if len(labels) >= width and not any(map(is_number, labels)) and not _is_units(line, separator):
            candidates.append((len(labels) != width and bool(_COMMENT.match(line)), -index))
            if not _COMMENT.match(line):
                return index
    return -min(candidates)[1] if candidates else None


def _labels(line: str, separator: str) -> list[str]:
    return _trimmed(split_header(line.lstrip("!#%/ "), separator))


def _is_units(line: str, separator: str) -> bool:
    names = [column_name(label) for label in _labels(line, separator)]
    return any(names) and all(_UNIT.fullmatch(name) for name in names)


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
    return re.sub(r"^(?:[!#%]|//)", "", line).strip()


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
            if len(held) < _MAX_TITLE_ROWS and not any(map(is_number, split_cells(line, separator))):
                held.append((number, line))
                continue
        yield from held
        held.clear()
        yield number, line
    comments.extend(_comment_text(line) for _, line in held)


class _Echo:
    def write(self, text: str) -> str:
        return text


def stream_csv(
    header: Sequence[str], rows: Iterable[Iterable[object]], comments: Iterable[str] = ()
) -> Iterator[bytes]:
    """UTF-8 CSV, a row at a time. Numbers keep full precision, and no text can become a formula."""
    writer = csv.writer(_Echo(), lineterminator="\r\n")
    cautious = csv.writer(_Echo(), lineterminator="\r\n", quoting=csv.QUOTE_ALL)
    for comment in comments:
        for line in comment.splitlines():
            yield (
                (cautious if re.search(r"[;\t]", line) else writer)
                .writerow([f"! {line}"])
                .encode(errors="replace")
            )
    for row in chain([header], rows):
        cells = (
            row.tolist() if isinstance(row, np.ndarray) and row.dtype.kind == "f" else map(_safe_cell, row)
        )
        yield writer.writerow(cells).encode(errors="replace")


def render_csv(
    header: Sequence[str], rows: Iterable[Iterable[object]], comments: Iterable[str] = ()
) -> bytes:
    return b"".join(stream_csv(header, rows, comments))


def _safe_cell(value: object) -> object:
    if value is None or isinstance(value, int | float | np.number):
        return value.item() if isinstance(value, np.number) else value
    # A spreadsheet set to another region starts a new cell at a semicolon or tab, quoted or not.
    return re.sub(r'(^|[;\t\r\n])(?=[ \t"]{0,99}[=+\-@]|\A\s)', r"\1'", str(value))
