"""Reads Touchstone 1.0, 1.1, 2.0 and 2.1."""

import math
import re

import numpy as np

from measurements.formats import assembly, limits, parameters, touchstone_columns
from measurements.formats.errors import FormatError, quoted
from measurements.formats.notes import read_notes
from measurements.formats.numbers import RowReader, require_finite, to_complex, to_hz
from measurements.formats.touchstone_layout import Layout, Options, Rows
from measurements.network import Network, NoiseParameters

_NOISE_WIDTH = 5
# A "#" line of option words alone. A bare "#" is not enough: some CSV exports have one.
_OPTION_LINE = re.compile(
    r'^[ \t"]*(?:\[version\]|#'
    r"(?:[ \t,;]*(?:[kmgt]?hz|[syzhg]|ri|ma|db|r[ \t,;]*\d[\d., \t]*+)){1,4}"
    r'[ \t,;"]*(?:!|$))',
    re.IGNORECASE | re.MULTILINE,
)

Block = tuple[np.ndarray, np.ndarray]  # Numbers (points, width), and the line on which each point starts.


def ports_in_name(name: str) -> int | None:
    match = re.search(r"\.[syzhg]([0-9]{1,6})p(?:\.txt)?$", name.strip(), re.IGNORECASE)
    return int(match[1]) if match else None


def recognises(head: str, name: str) -> bool:
    named = ports_in_name(name) is not None or name.lower().endswith((".ts", ".snp"))
    bare = re.match(r"(?:\s*![^\n]*\n)*\s*#[ \t]*\n(?:\s*![^\n]*\n)*\s*[+.\d]", head)
    return named or bool(bare or _OPTION_LINE.search(head))


def parse(text: str, name: str) -> Network:
    named = ports_in_name(name)
    limits.check_shape(0, 1 if named is None else named)
    layout = Layout(text, named)
    if layout.options is None or not layout.network.values:
        raise FormatError(
            "The file holds no data under an option line. It may be cut short: export it again."
        )
    options, is_version_2 = layout.options, bool(layout.keywords)
    ports, (rows, lines), noise = (
        _version_2(layout, named) if is_version_2 else _version_1(layout.network, named)
    )
    limits.check_shape(len(rows), ports)

    first, second = rows[:, 1::2], rows[:, 2::2]
    values = to_complex(first, second, options.form)
    require_finite(values, lines)
    modes, warnings = _modes(layout, options, ports)
    z0 = _references(layout, options, ports, modes)
    matrices = _matrices(values, ports, layout)
    s = parameters.to_s(options.kind, matrices, z0 if is_version_2 else np.ones(ports))
    if layout.port_impedances and options.kind == "s":
        s, z0, changed = parameters.at_real_references(s, _port_impedances(layout, s), _waves(layout), z0)
        warnings += changed
    no_phase = options.form != "ri" and options.kind == "s" and assembly.angles_are_filler(first, second)
    return assembly.assemble(
        to_hz(rows[:, 0], options.unit),
        s,
        lines,
        read_notes(layout.comments),
        z0=z0,
        has_phase=not no_phase,
        warnings=[*layout.warnings, *warnings],
        modes=modes,
        noise=_noise(noise, options.unit, 1.0 if is_version_2 else z0[0]),
    )


