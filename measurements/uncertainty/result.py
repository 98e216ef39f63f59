"""The uncertainty of a sweep of S-parameters, and how it is stored."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from measurements.errors import LabError
from measurements.network import Flag
from measurements.uncertainty.covariance import Covariance
from measurements.units import format_quantity

FORMAT_VERSION = 1
SPANS_NAMED = 3


class UncertaintyError(LabError):
    """Readings, influences or budgets from which no uncertainty can be stated."""


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard uncertainties of a result. Every covariance is (points, ports, ports)."""

    axis: np.ndarray  # (points,)
    total: Covariance
    budget: Mapping[str, Covariance] = field(default_factory=dict)  # By influence, with first-order shares.
    not_included: tuple[str, ...] = ()  # Influences that apply, and that nobody has put a number to.
    way: Literal["linear", "monte-carlo", "type-a", "combined"] = "linear"
    trials: int = 0  # Of Monte Carlo; 0 if none was run.
    nonlinear: np.ndarray | None = None  # bool: the two ways disagree, and the total is Monte Carlo's.
    degrees_of_freedom: float = math.inf
    warnings: tuple[str, ...] = ()
    axis_name: Literal["frequency_hz", "time_s"] = "frequency_hz"

    @property
    def u_re(self) -> np.ndarray:
        return self.total.u_re

    @property
    def u_im(self) -> np.ndarray:
        return self.total.u_im

    @property
    def r(self) -> np.ndarray:
        return self.total.r

    @property
    def stated(self) -> bool:
        """False if nothing was counted. Show "no uncertainty stated" then, never ± 0."""
        return bool(self.total.var_re.any() or self.total.var_im.any())

    def columns(self) -> dict[str, np.ndarray]:
        """The columns of a CSV file, in the order of a Touchstone file's parameters."""
        ports = self.total.cov.shape[-1]
        columns: dict[str, np.ndarray] = {self.axis_name: self.axis}
        for first, second in np.ndindex(ports, ports):
            row, column = (second, first) if ports == 2 else (first, second)
            name = f"S{row + 1}{',' if ports > 9 else ''}{column + 1}"
            one = self.total[:, row, column]
            columns |= {f"{name}_u_re": one.u_re, f"{name}_u_im": one.u_im, f"{name}_r": one.r}
        return columns

    def notes(self) -> tuple[str, ...]:
        """What a person must know about these figures, as sentences."""
        notes = list(self.warnings)
        if not self.stated:
            notes.insert(
                0, "No influence has a stated uncertainty, so these zeros do not mean an exact result."
            )
        if self.nonlinear is not None and self.nonlinear.any():
            where = np.asarray(self.nonlinear.any(axis=(1, 2)))
            notes.append(
                f"Linear propagation and Monte Carlo disagree at {where.sum()} of {where.size} points "
                f"({self._spans(where)}). Monte Carlo is used there, and ± k·u is approximate."
            )
        if self.not_included:
            notes.append(f"Not included in the uncertainty: {'; '.join(self.not_included)}.")
        return tuple(notes)

    def _spans(self, where: np.ndarray) -> str:
        unit = "Hz" if self.axis_name == "frequency_hz" else "s"
        spans = Flag("", where).spans(self.axis)
        named = [
            " to ".join(dict.fromkeys(format_quantity(end, unit) for end in span))
            for span in spans[:SPANS_NAMED]
        ]
        return ", ".join(named) + (", …" if len(spans) > SPANS_NAMED else "")

    def to_bytes(self) -> bytes:
        """A NumPy archive of little-endian arrays, with a JSON header that carries the format's version."""
        header = {
            "version": FORMAT_VERSION,
            "influences": list(self.budget),
            "not_included": self.not_included,
            "way": self.way,
            "trials": self.trials,
            "degrees_of_freedom": None if math.isinf(self.degrees_of_freedom) else self.degrees_of_freedom,
            "warnings": self.warnings,
            "axis_name": self.axis_name,
        }
        stream = io.BytesIO()
        np.savez(
            stream,
            header=np.frombuffer(json.dumps(header).encode(), np.uint8),
            axis=np.asarray(self.axis, "<f8"),
            total=np.array(self.total.parts, "<f8"),
            # Shares of a budget need few digits, and they are most of the bytes.
            budget=np.array([part.parts for part in self.budget.values()], "<f4"),
            nonlinear=np.zeros(0, bool) if self.nonlinear is None else self.nonlinear,
        )
        return stream.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Uncertainty:
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False) as stored:
                header = json.loads(stored["header"].tobytes())
                if header["version"] > FORMAT_VERSION:
                    raise UncertaintyError(
                        "This uncertainty was stored by a newer labweb. Upgrade to read it."
                    )
                shares = (Covariance(*parts) for parts in stored["budget"].astype(float))
                return cls(
                    axis=stored["axis"],
                    total=Covariance(*stored["total"]),
                    budget=dict(zip(header["influences"], shares, strict=True)),
                    not_included=tuple(header["not_included"]),
                    way=header["way"],
                    trials=header["trials"],
                    nonlinear=stored["nonlinear"] if stored["nonlinear"].size else None,
                    degrees_of_freedom=header["degrees_of_freedom"] or math.inf,
                    warnings=tuple(header["warnings"]),
                    axis_name=header["axis_name"],
                )
        except (zipfile.BadZipFile, zlib.error, ValueError, KeyError, TypeError, EOFError) as error:
            raise UncertaintyError(
                "The stored uncertainty is damaged. Correct the run again, or restore a backup."
            ) from error
