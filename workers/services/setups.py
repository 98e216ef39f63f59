"""Saving an instrument's sweep, calibration, plots and analysis under a name, and recalling them."""

from typing import Any

from django.db import transaction
from django.utils import timezone

from calibration.models.setups import Setup
from calibration.services import current
from measurements.errors import Conflict, LabError, NotAllowed
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.services import control, documents, logbook
from measurements.services.people import require_role
from workers.services import sweeps

MAX_STATE_BYTES = 200_000


def may_change(setup: Setup, person: Person) -> bool:
    theirs = setup.person_id == person.pk and person.has_role(Role.OPERATOR)
    return theirs or person.has_role(Role.MANAGER)


@transaction.atomic
def save(
    instrument: Instrument,
    person: Person,
    name: str,
    *,
    plots: Any,
    analysis: Any,
    with_calibration: bool = True,
) -> Setup:
    """Keep the instrument as it is now. This changes nothing on it, so it needs no control."""
    require_role(person, Role.OPERATOR, "save a setup")
    name = " ".join(name.split())
    if not 0 < len(name) <= 100 or not name.isprintable():
        raise LabError("Give the setup a name of up to 100 printable characters.")
    control.lock(instrument)
    if not instrument.settings:
        raise LabError(f"{instrument} has no sweep to save. Test its connection, or set a sweep, first.")
    old = instrument.setups.filter(name__iexact=name).first()
    if old and not may_change(old, person):
        raise Conflict(f"{old.person} already has a setup named “{old}”. Choose another name.")
    setup = Setup(
        pk=old.pk if old else None,
        instrument=instrument,
        name=name,
        settings=instrument.settings,
        averages=instrument.averages,
        with_calibration=with_calibration,
        calibration=current.calibration_of(instrument) if with_calibration else None,
        plots=documents.checked(plots, "The plots' state", MAX_STATE_BYTES),
        analysis=documents.checked(analysis, "The analysis", MAX_STATE_BYTES),
        person=person,
    )
    setup.save()
    logbook.record(instrument, person, f"{'replaced' if old else 'saved'} the setup “{name}”")
    return setup


@transaction.atomic
def recall(setup: Setup, person: Person) -> list[str]:
    """Put the setup's sweep and calibration on the instrument. Returns warnings of what is not as it was."""
    instrument = setup.instrument
    control.take(instrument, person)
    warnings = _recall_calibration(setup, instrument, person) if setup.with_calibration else []
    settings = sweeps.within_cap(instrument, setup.settings)
    if settings != setup.settings:
        warnings.append(f"The power is lowered to the cap of {instrument.power_cap_dbm:g} dBm.")
    sweeps.change_settings(instrument, person, settings | {"averages": setup.averages})
    logbook.record(instrument, person, f"recalled the setup “{setup}”")
    return warnings


@transaction.atomic
def delete(setup: Setup, person: Person) -> None:
    if not may_change(setup, person):
        raise NotAllowed(f"That setup is {setup.person}'s. Ask them, or a manager, to delete it.")
    logbook.record(setup.instrument, person, f"deleted the setup “{setup}”")
    setup.delete()


def _recall_calibration(setup: Setup, instrument: Instrument, person: Person) -> list[str]:
    calibration = setup.calibration
    health = current.health(calibration) if calibration else None
    if calibration and instrument.replaced_between(calibration.created_at, timezone.now()):
        return ["Its calibration was made with another unit, so it was not recalled."]
    if health and health.state == "withdrawn":
        return ["Its calibration has been withdrawn, so it was not recalled."]
    if calibration != current.calibration_of(instrument):
        current.use(instrument, calibration, person)
    return [health.reason] if health and health.tone in ("warn", "bad") else []