def _version_1(data: Rows, named: int | None) -> tuple[int, Block, Block]:
    values, counts = np.frombuffer(data.values), np.asarray(data.counts)
    # A point's first line has the frequency and whole pairs, so an odd count; the lines that go on have even.
    opens = counts % 2 == 1
    opens[0] = True
    if named in (1, 2) and counts[0] == 2 * named**2 + 1 and opens.mean() >= 0.5:
        opens[:] = True
    offsets = np.cumsum(counts) - counts
    if named and named > 2 and _wraps_anywhere(values, offsets, opens, 2 * named**2 + 1):
        opens = offsets % (2 * named**2 + 1) == 0
    starts, lines = offsets[opens], np.asarray(data.lines)[opens]
    sizes = np.diff(starts, append=values.size)

    fitting = math.isqrt(int(sizes[0]) // 2)
    fits = fitting > 0 and sizes[0] == 2 * fitting**2 + 1
    if named and fits and fitting != named and np.isin(sizes, (sizes[0], _NOISE_WIDTH)).all():
        raise FormatError(
            f"The name says {named} port{'s' * (named > 1)}, but line {lines[0]} starts {sizes[0]} values, "
            f"which is {fitting}-port data. Rename the file to .s{fitting}p, or export it again."
        )
    if not (ports := named or fitting * int(fits)):
        raise FormatError(
            f"The {sizes[0]} values from line {lines[0]} fit no number of ports. Check the line, and name "
            "the file .s1p, .s2p and so on."
        )
    width = 2 * ports**2 + 1
    points = int(np.append(sizes != width, True).argmax())
    rows, rest = values[: points * width].reshape(-1, width), values[points * width :]
    if rest.size and not (ports == 2 and points and _is_noise(rest, sizes[points:], rows[:, 0])):
        fault = "is incomplete" if sizes[points] < width else "is too long"
        raise FormatError(
            f"The point at line {lines[points]} {fault}: it has {sizes[points]} values, and a {ports}-port "
            f"needs {width}. Correct it, or export the file again."
        )
    return ports, (rows, lines[:points]), (rest.reshape(-1, _NOISE_WIDTH), lines[points:])


def _wraps_anywhere(values: np.ndarray, offsets: np.ndarray, opens: np.ndarray, width: int) -> bool:
    """Whether lines are broken in mid-pair, as some solvers do, yet each point starts a line of its own."""
    starts = np.arange(0, values.size, width)
    if values.size % width or np.ptp(np.diff(offsets[opens], append=values.size)) == 0:
        return False
    return bool(np.isin(starts, offsets).all() and (values[starts][1:] > values[starts][:-1]).all())


def _is_noise(values: np.ndarray, sizes: np.ndarray, frequencies: np.ndarray) -> bool:
    if (sizes != _NOISE_WIDTH).any():
        return False
    # One short row that carries the sweep on is a row cut off after its fifth value.
    falling = frequencies[-1] < frequencies[0]
    return sizes.size > 1 or bool(values[0] >= frequencies[-1] if falling else values[0] <= frequencies.max())


def _version_2(layout: Layout, named: int | None) -> tuple[int, Block, Block]:
    version = layout.argument("version")
    if not re.fullmatch(r"(2([.,]\d)?)?", version):
        raise FormatError(f"Touchstone version {quoted(version)} is unknown. Export version 1, 2.0 or 2.1.")
    ports = layout.count("number of ports")
    if ports is None:
        raise FormatError("[Number of Ports] is missing. Add it after the option line.")
    limits.check_shape(0, ports)
    if named and named != ports:
        raise FormatError(f"The name says {named} ports, but [Number of Ports] says {ports}. Correct one.")
    width = 2 * ports**2 + 1 if _matrix_format(layout) == "full" else ports**2 + ports + 1
    network = _counted(layout.network, width, layout.count("number of frequencies"), "Number of Frequencies")
    noise_points = layout.count("number of noise frequencies")
    noise = _counted(layout.noise, _NOISE_WIDTH, noise_points, "Number of Noise Frequencies")
    if layout.noise.values and ports != 2:
        raise FormatError(f"Noise data needs two ports, but the file has {ports}. Remove [Noise Data].")
    return ports, network, noise


def _counted(data: Rows, width: int, declared: int | None, keyword: str) -> Block:
    values = np.asarray(data.values)
    points, left_over = divmod(values.size, width)
    if left_over:
        # Points nearly always start a line, so the first that does not shows where values were lost.
        starts = np.arange(0, values.size, width)
        broken = starts[~np.isin(starts + width, np.cumsum(data.counts))][:1]
        raise FormatError(
            f"The data is incomplete near line {data.line_of(broken)[0]}: each point needs {width} values, "
            f"and {left_over} are left over. Correct it, or export the file again."
        )
    if declared is None and points:
        raise FormatError(f"[{keyword}] is missing. Add it: the file holds {points}.")
    if points != (declared or 0):
        raise FormatError(
            f"[{keyword}] says {declared}, but {points} points follow. Export the file again, "
            "or correct the count."
        )
    return values.reshape(points, width), data.line_of(np.arange(points) * width)


def _matrix_format(layout: Layout) -> str:
    shape = layout.argument("matrix format").lower() or "full"
    if shape not in ("full", "lower", "upper"):
        raise FormatError(f"[Matrix Format] is {quoted(shape)}. It must be Full, Lower or Upper.")
    return shape


def _matrices(values: np.ndarray, ports: int, layout: Layout) -> np.ndarray:
    if (shape := _matrix_format(layout)) != "full":
        rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
        matrices = np.empty((len(values), ports, ports), dtype=complex)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return matrices
    matrices = values.reshape(-1, ports, ports)
    if ports != 2:
        return matrices
    order = _two_port_order(layout)
    if order not in ("12_21", "21_12") and (order or (matrices != matrices.mT).any()):
        raise FormatError(
            "[Two-Port Data Order] is missing or unknown, so S21 cannot be told from S12. "
            "Set it to 12_21 or 21_12."
        )
    return matrices.mT if order == "21_12" else matrices


def _two_port_order(layout: Layout) -> str:
    return re.sub(r"[\s_-]+", "_", layout.argument("two port data order")) if layout.keywords else "21_12"


def _modes(layout: Layout, options: Options, ports: int) -> tuple[tuple[str, ...], list[str]]:
    """The mode of each row of the matrix, and warnings."""
    if "mixed mode order" in layout.keywords:
        return assembly.check_modes(layout.argument("mixed mode order").replace(", ", ",").split(), ports), []
    names = touchstone_columns.named_columns(layout.comments, ports) if options.kind == "s" else []
    by_column = ports == 2 and _two_port_order(layout) == "21_12"
    return touchstone_columns.modes_and_warnings(names, ports, by_column)


def _references(layout: Layout, options: Options, ports: int, modes: tuple[str, ...]) -> np.ndarray:
    """The reference of each row of the matrix."""
    ohms, allowed = options.resistances or [50.0], {1, ports}
    if "reference" in layout.keywords:
        line, argument = layout.keywords["reference"]
        ohms, allowed = RowReader()(argument.replace(",", ".") if ports == 1 else argument, line), {ports}
    if len(ohms) not in allowed:
        raise FormatError(
            f"The file gives {len(ohms)} reference impedances for {ports} ports. Give one for each."
        )
    if not all(0 < value < math.inf for value in ohms):
        raise FormatError("A reference impedance is zero, negative or not a number. Correct it.")
    z0 = np.broadcast_to(ohms, ports)
    if not modes:
        return z0
    of_mode = [z0[assembly.mode_ports(mode)] for mode in modes]
    if any(pair[0] != pair[-1] for pair in of_mode):
        raise FormatError("The two ports of a mixed-mode pair have different references. They must be equal.")
    ratios = np.array([assembly.mode_impedance_ratio(mode) for mode in modes])
    return ratios * [pair[0] for pair in of_mode]


def _port_impedances(layout: Layout, s: np.ndarray) -> np.ndarray:
    points, ports = s.shape[:2]
    values = np.frombuffer(layout.port_impedances)
    if values.size == 2 * points * ports:
        return values.view(complex).reshape(points, ports)
    if values.size == 2 * points * ports**2:  # Terminal data gives a matrix.
        return values.view(complex).reshape(s.shape).diagonal(axis1=1, axis2=2)
    raise FormatError(
        "The “! Port Impedance” comments do not give one value for each port at each point, so the "
        "references are unknown. Export the data again, renormalised."
    )


def _waves(layout: Layout) -> str:
    stated = re.search(r"uses the (power|pseudo) definition", "\n".join(layout.comments))
    return stated[1] if stated else "traveling"


def _noise(block: Block, unit: float, ohms: float) -> NoiseParameters | None:
    rows, lines = block
    if not len(rows):
        return None
    with np.errstate(over="ignore"):
        rows = np.column_stack([to_hz(rows[:, 0], unit), rows[:, 1:4], rows[:, 4] * ohms])
    require_finite(rows, lines)
    frequency_hz, figure_db, magnitude, angle, resistance = rows[
        assembly.rising_order(rows[:, 0], rows, lines)
    ].T
    return NoiseParameters(frequency_hz, figure_db, to_complex(magnitude, angle, "ma"), resistance)
