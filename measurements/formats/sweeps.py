"""CSV for data that is not S-parameters against frequency, and telling one kind of file from another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from measurements.formats import assembly, nanovna, networks, trace_csv
from measurements.formats.csv_writer import stream_csv
from measurements.formats.errors import FormatError, naming, quoted
from measurements.formats.files import FilePath, read_bytes
from measurements.formats.notes import comment_lines, note, read_notes
from measurements.formats.numbers import TIME_UNITS, require_finite
from measurements.formats.tables import Table, parse_table
from measurements.formats.text import decode
from measurements.formats.traces import find_traces, frequency_columns, trace_columns
from measurements.network import Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries, SweepData, Waveform

PowerUnit = Literal["linear", "dBm"]

_WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9}
_POWER_UNIT = r"(?:_?(dbm|dbw|db|[mun]?w|linear|lin))?"
_PROBE = rf"p_?([1-9]\d{{0,3}}){_POWER_UNIT}"
_REFERENCE = rf"ref(?:erence)?_?([1-9]\d{{0,3}})?{_POWER_UNIT}"
_TIME = rf"(?:time|t|(?=seconds?$))_?(?:in_)?({'|'.join(TIME_UNITS)})?"
_SOURCE_POWER = r"(?:source_)?power_dbm"
# The names of a waveform's column, its unit, and the scale to that unit.
_WAVEFORMS = (
    (r"rho|reflection(?:_coefficient)?(?:_rho)?", "rho", 1.0),
    (r"mrho|(?:rho|reflection)_mrho", "rho", 1e-3),
    (r"volts?|voltage|v|[a-z]+_?\d?_(?:v|volts?)", "V", 1.0),
    (r"mv|millivolts|[a-z]+_?\d?_mv", "V", 1e-3),
)


def read_readings(path: FilePath, unit: PowerUnit | None = None) -> PowerReadings:
    """A reflectometer's readings. ``unit`` is for columns that state none, and is linear if left out."""
    return parse_readings(read_bytes(path), str(path), unit)


def parse_readings(data: bytes, name: str, unit: PowerUnit | None = None) -> PowerReadings:
    with naming(name):
        return _readings(parse_table(decode(data)), unit)


def read_waveform(path: FilePath) -> Waveform:
    return parse_waveform(read_bytes(path), str(path))


def parse_waveform(data: bytes, name: str) -> Waveform:
    with naming(name):
        return _waveform(parse_table(decode(data)))


def read_any(path: FilePath, *, magnitude_only: bool = False) -> SweepData:
    return parse_any(read_bytes(path), str(path), magnitude_only=magnitude_only)


def parse_any(
    data: bytes, name: str, *, magnitude_only: bool = False, power_unit: PowerUnit | None = None
) -> SweepData:
    """Work out what kind of measurement a file holds, and read it. ``power_unit`` is for readings."""
    with naming(name):
        text = decode(data)
        if nanovna.is_nanovna_cal(data):
            raise FormatError(
                "The file holds a NanoVNA-Saver calibration, not one sweep. Import it as a calibration."
            )
        if (reader := networks.reader_for(text, name)) is not trace_csv:
            return networks.checked(reader.parse(text, name), text, magnitude_only)
        table = parse_table(text)
        has_frequency = bool(frequency_columns(table))
        if table.find(_PROBE):
            return _readings(table, power_unit)
        if table.find(_TIME) and has_frequency and np.ptp(trace_csv.read_frequency(table)) == 0:
            return _series(table)
        if table.find(_SOURCE_POWER) and has_frequency and np.ptp(trace_csv.read_frequency(table)) == 0:
            return _power_sweep(table)
        if table.find(_TIME) and not has_frequency and any(table.find(kind[0]) for kind in _WAVEFORMS):
            return _waveform(table)
        return networks.checked(trace_csv.from_table(table), text, magnitude_only)


def _warnings(table: Table) -> tuple[str, ...]:
    return (*read_notes(table.comments).all("warning"), *table.warnings)


def _readings(table: Table, unit: PowerUnit | None) -> PowerReadings:
    frequency_hz = trace_csv.read_frequency(table)
    probes, references = _numbered(table, _PROBE), _numbered(table, _REFERENCE)
    numbers = range(1, max(probes, default=1) + 1)
    if missing := [f"p{number}" for number in numbers if number not in probes]:
        raise FormatError(
            f"The column {missing[0]} is missing. Name the detectors' columns p1, p2 and so on."
        )
    if references and set(references) not in ({0}, set(numbers)):
        raise FormatError(
            f"Give one column ref for all detectors, or one for each, from ref1 to ref{len(numbers)}."
        )
    for index, _ in table.find(r"p_?\d.*|ref.*"):
        if all(index != known for known, _ in [*probes.values(), *references.values()]):
            raise FormatError(
                f"The column {quoted(table.labels[index])} is not understood. Name it like p1, p1_dbm or ref."
            )
    units = {stated for _, stated in [*probes.values(), *references.values()]}
    if unit is None and None in units and units - {None, "lin", "linear"}:
        raise FormatError(
            "Some power columns name a unit and others do not. Give each its unit, as in p1_dbm."
        )

    powers = np.column_stack([_power(table, *probes[number], unit) for number in numbers])
    if references:
        divisors = np.column_stack(
            [_power(table, *references[number], unit) for number in sorted(references)]
        )
        if not divisors.all():
            row, column = np.argwhere(divisors == 0)[0]
            label = quoted(table.labels[references[sorted(references)[column]][0]])
            raise FormatError(f"Line {table.lines[row]}: the reference {label} is zero. Was the source on?")
        with np.errstate(all="ignore"):
            powers /= divisors
    require_finite(powers, table.lines)
    if not table.find(_TIME):
        keep = assembly.rising_order(frequency_hz, powers, table.lines)
        return PowerReadings(frequency_hz[keep], powers[keep], warnings=_warnings(table))
    time_s, keep = _time(table, powers)
    if (changed := frequency_hz != frequency_hz[0]).any():
        raise FormatError(
            f"Line {table.lines[changed.argmax()]}: a series in time must stay at one frequency. "
            "For a sweep, "
            "remove the time column."
        )
    return PowerReadings(frequency_hz[keep], powers[keep], time_s, _warnings(table))


