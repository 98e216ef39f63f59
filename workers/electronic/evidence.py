"""Whether to believe a calibration that a module made. No one test sees every fault, so there are several."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from calibration.errors import CalibrationError
from calibration.models.schedules import Limits
from calibration.recipes import Terms
from calibration.services.drift import Change
from calibration.solvers.models import TwelveTerms
from measurements import grids
from measurements.network import Network
from measurements.uncertainty import compare
from workers import checking
from workers.electronic.sweeping import Reading, Visit

MOST_FLAGGED = 0.05  # Of the points. Flagged ones stay flagged in every result.
CLEAR_OF_NOISE = 5
NO_CHECK_STATE = (
    "The module has no check state that is independent of the solve. Measuring its states again shows that "
    "they repeat, not that they match their data. Check with a separate standard from time to time."
)


@dataclass(frozen=True)
class Finding:
    what: str
    size: float
    limit: float
    remedy: str

    @property
    def passed(self) -> bool:
        return self.size <= self.limit

    def __str__(self) -> str:
        text = f"{self.what} is {self.size:.3g}, and {self.limit:.3g} is allowed."
        return text if self.passed else f"{text} {self.remedy}"


@dataclass(frozen=True, eq=False)
class Misfit:
    """One state, corrected, beside what it should read."""

    reading: Reading
    expected: Network
    size: float  # The largest abs(ΔS).


def require_distinct_states(visit: Visit) -> None:
    """Two readings of one state show the noise. A stuck module's states are no further apart than that."""

    def apart(first: Reading, second: Reading) -> float:
        return float(np.median(np.abs(first.raw.s - second.raw.s).max(axis=(1, 2))))

    again = {reading.state.name: reading for reading in visit.checks}
    noise = np.median([apart(reading, again[reading.state.name]) for reading in visit.standards])
    for first, second in combinations((one for one in visit.standards if one.state.role != "known"), 2):
        if first.state.role != second.state.role and apart(first, second) <= CLEAR_OF_NOISE * noise:
            raise CalibrationError(
                f"The {first.state.name} and the {second.state.name} of {visit.module} read alike. "
                "It may be stuck, or something else may be connected in its place. Check its cables."
            )


def worst_misfit(terms: Terms, readings: list[Reading]) -> Misfit:
    misfits = [misfit for reading in readings if (misfit := _misfit(terms, reading))]
    return max(misfits, key=lambda misfit: misfit.size)


def check_of(terms: Terms, visit: Visit) -> Misfit:
    """The reading that stands for the verification: the worst check state, or else the worst of all."""
    return worst_misfit(terms, [one for one in visit.checks if one.state.role == "check"] or visit.checks)


def findings(terms: Terms, visit: Visit, change: Change | None, limits: Limits) -> list[Finding]:
    """All but the check itself."""
    flagged = np.zeros(terms.frequency_hz.size, bool)
    for flag in terms.diagnosis.flags:
        flagged |= flag.where
    reasons = "; ".join(flag.reason for flag in terms.diagnosis.flags)
    found = [Finding("The share of flagged points", float(flagged.mean()), MOST_FLAGGED, f"Why: {reasons}.")]
    if flagged.all():
        return found
    suspect = "A state no longer matches its data. Have the module characterised again."
    if residual := terms.diagnosis.curves.get("residual"):
        found.append(
            Finding(
                "The solve's largest residual", float(residual.values[~flagged].max()), limits.check, suspect
            )
        )
    if visit.has_check_state:
        again = worst_misfit(terms, [one for one in visit.checks if one.state.role != "check"])
        what = f"The largest |ΔS| of a state measured again ({again.reading.state.name})"
        found.append(
            Finding(what, again.size, limits.check, "A switch or a cable does not repeat. Check both.")
        )
    if visit.switch_terms and isinstance(terms.model, TwelveTerms):
        gap = _load_match_gap(terms.model, *visit.switch_terms)[~flagged].max()
        found.append(
            Finding("The gap between the load match and the switch terms", float(gap), limits.check, suspect)
        )
    if change:
        found.append(
            Finding(
                f"The change from the last calibration ({change.place})",
                change.largest,
                limits.jump,
                "The module is damaged, or the analyser or its cables have changed. If it is not the module, "
                "calibrate from the analyser's page, and tick “The cabling has changed”.",
            )
        )
    return found


def _misfit(terms: Terms, reading: Reading) -> Misfit | None:
    raw = reading.raw
    corrected = terms.correct(raw)
    expected = grids.resample(reading.state.definition, raw.frequency_hz, f"The data of {reading.state.name}")
    if corrected.ports == 1:
        if expected.measured[1, 0]:
            return None
        port = slice(terms.port - 1, terms.port)
        expected = replace(expected, s=expected.s[:, port, port], z0=expected.z0[port])
    expected = checking.one_way_round(expected, terms, raw.frequency_hz)
    return Misfit(reading, expected, compare(corrected, None, expected).figures["largest_difference"])


def _load_match_gap(model: TwelveTerms, forward: np.ndarray, reverse: np.ndarray) -> np.ndarray:
    """SOLT finds each load match through the thru. It is also the idle port's switch term, seen through that
    port's error box. The solve never saw the switch terms, so a wrong standard parts the two.
    """
    gaps = []
    for driven, idle, switch in (
        (model.way(1), model.way(2), forward),
        (model.way(2), model.way(1), reverse),
    ):
        expected = idle.source_match + idle.reflection_tracking * switch / (1 - idle.directivity * switch)
        gaps.append(np.abs(driven.load_match - expected))
    return np.asarray(np.maximum(*gaps))
