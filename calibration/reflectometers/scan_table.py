"""A sliding-short scan as a table: a column of positions, and one for each probe."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from measurements.formats.errors import FormatError, naming
from measurements.formats.sweeps import PowerUnit
from measurements.formats.tables import parse_table
from measurements.formats.text import decode

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}
_POSITION = rf"(?:position|offset|x)_(?:in_)?({'|'.join(_METRES)})"
_PROBE = r"p_?([1-9]\d?)(?:_(.+))?"


def linear(readings: ArrayLike, unit: PowerUnit) -> np.ndarray:
    values = np.asarray(readings, dtype=float)
    with np.errstate(over="ignore"):
        return 10 ** (values / 10) if unit == "dBm" else values


def parse_scan(content: bytes, name: str, unit: PowerUnit) -> tuple[np.ndarray, np.ndarray]:
    """Positions in metres, and linear powers (positions, probes)."""
    with naming(name):
        table = parse_table(decode(content))
        if len(places := table.find(_POSITION)) != 1:
            raise FormatError(
                "One column must hold the short's positions. Name it position_mm or position_m."
            )
        probes = sorted((int(match[1]), index, match[2]) for index, match in table.find(_PROBE))
        if len(probes) < 2 or [number for number, _, _ in probes] != list(range(1, len(probes) + 1)):
            raise FormatError("Name the probes' columns p1, p2 and so on, each once, from the farthest.")
        named = {stated for _, _, stated in probes}
        # The load's readings come apart from the table, in ``unit``, so the table may not name another.
        if len(named) > 1 or (None not in named and (named <= {"db", "dbm"}) != (unit == "dBm")):
            raise FormatError(f"The probes' columns are not all {unit}. Choose the unit that they are in.")
        powers = np.column_stack([table.column(index) for _, index, _ in probes])
        return table.column(places[0][0]) * _METRES[places[0][1][1]], linear(powers, unit)
