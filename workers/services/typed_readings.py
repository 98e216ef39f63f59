"""A reflectometer's readings typed as tables. They are kept and solved as uploaded files are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from django.db import transaction

from calibration.errors import CalibrationError
from calibration.models.terms import ErrorTermSet
from calibration.recipes import Recipe, Standard
from calibration.reflectometers.standards import SHORTS_NEEDED
from calibration.services import current, reworking
from calibration.services import uploads as calibration_uploads
from calibration.services.terms import terms_of
from measurements import formats
from measurements.formats.sweeps import PowerUnit
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.network import Network
from measurements.readings import PowerReadings, ReflectionSeries
from measurements.services import uploads
from measurements.services.runs import Labels
from workers.services import calibrations

MAX_CHARACTERS = 15_000  # It must fit in an address. Longer tables are uploaded.
DEVICE = "Typed readings"


@dataclass(frozen=True)
class TypedShort:
    offset: float  # metres
    table: str


def read(table: str, unit: PowerUnit | None, name: str = DEVICE) -> PowerReadings:
    if len(table) > MAX_CHARACTERS:
        raise CalibrationError(f"{name}: the limit is {MAX_CHARACTERS:,} characters. Upload it as a file.")
    return formats.parse_readings(_encoded(table), name, unit)


def correct(error_terms: ErrorTermSet, readings: PowerReadings) -> Network | ReflectionSeries:
    """Γ alone, at once. The uncertainty is a worker's job, and comes with a saved run."""
    corrected: Network | ReflectionSeries = terms_of(error_terms).correct(readings)
    return replace(corrected, warnings=(*current.health(error_terms).warnings, *corrected.warnings))


@transaction.atomic
def save_run(calibration_id: int, table: str, unit: PowerUnit | None, labels: Labels, person: Person) -> Job:
    """Keep the readings as a raw run, and queue its correction."""
    correct(reworking.usable(calibration_id), read(table, unit))  # Refuses before anything is kept.
    named = replace(labels, name=labels.name or labels.device or DEVICE)
    details = uploads.Details(named, Run.DataState.RAW, power_unit=unit, keep_duplicates=True)
    run = uploads.add(_encoded(table), "typed-readings.csv", person, details).run
    assert run
    return calibrations.correct_again(run, person, reworking.Order(calibration=calibration_id))


@transaction.atomic
def calibrate(
    method: str,
    options: Mapping[str, Any],
    load: str,
    shorts: Sequence[TypedShort],
    unit: PowerUnit | None,
    person: Person,
    *,
    name: str = "",
    instrument: Instrument | None = None,
) -> Job:
    if method not in SHORTS_NEEDED:
        raise CalibrationError(f"Choose a reflectometer's method: {', '.join(SHORTS_NEEDED)}.")
    if instrument and instrument.kind != Instrument.Kind.REFLECTOMETER:
        raise CalibrationError(f"{instrument} is not a reflectometer. Choose one that is, or none.")
    standards = [Standard("load", read(load, unit, "Load"), name="Load")]
    for number, short in enumerate(shorts, 1):
        title = f"Short {number}"
        standards.append(Standard("short", read(short.table, unit, title), name=title, offset=short.offset))
    recipe = Recipe(method, standards, options=options)
    recipe.problem()  # Refuses now, while the tables can still be mended.
    upload = calibration_uploads.start([("typed-readings.zip", recipe.to_zip())], person)
    plan = calibration_uploads.Plan(name or "From typed readings", instrument.pk if instrument else None)
    return calibrations.solve_upload(upload, person, plan)


def _encoded(table: str) -> bytes:
    return f"{table}\n".encode(errors="replace")
