"""The stored side of the wizard: a session's readings, and what is wrong with them."""

import hashlib
import json
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.db import transaction

from calibration import kits, planning
from calibration.models.kits import CalKit
from calibration.models.sessions import CalibrationSession, StepReading
from calibration.models.terms import ErrorTermSet
from calibration.planning import Reading
from calibration.planning.readings import recipe_steps
from calibration.recipes import Recipe, Terms
from calibration.services import current, terms
from calibration.services import kits as stored_kits
from measurements.errors import Conflict
from measurements.models.people import Person
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.services import logbook


def stored_copy(kit: kits.Kit) -> CalKit | None:
    """The lab's copy of a built-in kit, unless it has been edited since."""
    document = json.dumps(kits.to_dict(kit)).encode()
    return stored_kits.latest().filter(document_id=hashlib.sha256(document).hexdigest()).first()


def keep_built_in(kit: kits.Kit, person: Person) -> CalKit:
    return stored_copy(kit) or stored_kits.add(kit, person)


def readings_of(session: CalibrationSession) -> dict[str, Reading]:
    found = {}
    for row in session.readings.select_related("sweep", "switch_terms"):
        data = row.sweep.load()
        assert isinstance(data, Network | PowerReadings)
        found[row.step] = Reading(data, row.switch_terms.network() if row.switch_terms else None)
    return found


def previous_terms(session: CalibrationSession) -> Terms | None:
    """The calibration to judge the standards by: the one in use, or else the last that still stands."""
    instrument = session.instrument
    earlier = instrument.calibrations.filter(withdrawal=None, created_at__lt=session.created_at)
    chosen = current.calibration_of(instrument) or earlier.first()
    return (
        terms.terms_of(chosen)
        if chosen and current.health(chosen).state not in ("withdrawn", "failed")
        else None
    )


@transaction.atomic
def record(
    session: CalibrationSession,
    key: str,
    reading: Reading,
    settings: dict[str, Any],
    warnings: dict[str, list[str]],
    measured_at: datetime,
) -> None:
    """Keep a step's sweep, and every step's warnings as they now stand. Any solution is dropped."""
    if not CalibrationSession.objects.filter(pk=session.pk, state=session.State.OPEN).update(
        error_terms=None
    ):
        raise Conflict("This calibration was closed meanwhile. Start another.")
    kept = {
        "sweep": Sweep.keep(reading.data, settings=settings),
        "switch_terms": Sweep.keep(reading.switch_terms, settings=settings) if reading.switch_terms else None,
        "measured_at": measured_at,
    }
    StepReading.objects.update_or_create(session=session, step=key, defaults=kept)
    for row in session.readings.all():
        if row.warnings != warnings[row.step]:
            row.warnings = warnings[row.step]
            row.save(update_fields=["warnings"])


def warnings_of(session: CalibrationSession) -> list[str]:
    listed = session.readings.values_list("warnings", flat=True)
    return list(dict.fromkeys(warning for warnings in listed for warning in warnings))


@transaction.atomic
def store(session: CalibrationSession, recipe: Recipe, solved: Terms) -> ErrorTermSet:
    rows = {row.step: row for row in session.readings.select_related("sweep")}
    standards = {one.name: one for one in session.kit.standards.all()} if session.kit else {}
    steps = recipe_steps(session.plan)
    sources = [terms.Source(rows[step.key].sweep, standards.get(_only_standard(step))) for step in steps]
    # What was left as the instrument had it is recalled as it was read back.
    read_back = rows[steps[0].key].sweep.settings
    settings = {
        name: read_back.get(name) if value is None else value for name, value in session.settings.items()
    }
    accepted = warnings_of(session)
    carried = (f"The calibration was solved despite a warning: {one}" for one in accepted)
    diagnosis = replace(solved.diagnosis, warnings=(*carried, *solved.diagnosis.warnings))
    session.error_terms = terms.store(
        recipe,
        replace(solved, diagnosis=diagnosis),
        person=session.person,
        name=session.name,
        instrument=session.instrument,
        kit=session.kit,
        sources=sources,
        settings=settings,
        averages=session.averages,
        measured_at=min(row.measured_at for row in rows.values()),
    )
    session.save(update_fields=["error_terms"])
    despite = "".join(f" It was solved despite a warning: {one}" for one in accepted)
    logbook.record(
        session.instrument, session.person, f"made the calibration “{session}”.{despite}".rstrip(".")
    )
    return session.error_terms


def _only_standard(step: planning.Step) -> str:
    return step.placements[0].standard if len(step.placements) == 1 else ""
