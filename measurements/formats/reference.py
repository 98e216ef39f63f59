"""A check device's reference data, with the uncertainty that its certificate states."""

from dataclasses import dataclass

import numpy as np

from measurements.formats import assembly, networks, trace_csv
from measurements.formats.errors import FormatError, naming, quoted
from measurements.formats.files import FilePath, read_bytes
from measurements.formats.numbers import require_finite
from measurements.formats.tables import Table, parse_table
from measurements.formats.text import decode
from measurements.network import Network


@dataclass(frozen=True, eq=False)
class Reference:
    network: Network
    covariance: np.ndarray | None  # Of the real and imaginary parts, (points, ports, ports, 2, 2).


def read_reference(path: FilePath) -> Reference:
    return parse_reference(read_bytes(path), str(path))


def parse_reference(data: bytes, name: str) -> Reference:
    """Any S-parameter file. A table may add columns of uncertainty or covariance."""
    with naming(name):
        text = decode(data)
        if (reader := networks.reader_for(text, name)) is not trace_csv:
            return Reference(networks.checked(reader.parse(text, name), text, False), None)
        table = parse_table(text)
        network = networks.checked(trace_csv.from_table(table), text, False)
        keep = assembly.sorted_once(
            trace_csv.read_frequency(table), np.zeros(len(table.lines)), table.lines, "Hz"
        )
        with np.errstate(all="ignore"):
            blocks = [_covariance(table, keep, network, *place) for place in np.ndindex(network.s.shape[1:])]
        stated = [block for block in blocks if block is not None]
        if not stated:
            return Reference(network, None)
        if any(
            block is None and measured for block, measured in zip(blocks, network.measured.flat, strict=True)
        ):
            raise FormatError("Only some parameters have an uncertainty. Give one for each, or for none.")
        filled = [np.zeros_like(stated[0]) if block is None else block for block in blocks]
        covariance = np.stack(filled, axis=1).reshape(*network.s.shape, 2, 2)
        _require_possible(covariance, table.lines[keep])
        return Reference(network, covariance)


def _covariance(table: Table, keep: np.ndarray, network: Network, row: int, column: int) -> np.ndarray | None:
    def values(pattern: str) -> np.ndarray | None:
        found = table.find(pattern)
        return table.column(found[0][0])[keep] if found else None

    def uncertainty(pattern: str) -> np.ndarray | None:
        found = values(pattern)
        if found is not None and (found < 0).any():
            label = quoted(table.labels[table.find(pattern)[0][0]])
            raise FormatError(
                f"Line {table.lines[keep][(found < 0).argmax()]}: {label} is negative. Correct it."
            )
        return found

    name = rf"s_?{row + 1}_?{column + 1}_?"
    if table.find(r"cv_\d+_\d+"):
        # CV counts the file's own real and imaginary columns, from 1.
        parts = [index for index, _ in table.find(r"s_?\d+_?\d+_?(re|im)")]
        own = [parts.index(index) + 1 for part in ("re", "im") for index, _ in table.find(name + part)]
        re, im = own if len(own) == 2 else (0, 0)
        return _matrix(values(f"cv_{re}_{re}"), values(f"cv_{im}_{im}"), values(f"cv_{im}_{re}|cv_{re}_{im}"))
    u_re, u_im = uncertainty(f"{name}u(_re)?"), uncertainty(f"{name}u(_im)?")
    if u_re is not None and u_im is not None:
        correlation = values(f"{name}r")
        return _matrix(u_re**2, u_im**2, None if correlation is None else correlation * u_re * u_im)
    u_size, u_degrees = uncertainty(f"{name}u_mag"), uncertainty(f"{name}u_phase(_deg)?")
    if u_size is None or u_degrees is None:
        return None
    s = network.s[:, row, column]
    along, across = u_size**2, (np.abs(s) * np.radians(u_degrees)) ** 2
    cos, sin = np.cos(np.angle(s)), np.sin(np.angle(s))
    return _matrix(
        along * cos**2 + across * sin**2, along * sin**2 + across * cos**2, (along - across) * cos * sin
    )


def _matrix(
    real: np.ndarray | None, imaginary: np.ndarray | None, both: np.ndarray | None
) -> np.ndarray | None:
    if real is None or imaginary is None:
        return None
    both = np.zeros_like(real) if both is None else both
    return np.stack([real, both, both, imaginary], axis=-1).reshape(-1, 2, 2)


def _require_possible(covariance: np.ndarray, lines: np.ndarray) -> None:
    require_finite(covariance, lines)
    real, imaginary, both = covariance[..., 0, 0], covariance[..., 1, 1], covariance[..., 0, 1]
    limit = 1.001 * np.sqrt(np.abs(real)) * np.sqrt(np.abs(imaginary))  # With room for the file's rounding.
    bad = ((real < 0) | (imaginary < 0) | (np.abs(both) > limit)).any(axis=(1, 2))
    if bad.any():
        raise FormatError(
            f"Line {lines[bad.argmax()]} has a negative variance, or a correlation beyond 1. Correct it."
        )
