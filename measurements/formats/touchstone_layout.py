"""A Touchstone file sorted into its options, keywords, comments and numbers."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from measurements.formats import limits
from measurements.formats.errors import FormatError, quoted
from measurements.formats.numbers import FREQUENCY_UNITS, RowReader, to_count, to_number
from measurements.formats.text import lines_of, pieces

_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_SETTINGS = {
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
}
_BETWEEN_WORDS = re.compile(r'[\s,;"]+')
_OPTION_WORD = re.compile(r"#[\s,;]*([kmgt]?hz|[syzhg]|ri|ma|db|r)(?![a-z&-])|#$", re.IGNORECASE)
_SOLVER_COMMENT = re.compile(r"(?:(port impedance)|gamma)[\s!]*(?=[+\-.\d]|$)", re.IGNORECASE)
_PORTS_WITH_MOST_VALUES = 3  # Under the limits. It bounds a file whose port count is not yet known.
_MAX_COMMENTS = 10_000  # Past the head of the file; a solver can write several for each point.


@dataclass
class Options:
    unit: float = 1e9
    kind: str = "s"
    form: str = "ma"
    resistances: list[float] = field(default_factory=list)


class Rows:
    """Numbers in file order, with how many stood on each line."""

    def __init__(self) -> None:
        self.values, self.counts, self.lines = array("d"), array("q"), array("q")

    def add_line(self, values: list[float], number: int) -> None:
        self.values.fromlist(values)
        self.counts.append(len(values))
        self.lines.append(number)

    def add_lines(self, values: np.ndarray, counts: np.ndarray, first: int) -> None:
        filled = np.flatnonzero(counts)
        self.values.frombytes(values.tobytes())
        self.counts.frombytes(counts[filled].astype(np.int64).tobytes())
        self.lines.frombytes((first + filled).astype(np.int64).tobytes())

    def line_of(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(self.lines)[np.searchsorted(np.cumsum(self.counts), places, side="right")]


class Layout:
    def __init__(self, text: str, ports_in_name: int | None) -> None:
        self.options: Options | None = None
        self.keywords: dict[str, tuple[int, str]] = {}  # The line and the argument.
        self.comments: list[str] = []
        self.warnings: list[str] = []
        self.network, self.noise = Rows(), Rows()
        self.port_impedances = array("d")
        self._ports = ports_in_name
        self._option_line = ""
        self._section = ""  # The keyword that the next lines belong to.
        self._solver_comment = ""  # The field solver's comment that the next may continue.
        self._scan(text)

    def count(self, keyword: str) -> int | None:
        if keyword not in self.keywords:
            return None
        line, argument = self.keywords[keyword]
        return to_count(argument, f"the {keyword}", line)

    def argument(self, keyword: str) -> str:
        return self.keywords.get(keyword, (0, ""))[1]

    def _scan(self, text: str) -> None:
        read_row = RowReader()
        rows: Rows | None = None
        for first, piece in pieces(text):
            if rows is not None and (plain := read_row.plain_rows(piece, first)):
                rows.add_lines(*plain, first)
            else:
                rows = self._scan_lines(lines_of(piece, first), rows, read_row)
            ports = self._ports or _PORTS_WITH_MOST_VALUES
            limits.check_shape(len(self.network.values) // (2 * ports**2 + 1), ports)
            limits.check_shape(len(self.noise.lines))

    def _scan_lines(
        self, lines: Iterable[tuple[int, str]], rows: Rows | None, read_row: RowReader
    ) -> Rows | None:
        """``rows`` is where numbers go, or None outside the data. So is the result, for the next lines."""
        for number, line in lines:
            if "!" in line:
                line, _, comment = line.partition("!")
                if not (line := line.strip('" \t')):
                    self._comment(comment.strip())
                    continue
            if rows is None or line[0] in '#["':
                rows = self._head_line(line, number)
            if rows is not None and (values := read_row(line, number)):
                rows.add_line(values, number)
        return rows

    def _head_line(self, line: str, number: int) -> Rows | None:
        """Take in a line that may not be data. If it is data after all, say where it goes."""
        line = line.strip('",; \t')
        if keyword := _KEYWORD.match(line):
            self._keyword(" ".join(re.split(r"[\s_-]+", keyword[1].strip().lower())), keyword[2], number)
        elif not line or self._section == "begin information":
            pass
        elif line.startswith("#") and _OPTION_WORD.match(line):
            self._take_options(line, number)
        elif line.startswith("#"):
            self.comments.append(line[1:].strip())
        elif self._section in _SETTINGS and self._continues(line):
            start, argument = self.keywords[self._section]
            self.keywords[self._section] = (start, f"{argument} {line}".strip())
        elif self._is_title(line):
            self.comments.append(line)
        elif self._section == "end":
            raise FormatError(f"Line {number} holds data after [End]. Save each network to its own file.")
        elif self.options is None:
            raise FormatError(
                f"There is no option line before the data on line {number}, so the frequency unit and the "
                "number format are unknown. Add one, such as “# MHz S RI R 50”."
            )
        else:
            return self.noise if self._section == "noise data" else self.network
        return None

    def _take_options(self, line: str, number: int) -> None:
        """Only the first option line counts. But a bare "#" above another is a blank line of a banner."""
        if self.options is None or (self._option_line == "#" and not self.network.values):
            self.options, self._option_line = _options(line, number), line
        elif line != "#" and line.lower().split() != self._option_line.lower().split() and not self.warnings:
            self.warnings.append(
                f"Line {number} is another option line, {quoted(line)}. Only the first, "
                f"{quoted(self._option_line)}, was used."
            )

    def _is_title(self, line: str) -> bool:
        """Text above or below the data. Under the option line, one number is enough to make it a row."""
        numeric = [to_number(word) is not None for word in _BETWEEN_WORDS.split(line, 8)[:8]]
        if self.options is None or self._section == "end":
            return len(numeric) < 3 or not all(numeric[:3])
        return not self.network.values and not any(numeric)

    def _continues(self, line: str) -> bool:
        given = len(self.argument(self._section).split())
        if self._section in ("reference", "mixed mode order"):
            return given < (self._ports or 1)
        return not given

    def _keyword(self, name: str, argument: str, number: int) -> None:
        if self._section == "begin information" and name != "end information":
            return
        if name in _SETTINGS:
            if name in self.keywords:
                raise FormatError(
                    f"Line {number} repeats [{name.title()}]. Save each network to its own file."
                )
            self.keywords[name] = (number, argument.strip('",; \t'))
        elif name not in ("network data", "noise data", "begin information", "end information", "end"):
            raise FormatError(f"Line {number} has the unknown keyword {quoted(name)}. Correct or remove it.")
        self._section = name
        if name in ("number of ports", "number of frequencies") and self.argument(name):
            ports = self.count("number of ports")
            limits.check_shape(self.count("number of frequencies") or 0, 1 if ports is None else ports)
            self._ports = ports or self._ports

    def _comment(self, comment: str) -> None:
        """Keep a comment, or gather the port impedances that a field solver writes after each point."""
        if self.network.values:
            start = _SOLVER_COMMENT.match(comment)
            if start:
                self._solver_comment = "impedance" if start[1] else "gamma"
            if self._solver_comment:
                words = comment[start.end() if start else 0 :].replace(",", ".").split()
                values = [value for value in map(to_number, words) if value is not None]
                if len(values) == len(words):
                    self.port_impedances.extend(values if self._solver_comment == "impedance" else ())
                    return
                self._solver_comment = ""
        if not self.network.values or len(self.comments) < _MAX_COMMENTS or comment.startswith("labweb "):
            self.comments.append(comment)


def _options(line: str, number: int) -> Options:
    options = Options()
    spaced = re.sub(r"(?<!\d),|,(?!\d)|[;=\"]|(?<=\br)(?=\d)", " ", line[1:].lower())
    given: set[str] = set()
    for word in spaced.split():
        if word in FREQUENCY_UNITS:
            options.unit, choice = FREQUENCY_UNITS[word], "unit"
        elif word in ("s", "y", "z", "h", "g"):
            options.kind, choice = word, "kind of parameter"
        elif word in ("ri", "ma", "db"):
            options.form, choice = word, "number format"
        elif word == "r":
            choice = "R"
        elif "R" in given and (value := to_number(word.replace(",", "."))) is not None:
            options.resistances.append(value)
            continue
        elif word in ("ohm", "ohms"):
            continue
        else:
            raise FormatError(
                f"The option line (line {number}) has the unknown word {quoted(word)}. It should read like "
                "“# GHz S RI R 50”; comments start with “!”."
            )
        if choice in given:
            raise FormatError(f"The option line (line {number}) gives the {choice} twice. Remove one.")
        given.add(choice)
    return options
