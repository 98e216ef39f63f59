"""A solved calibration."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any, overload

import numpy as np

from calibration.errors import CalibrationError
from calibration.recipes import devices, regridding, storage
from calibration.recipes.assembly import FORWARD_ONLY
from calibration.recipes.devices import Prepared, Raw
from calibration.recipes.methods import METHODS, SOLVER_VERSION
from calibration.solvers import trust
from calibration.solvers.algebra import all_finite
from calibration.solvers.models import EightTerms, OnePathTerms
from calibration.solvers.problem import Diagnosis
from calibration.solvers.trl import LineTerms
from measurements import formats, grids
from measurements.network import Flag, Network
from measurements.readings import PowerReadings, PowerSweep, ReflectionSeries
from measurements.units import format_hz

CORRECTED = "Corrected by labweb"
REFERRED_TO_LINES = (
    "The reference impedance is the lines' own, unless the recipe gave their impedance or capacitance."
)


@dataclass(frozen=True, eq=False)
class Terms:
    method: str
    frequency_hz: np.ndarray
    model: Any  # An ErrorModel.
    z0: float = 50.0
    diagnosis: Diagnosis = field(default_factory=Diagnosis)
    port: int = 1  # The analyser's port that a one-port calibration belongs to.
    has_phase: bool = True
    interpolated: bool = False
    solver_version: int = SOLVER_VERSION
    planes: str = ""  # Where the TRL family's reference planes are, such as "at the centre of the thru".

    @property
    def corrects(self) -> tuple[str, ...]:
        """The parameters of a result that hold corrected data."""
        able = devices.correctable(self.model)
        return tuple(devices.NAMES.T[: len(able), : len(able)][able.T].tolist())

    @property
    def needs_reversed(self) -> bool:
        """Whether full correction takes a second sweep, of the device turned round."""
        return type(self.model) is OnePathTerms

    def error_terms(self) -> dict[str, np.ndarray]:
        """Each term under its trade name, (points,). 8-term models also give their 12-term form."""
        if hasattr(self.model, "error_terms"):
            return self.model.error_terms()
        arrays = vars(self.model)
        if isinstance(self.model, EightTerms):
            with np.errstate(all="ignore"):
                arrays = {name: np.nan_to_num(term) for name, term in vars(self.model.twelve_term()).items()}
            arrays |= {
                "forward_switch": self.model.forward_switch,
                "reverse_switch": self.model.reverse_switch,
            }
        named: dict[str, np.ndarray] = {}
        for name, term in arrays.items():
            label = name.replace("_", " ").capitalize()
            named |= (
                {label: term} if term.ndim == 1 else {f"{label} {n}": one for n, one in enumerate(term.T, 1)}
            )
        return named

    def covers(self, frequency_hz: np.ndarray) -> bool:
        return grids.covers(self.frequency_hz, frequency_hz)

    def interpolates(self, frequency_hz: np.ndarray | float) -> bool:
        """Whether a result at these frequencies rests on interpolated terms."""
        return self.interpolated or regridding.falls_between(self.frequency_hz, np.atleast_1d(frequency_hz))

    def on_grid(self, frequency_hz: np.ndarray) -> Terms:
        """The terms at other frequencies within the band. Interpolated ones say so on every result."""
        grid, onto = self.frequency_hz, np.asarray(frequency_hz, dtype=float)
        if grids.same(grid, onto):
            return self
        model = regridding.model_on_grid(self.model, self.model, grid, onto)
        diagnosis = regridding.diagnosis_on_grid(self.diagnosis, grid, onto)
        between = regridding.falls_between(grid, onto)
        if between:
            diagnosis = trust.combine(diagnosis, regridding.risks(self.error_terms(), grid, onto))
        return replace(
            self,
            frequency_hz=onto,
            model=model,
            diagnosis=diagnosis,
            interpolated=self.interpolated or between,
        )

    def prepare(self, raw: Raw, reversed: Raw | None = None, port: int | None = None) -> Prepared:
        """The array step of ``correct``, for callers that repeat it with perturbed terms and readings."""
        reflectometer = METHODS[self.method].hardware == "reflectometer"
        if not isinstance(raw, PowerReadings if reflectometer else Network | PowerSweep):
            wanted = "a reflectometer's powers" if reflectometer else "an analyser's S-parameters"
            raise CalibrationError(f"A {self.method} calibration corrects {wanted}, and this data is not.")
        if reversed is not None and not self.needs_reversed:
            raise CalibrationError(
                f"A {self.method} calibration takes no reversed sweep. Only one-path does."
            )
        one_port = devices.correctable(self.model).size == 1
        if port not in (None, 1, 2) or (one_port and port not in (None, self.port)):
            raise CalibrationError(
                f"This calibration does not cover port {port}. Use one made for that port."
            )
        kept, reflection_port = np.ones((1, 1), bool), None
        warnings: tuple[str, ...] = ()
        if isinstance(raw, PowerReadings):
            values = raw.powers
        else:
            values = devices.ratios(raw, "The device's sweep", self.has_phase)
            if reversed is not None:
                values = devices.both_ways(raw, reversed)
            if one_port or values.shape[-1] == 1:
                reflection_port = port or self.port
                values = devices.reflection_only(self.model, values, reflection_port)
            else:
                kept, warnings = devices.kept_parameters(self.model, values, reversed is not None)
        frequency_hz = devices.frequencies(raw)
        return Prepared(frequency_hz, values, kept, reflection_port, warnings, self.frequency_hz, self.model)

    @overload
    def correct(
        self, raw: Network, reversed: Network | None = None, *, port: int | None = None
    ) -> Network: ...

    @overload
    def correct(self, raw: Raw, reversed: Raw | None = None, *, port: int | None = None) -> Any: ...

    def correct(
        self, raw: Raw, reversed: Raw | None = None, *, port: int | None = None
    ) -> Network | ReflectionSeries | PowerSweep:
        """The device behind a raw sweep. ``port`` says where a one-port sweep was taken."""
        prepared = self.prepare(raw, reversed, port)
        terms = self.on_grid(prepared.grid_hz)
        points = prepared.frequency_hz.size
        flags = tuple(Flag(flag.reason, np.resize(flag.where, points)) for flag in terms.diagnosis.flags)
        parts = [Diagnosis(flags=flags, warnings=terms.diagnosis.warnings + prepared.warnings)]
        parts += [_inherited(sweep) for sweep in (raw, reversed) if sweep is not None]
        if isinstance(raw, PowerReadings):
            parts.append(terms.model.inspect(prepared.frequency_hz, prepared.values))
        s = prepared.apply(terms.model, prepared.values)
        if not all_finite(s):
            lost = ~np.isfinite(s).all(axis=(1, 2))
            s = np.where(lost[:, None, None], 0, s)
            parts.append(trust.flagged("the correction has no solution, so the result is zero", lost))
        if reversed is not None and np.array_equal(prepared.values[:, :, 0], prepared.values[:, ::-1, 1]):
            parts.append(
                trust.warned("The reversed sweep is the forward one again, as if the device were symmetric.")
            )
        found = trust.combine(*parts)
        if isinstance(raw, PowerSweep):
            return PowerSweep(raw.power_dbm, s, raw.frequency_hz, _as_warnings(found))
        if isinstance(raw, PowerReadings) and raw.time_s is not None:
            return ReflectionSeries(raw.time_s, s[:, 0, 0], float(raw.frequency_hz[0]), _as_warnings(found))
        comments: tuple[str, ...] = (f"{CORRECTED}: {self.method}, solver version {self.solver_version}.",)
        if self.planes:
            comments += (f"Reference planes: {self.planes}.",)
        if isinstance(self.model, LineTerms):
            comments += (REFERRED_TO_LINES,)
        s = s if self.has_phase else np.abs(s)
        return Network(
            raw.frequency_hz, s, np.array(self.z0), self.has_phase, found.flags, found.warnings, comments
        )

    def to_csv(self) -> str:
        """The error terms for people and other programs: real and imaginary parts, and then the curves."""
        columns = {"frequency_hz": self.frequency_hz}
        for label, term in self.error_terms().items():
            name = label.lower().replace(" ", "_")
            columns |= (
                {f"{name}_re": term.real, f"{name}_im": term.imag} if np.iscomplexobj(term) else {name: term}
            )
        columns |= {key: curve.values for key, curve in self.diagnosis.curves.items()}
        comments = [
            f"labweb error terms: {self.method}, {self.z0:g} ohms, solver version {self.solver_version}",
            *([f"Reference planes: {self.planes}."] if self.planes else []),
            *self.diagnosis.warnings,
            *(describe_flag(flag, self.frequency_hz) for flag in self.diagnosis.flags),
        ]
        return formats.render_csv(list(columns), np.column_stack(list(columns.values())), comments).decode()

    def to_bytes(self) -> bytes:
        return storage.pack({item.name: getattr(self, item.name) for item in fields(self)})

    @classmethod
    def from_bytes(cls, data: bytes) -> Terms:
        return cls(**storage.unpack(data))


def describe_flag(flag: Flag, frequency_hz: np.ndarray, most: int = 6) -> str:
    spans = [" to ".join(dict.fromkeys(map(format_hz, span))) for span in flag.spans(frequency_hz)]
    more = f" and {len(spans) - most} more stretches" if len(spans) > most else ""
    return f"Flagged at {', '.join(spans[:most])}{more}: {flag.reason}."


def _inherited(raw: Raw) -> Diagnosis:
    # The correction says for itself what became of unmeasured parameters.
    warnings = [warning for warning in raw.warnings if not warning.startswith(FORWARD_ONLY)]
    if any(comment.startswith(CORRECTED) for comment in getattr(raw, "comments", ())):
        warnings.append(
            "This sweep had been corrected already. Unless this is a second-tier calibration, "
            "it is now corrected twice: use the raw sweep."
        )
    return Diagnosis(flags=getattr(raw, "flags", ()), warnings=tuple(warnings))


def _as_warnings(found: Diagnosis) -> tuple[str, ...]:
    """For data at one frequency, which has no flags."""
    counted = (
        f"{flag.where.sum()} of {flag.where.size} points are flagged: {flag.reason}." for flag in found.flags
    )
    return (*found.warnings, *counted)
