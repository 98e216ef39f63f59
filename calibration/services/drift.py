"""How an instrument's error terms, and its readings of check standards, have moved."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from django.db.models import QuerySet

from calibration.models.modules import ModuleCalibration
from calibration.models.schedules import Schedule
from calibration.models.terms import ErrorTermSet, Verification
from calibration.recipes import Terms
from calibration.services.terms import terms_of
from measurements import grids
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from measurements.network import Network
from measurements.units import format_hz

FAMILIES = ("directivity", "source match", "load match", "reflection tracking", "transmission tracking")
MAX_CALIBRATIONS = 100  # In one history: each is loaded.
MAX_RUNS = 200  # Likewise.
MAX_CHECKS = 2000
LOOK_BACK = 10  # Calibrations, for one that can be compared.


@dataclass(frozen=True)
class Change:
    """The largest change of each family of terms, over ports and frequencies, as it shows in a result."""

    sizes: dict[str, float]
    place: str  # Of the largest of all.

    @property
    def largest(self) -> float:
        return max(self.sizes.values())


@dataclass(frozen=True)
class Step:
    calibration: ErrorTermSet
    since_previous: Change | None
    since_first: Change | None


@dataclass(frozen=True)
class Reading:
    run_id: int
    at: datetime
    values: dict[str, complex]  # By parameter.


def change(before: Terms, after: Terms) -> Change | None:
    """At the unflagged frequencies that both were measured at: interpolating would itself look like drift."""
    old_at, new_at = _shared_points(before, after)
    old, new = _named(before), _named(after)
    if not new_at.size or before.z0 != after.z0:
        return None
    sizes: dict[str, float] = {}
    place = ""
    for way, family in (key for key in new if key in old):
        moved = np.abs(new[way, family][new_at] - old[way, family][old_at])
        if not family.endswith("match"):  # The others are in the receiver's scale, which tracking takes out.
            scale = old.get((way, "reflection tracking" if family == "directivity" else family))
            if scale is None:
                continue
            moved = moved / np.maximum(np.abs(scale[old_at]), 1e-12)
        if moved.max() > max(sizes.values(), default=-1.0):
            place = f"{way} {family} at {format_hz(after.frequency_hz[new_at[moved.argmax()]])}"
        sizes[family] = max(sizes.get(family, 0.0), float(moved.max()))
    return Change(sizes, place) if sizes else None


def comparable(earlier: ErrorTermSet, power_dbm: float | None, at: datetime) -> bool:
    """Another unit has other terms. So may another power, which can switch an attenuator in."""
    instrument, then = earlier.instrument, earlier.settings.get("power_dbm")
    if instrument and instrument.replaced_between(earlier.measured_at or earlier.created_at, at):
        return False
    return then is None or power_dbm is None or abs(then - power_dbm) < 0.01


def sound_calibrations(instrument: Instrument) -> QuerySet[ErrorTermSet]:
    """Those that say something about the instrument, newest first."""
    dated = instrument.calibrations.filter(measured_at__isnull=False, withdrawal=None)
    return dated.exclude(by_module__accepted=False).order_by("-measured_at", "-id")


def history(instrument: Instrument, since: datetime) -> list[Step]:
    """Oldest first. Each is compared with the latest, and the earliest, that it can be compared with."""
    recent = sound_calibrations(instrument).filter(measured_at__gte=since)[:MAX_CALIBRATIONS]
    calibrations = list(recent)[::-1]
    terms = {one.pk: terms_of(one) for one in calibrations}

    def first_change(one: ErrorTermSet, candidates: list[ErrorTermSet]) -> Change | None:
        power, at = one.settings.get("power_dbm"), one.measured_at or one.created_at
        changes = (
            change(terms[other.pk], terms[one.pk]) for other in candidates if comparable(other, power, at)
        )
        return next(filter(None, changes), None)

    return [
        Step(one, first_change(one, calibrations[:index][::-1]), first_change(one, calibrations[:index]))
        for index, one in enumerate(calibrations)
    ]


def checks(instrument: Instrument, since: datetime) -> list[Verification]:
    """Oldest first."""
    made = Verification.objects.filter(error_terms__instrument=instrument, created_at__gte=since)
    return list(made[:MAX_CHECKS])[::-1]


def as_found(instrument: Instrument, since: datetime) -> list[tuple[datetime, float]]:
    """How far out each calibration was when a module replaced it. Oldest first."""
    made = ModuleCalibration.objects.filter(
        error_terms__instrument=instrument, error_terms__created_at__gte=since, accepted=True
    )
    rows = made.order_by("-error_terms__created_at").values_list("error_terms__created_at", "as_found")
    return [(at, size) for at, size in rows[:MAX_CHECKS] if size is not None][::-1]


def trend(schedule: Schedule, frequency_hz: float | None = None) -> tuple[float | None, list[Reading]]:
    """A monitored device's parameters at one frequency, run by run, oldest first.

    The frequency is the reference's nearest point to the one asked for, or else the middle of its pass band.
    """
    if schedule.reference is None:
        return None, []
    reference = schedule.reference.result.network()
    grid = reference.frequency_hz
    point_hz = grid[[np.abs(grid - (frequency_hz or _middle_of_pass_band(reference))).argmin()]]
    compared = schedule.firings.filter(difference__isnull=False).values("run")
    runs = Run.objects.filter(pk__in=compared, binned_at=None).select_related(
        "result__axis", "result__values"
    )
    rows = []
    for run in runs.order_by("-created_at")[:MAX_RUNS].iterator(10):
        network = run.result.network()
        (point,), (exact,) = grids.locate(network.frequency_hz, point_hz)
        if (
            exact
            and run.result_state == Run.DataState.CORRECTED
            and not any(flag.where[point] for flag in network.flags)
        ):
            places = np.argwhere(network.measured.T)[:, ::-1]
            rows.append(
                Reading(
                    run.pk,
                    run.created_at,
                    {network.label(*place): complex(network.s[point, *place]) for place in places},
                )
            )
    return float(point_hz[0]), rows[::-1]


def _middle_of_pass_band(network: Network) -> float:
    """In a stop band a trend would show only noise."""
    grid = network.frequency_hz
    if network.ports > 1 and network.measured[1, 0]:
        passed = np.abs(network.s[:, 1, 0])
        grid = grid[passed >= passed.max() / 2]
    return float(grid[(grid.size - 1) // 2])


def _shared_points(before: Terms, after: Terms) -> tuple[np.ndarray, np.ndarray]:
    def trusted(terms: Terms) -> np.ndarray:
        good = np.ones(terms.frequency_hz.size, bool)
        for flag in terms.diagnosis.flags:
            good &= ~flag.where
        return good

    old_at, exact = grids.locate(before.frequency_hz, after.frequency_hz)
    new_at = np.flatnonzero(exact & trusted(after))
    new_at = new_at[trusted(before)[old_at[new_at]]]
    return old_at[new_at], new_at


def _named(terms: Terms) -> dict[tuple[str, str], np.ndarray]:
    """By direction and family, so that different methods' terms line up."""
    named = {}
    for label, values in terms.error_terms().items():
        way, _, family = label.lower().partition(" ")
        if way not in ("forward", "reverse"):
            way, family = "reverse" if terms.port == 2 else "forward", label.lower()
        if family in FAMILIES:
            named[way, family] = values
    return named