def _numbered(table: Table, pattern: str) -> dict[int, tuple[int, str | None]]:
    """The place and unit of each column p1, p2…, by its number. A plain ref has the number 0."""
    columns: dict[int, tuple[int, str | None]] = {}
    for index, match in table.find(pattern):
        if columns.setdefault(int(match[1] or 0), (index, match[2]))[0] != index:
            raise FormatError(f"The column {quoted(table.labels[index])} appears twice. Keep one.")
    return columns


def _power(table: Table, index: int, stated: str | None, default: PowerUnit | None) -> np.ndarray:
    """Watts, where the unit is known."""
    unit, values = stated or (default or "linear").lower(), table.column(index)
    if unit.startswith("db"):
        with np.errstate(over="ignore"):
            return 10 ** (values / 10) * (1e-3 if unit == "dbm" else 1.0)
    if (values < 0).any():
        row = (values < 0).argmax()
        raise FormatError(
            f"Line {table.lines[row]}: the power {quoted(table.labels[index])} is negative "
            f"({values[row]:g}). "
            "Check the detector's zero. If the readings are in dBm, name the columns like p1_dbm."
        )
    return values * _WATTS.get(unit, 1.0)


def _time(table: Table, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rising seconds, and the rows that they belong to."""
    columns = table.find(_TIME)
    if not columns:
        raise FormatError(
            f"The table has no time column: its first is {quoted(table.labels[0])}. Name it time_s."
        )
    index, match = columns[0]
    time_s = table.column(index) * TIME_UNITS[match[1] or "s"]
    keep = assembly.sorted_once(time_s, values, table.lines, "s")
    return time_s[keep], keep


def _waveform(table: Table) -> Waveform:
    for pattern, unit, scale in _WAVEFORMS:
        if len(columns := table.find(pattern)) > 1:
            raise FormatError(
                f"The table has {len(columns)} waveforms. Keep the time column and one of them."
            )
        if columns:
            values = table.column(columns[0][0]) * scale
            time_s, keep = _time(table, values)
            if not table.find(_TIME)[0][1][1] and np.abs(time_s).max() > 1:
                raise FormatError(
                    "The time column has no unit, and is too long for seconds. Name it like time_ns."
                )
            return Waveform(time_s, values[keep], unit, _warnings(table))
    raise FormatError("The table has no waveform. Name its columns time_s and volts, or time_s and rho.")


def _complex_traces(table: Table) -> np.ndarray:
    traces = find_traces(table)
    if not traces.has_phase:
        raise FormatError("The table holds magnitudes only, with no phase. Export real and imaginary parts.")
    s = assembly.fill_matrix(traces.by_place(()))[0]
    require_finite(s, table.lines)
    return s


def _series(table: Table) -> ReflectionSeries:
    s = _complex_traces(table)
    if s.shape[-1] != 1:
        raise FormatError("A series in time must hold one reflection. Keep one parameter.")
    time_s, keep = _time(table, s)
    return ReflectionSeries(
        time_s, s[keep, 0, 0], float(trace_csv.read_frequency(table)[0]), _warnings(table)
    )


def _power_sweep(table: Table) -> PowerSweep:
    power_dbm, frequency_hz = table.column(table.find(_SOURCE_POWER)[0][0]), trace_csv.read_frequency(table)
    return PowerSweep(power_dbm, _complex_traces(table), float(frequency_hz[0]), _warnings(table))


def stream_sweep(
    data: SweepData, comments: Sequence[str] = (), more_columns: Mapping[str, np.ndarray] | None = None
) -> Iterator[bytes]:
    """Any kind of measurement as CSV, which ``parse_any`` reads back exactly."""
    columns: dict[str, np.ndarray | float]
    match data:
        case Network():
            networks.require_writable(data)
            return trace_csv.write(replace(data, comments=(*comments, *data.comments)), more_columns)
        case PowerReadings():
            columns = {} if data.time_s is None else {"time_s": data.time_s}
            columns["frequency_hz"] = data.frequency_hz
            columns |= {f"p{number}": powers for number, powers in enumerate(data.powers.T, 1)}
        case ReflectionSeries():
            columns = {"time_s": data.time_s, "frequency_hz": data.frequency_hz}
            columns |= {"gamma_re": data.gamma.real, "gamma_im": data.gamma.imag}
        case Waveform():
            columns = {"time_s": data.time_s, "rho" if data.unit == "rho" else "volts": data.values}
        case PowerSweep():
            names, values = trace_columns(Network(data.power_dbm, data.s))
            columns = {"power_dbm": data.power_dbm, "frequency_hz": data.frequency_hz}
            columns |= dict(zip(names, values.T, strict=True))
    columns |= more_columns or {}
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    if not np.isfinite(rows).all():
        raise FormatError("The data holds NaN or infinity, so it was not written.")
    warnings = [note("warning", warning) for warning in data.warnings]
    return stream_csv(list(columns), rows, [*comment_lines(comments), *warnings])


def render_sweep(data: SweepData) -> bytes:
    return b"".join(stream_sweep(data))
