"""S-parameters in CSV: analysers' exports, people's spreadsheets, and labweb's own."""

from collections.abc import Iterator, Mapping

import numpy as np

from measurements.formats import assembly, limits
from measurements.formats.csv_writer import stream_csv
from measurements.formats.errors import FormatError, quoted
from measurements.formats.notes import Notes, network_notes, note, read_notes
from measurements.formats.numbers import RowReader, to_hz
from measurements.formats.tables import Table, parse_table
from measurements.formats.traces import Traces, find_traces, frequency_columns, trace_columns
from measurements.network import Network


def recognises(head: str, name: str) -> bool:
    """Any text that no other reader knows may be a table."""
    return True


def parse(text: str, name: str) -> Network:
    return from_table(parse_table(text))


def from_table(table: Table) -> Network:
    notes = read_notes(table.comments)
    frequency_hz = read_frequency(table)
    traces = find_traces(table)
    _require_one_grid(table, traces)
    modes = _modes(notes, traces)
    s, used, warnings = assembly.fill_matrix(traces.by_place(modes))
    if modes and len(used) < len(modes):
        whole = np.zeros((len(s), len(modes), len(modes)), dtype=complex)
        rows = np.array(used) - 1
        whole[:, rows[:, None], rows] = s
        s, warnings = (
            whole,
            ["The file holds only some modes. The others were not measured, and read as zero."],
        )
    if modes and not notes.all("modes"):
        warnings.append(f"The file does not say which ports are paired. They are taken as {' '.join(modes)}.")
    z0 = np.array(RowReader()(" ".join(notes.words("reference")), 1) if notes.all("reference") else [])
    if z0.size != s.shape[-1]:
        if z0.size:
            raise FormatError(
                f"The comments give {z0.size} reference impedances for {s.shape[-1]} ports. Correct them."
            )
        z0 = 50.0 * np.array([assembly.mode_impedance_ratio(mode) for mode in modes] or [1])
    return assembly.assemble(
        frequency_hz,
        s if traces.has_phase else np.abs(s),
        table.lines,
        notes,
        z0=z0,
        has_phase=traces.has_phase,
        warnings=[*table.warnings, *traces.warnings, *warnings],
        modes=modes,
    )


def read_frequency(table: Table) -> np.ndarray:
    """A table's frequency column in hertz, whatever unit its header names."""
    columns = frequency_columns(table)
    if not columns:
        raise FormatError(
            f"The table has no frequency column: its first is {quoted(table.labels[0])}. Export a frequency "
            "sweep, or name the column frequency_hz in a header row."
        )
    index, unit = columns[0]
    frequency_hz = to_hz(table.column(index), unit or 1.0)
    if unit is None and frequency_hz.max() < 2e5:  # Surely MHz or GHz, but which?
        raise FormatError(
            f"The column {quoted(table.labels[index])} has no unit, and its values are too small for hertz. "
            "Name it like “Frequency (GHz)”."
        )
    return frequency_hz


def _require_one_grid(table: Table, traces: Traces) -> None:
    first, *others = frequency_columns(table)
    for index, unit in others:
        ours, theirs = to_hz(table.column(first[0]), first[1] or 1.0), to_hz(table.column(index), unit or 1.0)
        if index + 1 in traces.columns and not np.allclose(ours, theirs, rtol=1e-9, atol=0):
            raise FormatError(
                f"The frequencies in {quoted(table.labels[index])} differ from those in "
                f"{quoted(table.labels[first[0]])}. Export each sweep to its own file."
            )


def _modes(notes: Notes, traces: Traces) -> tuple[str, ...]:
    if words := notes.words("modes"):
        limits.check_shape(0, len(words))
        return assembly.check_modes(words, len(words))
    sides = sorted({(number, kind) for trace in traces.values for kind, number in trace if kind})
    if not sides:
        return ()
    modes: list[str] = []
    for number in range(1, sides[-1][0] + 1):
        first = len(modes) + 1
        pair = f"{first},{first + 1}"
        modes += [f"S{first}"] if (number, "s") in sides else [f"D{pair}", f"C{pair}"]
    limits.check_shape(0, len(modes))
    return tuple(sorted(modes, key=lambda mode: mode[0] == "C"))


def write(network: Network, more_columns: Mapping[str, np.ndarray] | None = None) -> Iterator[bytes]:
    comments = [*network_notes(network), note("reference", " ".join(map(repr, network.z0.tolist())))]
    if network.modes:
        comments.append(note("modes", " ".join(network.modes)))
    header, values = trace_columns(network)
    if more_columns:
        header, values = [*header, *more_columns], np.column_stack([values, *more_columns.values()])
    rows = (np.append(frequency, row) for frequency, row in zip(network.frequency_hz, values, strict=True))
    return stream_csv(["frequency_hz", *header], rows, comments)
