"""Finds the S-parameter traces among a table's columns, by their names."""

import re
from dataclasses import dataclass

import numpy as np

from measurements.formats.assembly import angles_are_filler
from measurements.formats.errors import FormatError, quoted
from measurements.formats.numbers import FREQUENCY_UNITS, to_complex
from measurements.formats.tables import Table, column_name
from measurements.network import Network

Side = tuple[str, int]  # A mode ("d", "c", "s", or "" when single-ended) and a port, from 1.
Parameter = tuple[Side, Side]

_FREQUENCY = r"(?:freq(?:uency|uencies|uenz)?\d*|f|stimulus|(?=[kmgt]?hz))_?(?:in_)?([kmgt]?hz)?"
_PARAMETER = re.compile(
    r"(?:(?<![a-z])|(?<=re)|(?<=im)|(?<=db)|(?<=mag)|(?<=ang))s([dcs]{2})?"
    r"(?:_?([1-9]\d{0,2})_([1-9]\d{0,2})|_?([1-9])([1-9])|(0[1-9]|[1-9]\d)(0[1-9]|[1-9]\d))(?!\d)"
)
# The words that a column's name may hold besides its parameter, and the parts that they make it. First wins.
_PARTS = {
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "rad": {"rad", "radian", "radians"},
    "deg": {"deg", "degree", "degrees", "ang", "angle", "phase", "arg", "cang"},
    "db": {"db", "logmag", "log", "mlog", "logm"},
    "lin": {"lin", "linear", "linmag", "mlin", "abs"},
    "mag": {"mag", "magnitude", "amplitude"},
}
_FILLER_WORDS = {"trc", "tr", "trace", "ch", "channel", "in", "part", "of", "data", "gain", "unwrapped", "u"}
_KNOWN_WORDS = _FILLER_WORDS.union(*_PARTS.values())
_OTHER_QUANTITIES = re.compile(r"(^|_)(u_|unc|std|sigma|mem|ohm|ω|loss|delay|v?swr|[zy]_)")
# Signs that a column's name loses: a power, a ratio in 10 log, a leading minus.
_FUNCTION_OF_A_PARAMETER = re.compile(r"\^|\*\*|²|db_?10\b|^\s*[-−]\s*\|?s", re.IGNORECASE)
# R&S puts the part first, and lets people name a trace as they like.
_NAMED_TRACE = re.compile(
    r"(re|im|db|mag|ang):(?!(?:.*_)?mem).*(?<![_:][zy])_(s[dcs]{0,2}\d+)", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class Traces:
    values: dict[Parameter, np.ndarray]
    has_phase: bool
    columns: set[int]
    warnings: list[str]

    def by_place(self, modes: tuple[str, ...]) -> dict[tuple[int, int], np.ndarray]:
        """The traces by row and column, from 1."""
        pairs = list(dict.fromkeys(mode[1:] for mode in modes))
        rows = {(mode[0].lower(), pairs.index(mode[1:]) + 1): row for row, mode in enumerate(modes, 1)}
        if not modes:
            rows = {side: side[1] for parameter in self.values for side in parameter if not side[0]}
        if any(side not in rows for parameter in self.values for side in parameter):
            raise FormatError(
                "The table mixes single-ended and mixed-mode traces. Export one kind to a file."
            )
        return {(rows[row], rows[column]): trace for (row, column), trace in self.values.items()}


def frequency_columns(table: Table) -> list[tuple[int, float | None]]:
    """Each frequency column, and its unit in hertz if it states one."""
    return [(index, FREQUENCY_UNITS.get(match[1] or "")) for index, match in table.find(_FREQUENCY)]


def find_traces(table: Table) -> Traces:
    parts: dict[Parameter, dict[str, int]] = {}
    for index, name in enumerate(_names(table)):
        if found := _parameter_and_part(name):
            parameter, part = found
            first = parts.setdefault(parameter, {}).setdefault(part, index)
            if first != index and _differ(table, first, index, part):
                raise FormatError(
                    f"The columns {quoted(table.labels[first])} and {quoted(table.labels[index])} "
                    "give the same parameter with different values. Keep one."
                )
    if not parts:
        raise FormatError(
            "No column holds an S-parameter as real and imaginary parts, or as magnitude and phase. Name the "
            "columns like S11_re and S11_im, or S11_db and S11_deg."
        )
    traces = list(parts.values())
    warnings = _settle_bare_magnitudes(table, traces) + _doubt_bare_angles(table, traces)
    joined = {parameter: _join(table, columns) for parameter, columns in parts.items()}
    with_phase = {parameter: values for parameter, (values, has_phase) in joined.items() if has_phase}
    if with_phase and len(with_phase) < len(joined):
        warnings.append("Some traces have no phase, so only the magnitudes of all are kept.")
    used = {index for columns in parts.values() for index in columns.values()}
    return Traces(
        {key: values for key, (values, _) in joined.items()}, len(with_phase) == len(joined), used, warnings
    )


def _differ(table: Table, one: int, other: int, part: str) -> bool:
    ours, theirs = table.column(one, decibels=True), table.column(other, decibels=True)
    if part != "deg":
        return bool((ours != theirs).any())
    # A phase and its unwrapped form are whole turns apart, but for the rounding of the longer number.
    with np.errstate(all="ignore"):
        apart = np.abs((ours - theirs + 180) % 360 - 180)
        return not (apart <= 1e-5 * np.maximum(np.abs(ours), np.abs(theirs))).all()


def _settle_bare_magnitudes(table: Table, traces: list[dict[str, int]]) -> list[str]:
    """A bare "magnitude" is linear in most files, but decibels in LibreVNA's. Only negative values tell."""
    bare = [columns for columns in traces if "mag" in columns and not columns.keys() & {"re", "db", "lin"}]
    values = [table.column(columns["mag"], decibels=True) for columns in bare]
    if any((column < 0).mean() > 0.5 for column in values):
        for columns in bare:
            columns["db"] = columns.pop("mag")
        return ["The magnitudes have no unit. They are negative, so they were read as decibels."]
    spelled_out = any("magnitude" in table.names[columns["mag"]] for columns in bare)
    if spelled_out and any(column.max() > 1.05 for column in values):
        return [
            "The magnitudes have no unit, and were read as linear. If they are decibels, "
            "put dB in their names."
        ]
    return []


def _doubt_bare_angles(table: Table, traces: list[dict[str, int]]) -> list[str]:
    """A bare "phase" is in degrees from every analyser, but often in radians from a script."""
    used = [columns["deg"] for columns in traces if "deg" in columns and not columns.keys() >= {"re", "im"}]
    bare = [table.column(index) for index in used if "deg" not in table.names[index]]
    if bare and 0 < np.abs(bare).max() < 6.3:
        return [
            "The angles have no unit, and were read as degrees. They are small enough for radians: "
            "if so, put rad in their names."
        ]
    return []


def _names(table: Table) -> list[str]:
    """The columns' names, with the parameter put in where a vendor leaves it out. Empty for one to skip."""
    names = list(table.names)
    for index, label in enumerate(table.labels):
        if named := _NAMED_TRACE.fullmatch(label):
            names[index] = column_name(f"{named[2]} {named[1]}")
        elif _FUNCTION_OF_A_PARAMETER.search(label):
            names[index] = ""
    for comment in table.comments:  # Anritsu numbers its traces, and names them in a comment.
        if comment.upper().startswith("PARAMETER:"):
            listed = [column_name(word) for word in re.split(r"[,;\t]", comment[10:]) if column_name(word)]
            for index, match in table.find(r"([a-z]+)([1-9]\d{0,3})(_[a-z]+)?"):
                if int(match[2]) <= len(listed):
                    names[index] = f"{listed[int(match[2]) - 1]}_{match[1]}{match[3] or ''}"
    if not any(map(_parameter_and_part, names)):
        names = [re.sub(r"(?<![a-z])gamma|γ", "s11", name) for name in names]
    return names


def _parameter_and_part(name: str) -> tuple[Parameter, str] | None:
    match = _PARAMETER.search(name)
    if match is None:
        return None
    rest = f"{name[: match.start()]}_{name[match.end() :]}"
    if _OTHER_QUANTITIES.search(rest):
        return None
    rest = re.sub(r"^(re|im|db|mag|ang)(?=trc)", r"\1_", rest)
    words = set(re.findall(r"[a-z]+", rest))
    # A part that comes first may be followed by any name for the trace.
    if not words <= _KNOWN_WORDS and not (
        words := {rest.partition("_")[0]} & {"re", "im", "db", "mag", "ang"}
    ):
        return None
    part = next((part for part, spellings in _PARTS.items() if words & spellings), None)
    row, column = (int(number) for number in match.groups()[1:] if number)
    kinds = match[1] or ("", "")
    return (((kinds[0], row), (kinds[1], column)), part) if part else None


def _join(table: Table, columns: dict[str, int]) -> tuple[np.ndarray, bool]:
    """One trace, and whether it has phase."""
    if "re" in columns and "im" in columns:
        return to_complex(table.column(columns["re"]), table.column(columns["im"]), "ri"), True
    size = next((part for part in ("db", "lin", "mag") if part in columns), None)
    if size is None:
        label = quoted(table.labels[next(iter(columns.values()))])
        raise FormatError(
            f"The column {label} is half a complex value. Export real and imaginary, or dB and phase."
        )
    magnitudes = table.column(columns[size], decibels=size == "db")
    if size != "db" and (magnitudes < 0).any():
        raise FormatError(
            f"Line {table.lines[(magnitudes < 0).argmax()]}: "
            f"{quoted(table.labels[columns[size]])} is negative, "
            "so it is not a linear magnitude. If it is in decibels, put dB in its name."
        )
    angles = np.zeros(magnitudes.size)
    if "deg" in columns:
        angles = table.column(columns["deg"])
    elif "rad" in columns:
        with np.errstate(over="ignore"):
            angles = np.degrees(table.column(columns["rad"]))
    has_phase = ("deg" in columns or "rad" in columns) and not angles_are_filler(magnitudes, angles)
    return to_complex(magnitudes, angles, "db" if size == "db" else "ma"), has_phase


def trace_columns(network: Network) -> tuple[list[str], np.ndarray]:
    """The names and values (points, columns) under which ``find_traces`` finds a network's parameters."""
    labels = [network.label(row, column) for row, column in np.ndindex(network.ports, network.ports)]
    values = np.ascontiguousarray(network.s).reshape(network.points, -1)
    if not network.has_phase:
        return [f"{label}_mag" for label in labels], np.abs(values)
    return [f"{label}_{part}" for label in labels for part in ("re", "im")], values.view(float)
