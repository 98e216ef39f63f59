"""Notices when another unit answers in an instrument's place, so that it inherits no calibration."""

from typing import Any

from django.db import transaction
from django.utils import timezone

from calibration.models.terms import CurrentCalibration
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.services import control, logbook


def recognise(instrument: Instrument, identity: dict[str, Any]) -> str:
    """Remember the unit that has answered. If it is not the last one met, return a sentence that says so."""
    unit = {"model": identity["model"], "serial": identity["serial"]}
    known = instrument.unit or {
        name: instrument.identity[name] for name in unit if name in instrument.identity
    }
    if unit == instrument.unit:
        return ""
    news = ""
    with transaction.atomic():
        instrument.unit = unit
        Instrument.objects.filter(pk=instrument.pk).update(unit=unit)
        if instrument.pk and known and known != unit:
            news = f"{instrument} is now {_named(unit)}, and was {_named(known)}."
            if instrument.kind != Instrument.Kind.MODULE:
                news += " The old unit's calibrations do not hold for this one: calibrate again."
            replace(instrument, None, f"found {_named(unit)} in the place of {_named(known)}")
            for manager in Person.objects.filter(role=Role.MANAGER, is_active=True):
                control.tell(manager, instrument, news)
    return news


def replace(instrument: Instrument, person: Person | None, event: str) -> None:
    """From now on the instrument is another unit."""
    instrument.replaced_at = timezone.now()
    instrument.save(update_fields=["replaced_at"])
    logbook.record(instrument, person, event)
    drop_calibration(instrument, "the calibration was made with another unit")


def drop_calibration(instrument: Instrument, reason: str) -> None:
    dropped, _ = CurrentCalibration.objects.filter(instrument=instrument).delete()
    if dropped:
        logbook.record(instrument, None, f"turned correction off, because {reason}")


def _named(unit: dict[str, str]) -> str:
    return f"{unit['model']} with serial {unit['serial']}" if unit.get("serial") else unit["model"]
