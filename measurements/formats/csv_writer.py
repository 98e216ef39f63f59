"""CSV that is safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

# A spreadsheet set to another region starts a new cell at a semicolon or tab, quoted or not.
_FORMULA_START = re.compile(r'(\A|[;\t\r\n])(?=[ \t"]{0,99}[=+\-@]|\A\s)')
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?")

Rows = Iterable[Iterable[object]]


class _Echo:
    def write(self, text: str) -> str:
        return text


def stream_csv(header: Sequence[str], rows: Rows, comments: Iterable[str] = ()) -> Iterator[bytes]:
    """UTF-8 CSV, a row at a time. Numbers keep full precision, and no text can become a formula."""
    writer = csv.writer(_Echo())
    one_cell = csv.writer(_Echo(), quoting=csv.QUOTE_ALL)
    for comment in comments:
        for line in comment.splitlines():
            written = (one_cell if re.search(r"[;\t]", line) else writer).writerow([f"! {line}"])
            yield written.encode(errors="replace")
    for row in chain([header], rows):
        cells = row.tolist() if isinstance(row, np.ndarray) and row.dtype.kind == "f" else map(_safe, row)
        yield writer.writerow(cells).encode(errors="replace")


def render_csv(header: Sequence[str], rows: Rows, comments: Iterable[str] = ()) -> bytes:
    return b"".join(stream_csv(header, rows, comments))


def _safe(value: object) -> object:
    if value is None or isinstance(value, int | float):
        return value
    text = str(value)
    return text if _NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\1'", text)
