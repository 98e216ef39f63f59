"""Reads and writes CITIfile."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from measurements.formats import assembly, limits, parameters
from measurements.formats.errors import FormatError, quoted
from measurements.formats.notes import network_notes, read_notes
from measurements.formats.numbers import RowReader, require_finite, to_complex, to_count
from measurements.formats.text import numbered_lines
from measurements.network import Network

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db", "MAG": "ma"}
_ARRAY = re.compile(r"([SYZ])(?:\[([1-9]\d{0,2}),([1-9]\d{0,2})\]|\[?([1-9])([1-9])\]?)?")
_BLOCK_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}

Lines = Iterator[tuple[int, str]]


@dataclass
class _Block:
    values: array = field(default_factory=lambda: array("d"))
    lines: array = field(default_factory=lambda: array("q"))


@dataclass
class _Package:
    variables: list[tuple[str, int]] = field(default_factory=list)  # Name and count.
    arrays: list[tuple[str, str]] = field(default_factory=list)  # Name and number format.
    axes: list[_Block] = field(default_factory=list)
    blocks: list[_Block] = field(default_factory=list)


def recognises(head: str, name: str) -> bool:
    return bool(re.search(r"^[ \t]*CITIFILE\b", head, re.I | re.M)) or name.lower().endswith(
        (".cti", ".citi")
    )


def parse(text: str, name: str) -> Network:
    comments: list[str] = []
    packages = [package for package in _packages(numbered_lines(text), comments) if package.arrays]
    packages = [package for package in packages if any(_ARRAY.fullmatch(name) for name, _ in package.arrays)]
    if not packages:
        raise FormatError(
            "The CITIfile has no DATA line for S-, Y- or Z-parameters. Export the traces again."
        )
    frequency_hz, lines = _frequencies(packages[0])
    arrays: dict[str, np.ndarray] = {}
    forms: set[str] = set()
    warnings = []
    for number, package in enumerate(packages, 1):
        if number > 1 and (
            not package.axes
            or any(name in arrays for name, _ in package.arrays)
            or not np.array_equal(_frequencies(package)[0], frequency_hz)
        ):
            warnings.append(f"The file holds {len(packages)} packages. Number {number} was left out.")
            continue
        arrays |= _arrays(package, frequency_hz.size)
        forms |= {form for name, form in package.arrays if _ARRAY.fullmatch(name)}

    matches = [match for name in arrays if (match := _ARRAY.fullmatch(name))]
    kind = min(match[1] for match in matches)  # S where there is a choice.
    traces = {
        (int(match[2] or match[4] or 1), int(match[3] or match[5] or 1)): arrays[match[0]]
        for match in matches
        if match[1] == kind
    }
    matrices, used, renumbered = assembly.fill_matrix(traces)
    if kind != "S" and len(traces) < len(used) ** 2:
        raise FormatError(f"The {kind} matrix is incomplete, so it gives no S-parameters. Export all of it.")
    filler = (
        kind == "S" and "RI" not in forms and assembly.angles_are_filler(matrices.real, np.angle(matrices))
    )
    has_phase = not (filler or forms & {"MAG", "DB"})
    z0 = np.full(len(used), 50.0)
    references = np.column_stack([arrays.get(f"PORTZ[{port}]", np.full(len(lines), 50.0)) for port in used])
    if kind == "S":
        s, z0, renormalised = parameters.at_real_references(matrices, references, "power", z0)
    else:
        if (references == references[0].real).all() and (references.real > 0).all():
            z0 = references[0].real
        s, renormalised = parameters.to_s(kind.lower(), matrices, z0), []
    warnings += renumbered + renormalised
    return assembly.assemble(
        frequency_hz, s, lines, read_notes(comments), z0=z0, has_phase=has_phase, warnings=warnings
    )


def _packages(lines: Lines, comments: list[str]) -> list[_Package]:
    packages = [_Package()]
    read_row, room = RowReader(), 3 * limits.MAX_VALUES
    for number, line in lines:
        keyword, *words = line.upper().split()
        package = packages[-1]
        if line[0] in "!#" or keyword == "COMMENT":
            comments.append(line[1 if line[0] in "!#" else len(keyword) :].strip())
        elif keyword == "CITIFILE" and package.arrays:
            packages.append(_Package())
        elif keyword in ("VAR", "DATA") and len(words) < 2:
            raise FormatError(f"Line {number}, {quoted(line)}, is incomplete. Export the file again.")
        elif keyword == "VAR":
            package.variables.append((words[0], to_count(words[-1], "the number of points", number)))
            limits.check_shape(package.variables[-1][1])
        elif keyword == "DATA":
            package.arrays.append(("".join(words[:-1]), words[-1]))
        elif keyword in _BLOCK_ENDS:
            block = _block(lines, keyword, number, read_row)
            (package.blocks if keyword == "BEGIN" else package.axes).append(block)
            if (room := room - max(len(block.values), 500)) < 0:
                raise FormatError(f"The file passes the limit on its size at line {number}. Split it.")
    return packages


def _block(lines: Lines, keyword: str, start: int, read_row: RowReader) -> _Block:
    block = _Block()
    for number, line in lines:
        if line.upper() == _BLOCK_ENDS[keyword]:
            return block
        if line[0] in "!#":
            continue
        if keyword == "SEG_LIST_BEGIN":
            values = _segment(line, number, len(block.values), read_row)
            block.lines.extend([number] * len(values))
        else:
            values = read_row(line, number)
            block.lines.append(number)
            if not 1 <= len(values) <= (2 if keyword == "BEGIN" else 1):
                raise FormatError(
                    f"Line {number} has {len(values)} values, which does not fit its block. Correct it."
                )
        block.values.fromlist(values)
        limits.check_shape(len(block.lines))
    raise FormatError(
        f"The block that starts on line {start} is cut short: it has no {_BLOCK_ENDS[keyword]}."
    )


def _segment(line: str, number: int, so_far: int, read_row: RowReader) -> list[float]:
    words = line.split()
    ends = read_row(" ".join(words[1:3]), number) if len(words) == 4 else []
    if len(ends) != 2 or not all(0 <= end < 1e300 for end in ends):
        raise FormatError(f"Line {number} should read “SEG start stop points”. Correct it.")
    points = to_count(words[3], "the number of points", number)
    limits.check_shape(so_far + points)
    return np.linspace(ends[0], ends[1], points).tolist()


def _frequencies(package: _Package) -> tuple[np.ndarray, np.ndarray]:
    names = [name for name, _ in package.variables]
    at = next((index for index, name in enumerate(names) if name.startswith("FREQ")), None)
    if at is None or at >= len(package.axes) or not package.axes[at].values:
        raise FormatError(
            "The CITIfile lists no frequencies. Save the data trace of a frequency sweep, not a memory."
        )
    for name, count in package.variables:
        if count > 1 and name != names[at]:
            raise FormatError(
                f"The file sweeps {quoted(name)} over {count} values. Export one sweep to a file."
            )
    axis, declared = package.axes[at], package.variables[at][1]
    if len(axis.values) != declared:
        raise FormatError(
            f"VAR says {declared} points, but {len(axis.values)} frequencies follow. Export it again."
        )
    return np.array(axis.values), np.array(axis.lines)


def _arrays(package: _Package, points: int) -> dict[str, np.ndarray]:
    if len(package.blocks) != len(package.arrays):
        raise FormatError(
            f"The file names {len(package.arrays)} DATA arrays, but {len(package.blocks)} follow. "
            "Export it again."
        )
    arrays: dict[str, np.ndarray] = {}
    for (name, form), block in zip(package.arrays, package.blocks, strict=True):
        if not (_ARRAY.fullmatch(name) or name.startswith("PORTZ")):
            continue
        if form not in _FORMS:
            raise FormatError(f"The array {name} has the unknown format {quoted(form)}. Export it as RI.")
        width = 1 if form in ("MAG", "DB") else 2
        if len(block.lines) != points or len(block.values) != width * points:
            raise FormatError(
                f"The array {name} is incomplete or too long: it has {len(block.values)} values, "
                f"and {points} points need {width * points}. Export the file again."
            )
        rows = np.array(block.values).reshape(points, width)
        values = to_complex(rows[:, 0], rows[:, 1] if width == 2 else np.zeros(points), _FORMS[form])
        require_finite(values, np.array(block.lines))
        if not np.array_equal(arrays.setdefault(name, values), values):
            raise FormatError(f"The array {name} appears twice with different values. Keep one.")
    return arrays


def write(network: Network) -> Iterator[bytes]:
    if network.modes:
        raise FormatError("A CITIfile would show mixed-mode data as single-ended. Write Touchstone or CSV.")
    s = network.s if network.has_phase else np.abs(network.s)
    form = "RI" if network.has_phase else "MAGANGLE"
    arrays = {
        f"S[{row + 1},{column + 1}] {form}": s[:, row, column] for row, column in np.ndindex(s.shape[1:])
    }
    arrays |= {f"PortZ[{port}] RI": np.full(network.points, z0) for port, z0 in enumerate(network.z0, 1)}
    head = ["CITIFILE A.01.01", *(f"! {line}" for line in network_notes(network)), "NAME DATA"]
    head += [f"VAR FREQ MAG {network.points}", *(f"DATA {name}" for name in arrays)]
    head += ["VAR_LIST_BEGIN", *map(repr, network.frequency_hz.tolist()), "VAR_LIST_END\n"]
    yield "\n".join(head).encode()
    for values in arrays.values():
        rows = "".join(f"{value.real!r},{value.imag!r}\n" for value in values.tolist())
        yield f"BEGIN\n{rows}END\n".encode()
