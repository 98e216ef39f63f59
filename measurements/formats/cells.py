"""The cells of a delimited table, and the numbers in them."""

import csv
import re
from array import array
from math import nan

import numpy as np

from measurements.formats.errors import FormatError, quoted
from measurements.formats.numbers import to_number

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a fraction, or a thousand and more.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_NEARLY_NUMBER = re.compile(r"\s*\(?\s*[+\-−]?[.,]?\d[^\s]*(\s?[^\s\d]{1,7})?\s*")  # (0.2), -3 dB, 0.2+0.1j
_OTHER_MARK = {".": ",", ",": "."}


def split_cells(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def split_header(line: str, separator: str) -> list[str]:
    """Like cells, but brackets hold together: S[1,1] is one name, and so is "Frequency (Hz)"."""
    hidden = re.sub(r"\[[^][]*\]|\([^()]*\)", lambda inside: inside[0].replace(separator, "\0"), line)
    if separator == " ":
        hidden = re.sub(r"(?<=\w) (?=[\[(])", "\0", hidden)
    return [cell.replace("\0", separator) for cell in split_cells(hidden, separator)]


def is_number(cell: str) -> bool:
    return _read(cell)[0] is not None


def is_nearly_number(cell: str) -> bool:
    return len(cell) < 100 and bool(_NEARLY_NUMBER.fullmatch(cell))


def remedy_for(cell: str) -> str:
    """For a cell that is not a number."""
    if not is_nearly_number(cell):
        return "Correct or remove the row."
    if re.search(r"\d[ij]\)?$", cell):
        return "Give the real and imaginary parts a column each."
    if cell.startswith("("):
        return "Leave out the brackets. If they mean a negative number, write a minus sign."
    return "Write the number alone, with any unit in the header."


def _respelled(cell: str) -> str:
    return cell.strip().lstrip("'").replace("−", "-")


def _read(cell: str) -> tuple[float | None, str, bool]:
    """A cell's value, the decimal mark that it proves (if any), and whether it groups thousands."""
    cell = _respelled(cell)
    if _EITHER.fullmatch(cell):
        return float(cell.replace(",", ".")), "", False
    if grouped := _GROUPED.fullmatch(cell):
        mark = grouped[2] or _OTHER_MARK.get(grouped[1], "")
        return float(cell.replace(grouped[1], "").replace(",", ".")), mark, True
    value = None if cell.endswith(",") else to_number(cell.replace(",", "."))
    return value, "" if value is None else "," if "," in cell else "." if "." in cell else "", False


class CellReader:
    """Gathers rows. What "1,234" means is settled at the end, by the other numbers in the table."""

    def __init__(self, width: int) -> None:
        self.unreadable: dict[int, tuple[int, str]] = {}
        self._width = width
        self._values = array("d")
        self._marks: set[str] = set()
        self._grouped_columns: set[int] = set()
        self._doubtful: list[tuple[int, int, str]] = []  # Place in the values, line, cell.

    def add(self, cells: list[str], line: int) -> None:
        if len(cells) > self._width and any(cell.strip() for cell in cells[self._width :]):
            raise FormatError(
                f"Line {line} has {len(cells)} values, but the header names {self._width} columns. "
                "Look for a stray separator or a decimal comma."
            )
        cells = cells[: self._width] + [""] * (self._width - len(cells))
        if (plain := self._plain(cells)) is not None:
            self._values.fromlist(plain)
            return
        for column, cell in enumerate(cell.strip() for cell in cells):
            value, mark, grouped = _read(cell)
            if value is None:
                self.unreadable.setdefault(column, (line, cell))
            if mark:
                self._marks.add(mark)
            if grouped:
                self._grouped_columns.add(column)
            if _EITHER.fullmatch(spelled := _respelled(cell)):
                self._doubtful.append((len(self._values), line, spelled))
            self._values.append(nan if value is None else value)

    def _plain(self, cells: list[str]) -> list[float] | None:
        """A row's values at once, if the decimal mark is settled and every cell is a plain number."""
        if len(self._marks) != 1:
            return None
        (mark,), row = self._marks, "\n".join(cells)
        if "_" in row or _OTHER_MARK[mark] in row:
            return None
        try:
            return list(map(float, row.replace(",", ".").split("\n")))
        except ValueError:
            return None

    def finish(self) -> np.ndarray:
        for place, line, cell in self._doubtful:
            mark = "," if "," in cell else "."
            if (self._marks or {"."}) == {mark}:
                continue
            if self._marks == {_OTHER_MARK[mark]} and place % self._width in self._grouped_columns:
                self._values[place] = float(cell.replace(mark, ""))
                continue
            raise FormatError(
                f"Line {line}: {quoted(cell)} could mean {cell.replace(mark, '')} or "
                f"{cell.replace(mark, '.')}. "
                "Save the file with decimal points and no thousands separators."
            )
        return np.frombuffer(self._values).reshape(-1, self._width)
