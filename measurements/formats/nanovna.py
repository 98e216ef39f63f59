"""NanoVNA-Saver's .cal files, which hold the raw readings of the standards."""

from array import array

import numpy as np

from measurements.formats import assembly, limits
from measurements.formats.errors import FormatError, naming
from measurements.formats.notes import read_notes
from measurements.formats.numbers import RowReader, to_complex
from measurements.formats.text import decode, numbered_lines
from measurements.network import Network

# What follows short, open and load, by the length of a row. The header can name more than the rows hold.
_EXTRAS = {7: (), 9: ("thru",), 11: ("thru", "isolation"), 13: ("thru", "thru reflection", "isolation")}


def is_nanovna_cal(data: bytes) -> bool:
    head = data[:4096].replace(b"\0", b"").lower()  # Zeros: UTF-16.
    return b"calibration data for nanovna-saver" in head or b"# hz shortr shorti" in head


def parse_nanovna_cal(data: bytes, name: str) -> dict[str, Network]:
    """Raw sweeps by role: one-ports "short", "open" and "load", and forward-only "thru" and "isolation"."""
    with naming(name):
        if not is_nanovna_cal(data):
            raise FormatError(
                "This is not a NanoVNA-Saver calibration. Other programs' .cal files cannot be read."
            )
        rows, lines, comments = _rows(decode(data))
        roles = ("short", "open", "load", *_EXTRAS[rows.shape[1]])
        readings = dict(zip(roles, to_complex(rows[:, 1::2], rows[:, 2::2], "ri").T, strict=True))
        thru_reflection = readings.pop("thru reflection", None)
        notes, sweeps = read_notes(comments), {}
        for role, reading in readings.items():
            s, warnings = reading[:, None, None], []
            if role in ("thru", "isolation"):
                if not reading.any():
                    continue
                s = np.zeros((len(rows), 2, 2), dtype=complex)
                s[:, 1, 0] = reading
                if role == "thru" and thru_reflection is not None and thru_reflection.any():
                    s[:, 0, 0] = thru_reflection
                elif role == "thru":
                    warnings.append("The thru's reflection was not saved, so the load match is unknown.")
            sweeps[role] = assembly.assemble(
                rows[:, 0], s, lines, notes, z0=np.array(50.0), warnings=warnings
            )
        return sweeps


def _rows(text: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    values, lines, comments = array("d"), array("q"), []
    read_row, width = RowReader(), 0
    for number, line in numbered_lines(text):
        if line[0] == "!":
            comments.append(line[1:].strip())
        elif line[0] != "#":
            row = read_row(line, number)
            width = width or len(row)
            if len(row) != width or width not in _EXTRAS:
                needed = f"the rows above have {width}" if lines else "a row needs 7, 9, 11 or 13"
                raise FormatError(
                    f"Line {number} has {len(row)} values, but {needed}. Save the calibration again."
                )
            values.fromlist(row)
            lines.append(number)
            limits.check_shape(len(lines))
    if not lines:
        raise FormatError("The calibration holds no readings. Save it again.")
    return np.array(values).reshape(-1, width), np.array(lines), comments
