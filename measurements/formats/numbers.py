"""Numbers as programs and spreadsheets spell them."""

import re

import numpy as np

from measurements.formats.errors import FormatError, quoted

FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
TIME_UNITS = {
    "s": 1.0,
    "sec": 1.0,
    "second": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "ps": 1e-12,
}

_SPELLING = str.maketrans({"−": "-", "–": "-", "d": "e", "D": "e"})  # Fortran writes 1.0D+09.
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE)


def to_number(word: str) -> float | None:
    """The value of a word with a decimal point, or None. The caller must refuse NaN and infinity."""
    word = word.translate(_SPELLING)
    return float(word) if _PLAIN.fullmatch(word) else None


def to_count(word: str, what: str, line: int) -> int:
    if not re.fullmatch(r"\+?[0-9]{1,15}", word.strip()):
        raise FormatError(f"Line {line}: {what} must be a whole number, not {quoted(word)}.")
    return int(word)


class RowReader:
    """Reads rows of numbers set apart by blanks, semicolons or commas, with one decimal mark in the file."""

    def __init__(self) -> None:
        self._comma_line = 0
        self._point_line = 0

    def __call__(self, text: str, line: int) -> list[float]:
        if "." in text:
            self._point_line = line
        try:
            values = [] if "_" in text else list(map(float, text.split()))
        except ValueError:
            values = []
        values = values or self._respelled(text, line)
        self._require_one_mark()
        return values

    def plain_rows(self, piece: str, first: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Many lines at once, if they hold only plain numbers: the values, and each line's count of them."""
        data = piece.encode(errors="replace")
        if self._comma_line or data.translate(None, b"0123456789+-.eE \t\n"):
            return None
        try:
            values = np.array(data.split(), dtype=float)
        except ValueError:
            return None
        if "." in piece:
            self._point_line = first + piece.count("\n", 0, piece.index("."))
        characters = np.frombuffer(b"\n" + data + b"\n", dtype=np.uint8)
        blank = characters <= ord(" ")
        before_words = np.flatnonzero(blank[:-1] & ~blank[1:])
        return values, np.diff(np.searchsorted(before_words, np.flatnonzero(characters == ord("\n"))))

    def _require_one_mark(self) -> None:
        if self._comma_line and self._point_line:
            raise FormatError(
                f"Line {self._comma_line} has decimal commas and line {self._point_line} has points, so one "
                "of them may group thousands. Use one decimal mark, and no grouping."
            )

    def _respelled(self, text: str, line: int) -> list[float]:
        words = text.replace(";", " ").replace('"', " ").strip(", \t").split()
        if "." in text or len(words) < 2 or any(word.endswith(",") or word.count(",") > 1 for word in words):
            words = " ".join(words).replace(",", " ").split()
        elif any("," in word for word in words):
            self._comma_line = line
        values = []
        for word in words:
            if (value := to_number(word.replace(",", "."))) is None:
                raise FormatError(
                    f"Line {line} holds {quoted(word)}, which is not a number. Correct the line."
                )
            values.append(value)
        return values


def require_finite(rows: np.ndarray, lines: np.ndarray) -> None:
    """``rows`` is (rows, ...), and ``lines`` holds the line on which each starts."""
    bad = ~np.isfinite(rows).all(axis=tuple(range(1, rows.ndim)))
    if bad.any():
        raise FormatError(
            f"The data at line {lines[bad.argmax()]} holds NaN, infinity or a number out of range. "
            "Remove that point, or export the data again."
        )


def to_complex(first: np.ndarray, second: np.ndarray, form: str) -> np.ndarray:
    """Join pairs in the form "ri", "ma" or "db". Angles are in degrees."""
    with np.errstate(all="ignore"):
        if form == "ri":
            return first + 1j * second
        return (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))


def to_hz(values: np.ndarray, unit: float) -> np.ndarray:
    """Scale to hertz, so that 1.001 GHz is 1,001,000,000 Hz exactly, as it is in a file written in hertz."""
    if unit == 1:
        return values.copy()
    with np.errstate(all="ignore"):
        scaled = values * unit
        whole = np.rint(scaled)
        return np.where(np.abs(scaled - whole) <= 2 * np.spacing(whole), whole, scaled)
