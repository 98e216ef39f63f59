"""The last step of every S-parameter reader: the rules that hold whatever the format."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from measurements.formats import limits
from measurements.formats.errors import FormatError, quoted
from measurements.formats.notes import Notes
from measurements.formats.numbers import require_finite
from measurements.network import Network, NoiseParameters
from measurements.units import format_quantity

_MODE = re.compile(r"S[1-9][0-9]{0,2}|[DC][1-9][0-9]{0,2},[1-9][0-9]{0,2}")
_MODE_IMPEDANCE = {"S": 1.0, "D": 2.0, "C": 0.5}


def assemble(
    frequency_hz: np.ndarray,
    s: np.ndarray,
    lines: np.ndarray,
    notes: Notes,
    *,
    z0: np.ndarray,
    has_phase: bool = True,
    warnings: Iterable[str] = (),
    modes: tuple[str, ...] = (),
    noise: NoiseParameters | None = None,
) -> Network:
    """Sort the points, merge exact repeats and restore the notes. ``lines`` is where each point starts."""
    limits.check_shape(*s.shape[:2])
    require_finite(s, lines)
    if not (np.isfinite(z0) & (z0 > 0)).all():
        raise FormatError("A reference impedance is zero, negative or not a number. Correct it.")
    keep = rising_order(frequency_hz, s, lines)
    return Network(
        frequency_hz[keep],
        s[keep],
        z0,
        has_phase=has_phase and not notes.all("no phase"),
        flags=notes.flags(frequency_hz[keep]),
        warnings=tuple(dict.fromkeys([*notes.all("warning"), *warnings])),
        comments=notes.comments,
        modes=modes,
        noise=noise,
    )


def rising_order(frequency_hz: np.ndarray, values: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The rows to keep, in rising frequency."""
    require_finite(frequency_hz, lines)
    if (frequency_hz < 0).any():
        raise FormatError(f"Line {lines[(frequency_hz < 0).argmax()]} has a negative frequency. Correct it.")
    return sorted_once(frequency_hz, values, lines, "Hz")


def sorted_once(axis: np.ndarray, values: np.ndarray, lines: np.ndarray, unit: str) -> np.ndarray:
    """The rows in rising order of ``axis``, with exact repeats merged."""
    order = np.argsort(axis, kind="stable")
    repeats = np.flatnonzero(axis[order][1:] == axis[order][:-1])
    first, second = order[repeats], order[repeats + 1]
    differs = (values[first] != values[second]).any(axis=tuple(range(1, values.ndim)))
    if differs.any():
        one, other = first[differs.argmax()], second[differs.argmax()]
        raise FormatError(
            f"{format_quantity(axis[one], unit, 10)} appears twice with different values, "
            f"on lines {lines[one]} "
            f"and {lines[other]}. Remove one, or save each sweep or segment to its own file."
        )
    return np.delete(order, repeats + 1)


def angles_are_filler(magnitudes: np.ndarray, angles: np.ndarray) -> bool:
    """No real device changes its magnitude with frequency while its phase stays exactly zero."""
    return len(angles) > 2 and not angles.any() and bool((magnitudes != magnitudes[0]).any())


def check_modes(words: Sequence[str], ports: int) -> tuple[str, ...]:
    """Mixed-mode rows such as D1,2: each port once, alone or in a pair that has both its modes."""
    modes = tuple(word.upper() for word in words)
    if all(map(_MODE.fullmatch, modes)) and len(modes) == ports:
        used = sorted(port for mode in modes if mode[0] != "C" for port in mode_ports(mode))
        pairs = [sorted(sorted(mode_ports(mode)) for mode in modes if mode[0] == kind) for kind in "DC"]
        if used == list(range(ports)) and pairs[0] == pairs[1]:
            return modes
    raise FormatError(
        f"The mixed-mode order {quoted(' '.join(words))} does not fit {ports} ports. Name each port once, "
        "as in D1,2 C1,2 S3."
    )


def mode_ports(mode: str) -> list[int]:
    """The single-ended ports of a mode, counted from 0."""
    return [int(port) - 1 for port in mode[1:].split(",")]


def mode_impedance_ratio(mode: str) -> float:
    """A mode's reference over that of its single-ended ports."""
    return _MODE_IMPEDANCE[mode[0]]


def fill_matrix(traces: dict[tuple[int, int], np.ndarray]) -> tuple[np.ndarray, list[int], list[str]]:
    """S over the ports that the traces touch, those ports' numbers, and warnings. Absent traces are zero."""
    used = sorted({port for place in traces for port in place})
    points = len(next(iter(traces.values())))
    limits.check_shape(points, len(used))
    s = np.zeros((points, len(used), len(used)), dtype=complex)
    for (row, column), trace in traces.items():
        s[:, used.index(row), used.index(column)] = trace
    warnings = []
    # Gaps on one side of the diagonal are warned of for every format, by name.
    if len(traces) < len(used) ** 2 and all((column, row) in traces for row, column in traces):
        warnings.append(
            "The file holds only some parameters. The others were not measured, and read as zero."
        )
    if used != list(range(1, len(used) + 1)):
        renumbered = ", ".join(f"port {old} is port {new}" for new, old in enumerate(used, 1))
        warnings.append(f"The file's ports were renumbered: its {renumbered} here.")
    return s, used, warnings
