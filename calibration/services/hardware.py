"""Notices when another unit answers in an instrument's place, so that it inherits no calibration."""

from django.db import transaction
from django.utils import timezone

from calibration.models.terms import CurrentCalibration
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.people import Person, Role
from measurements.services import control, logbook


class Replaced(LabError):
    """Ends the job that first meets another unit, since it was set up for the old one."""


def recognise(instrument: Instrument) -> None:
    """Remember the unit that has just told its identity, and raise Replaced if it is not the last one met."""
    known, unit = instrument.unit, {name: instrument.identity[name] for name in ("model", "serial")}
    if unit == known:
        return
    news = f"{instrument} is now {_named(unit)}."
    with transaction.atomic():
        instrument.unit = unit
        Instrument.objects.filter(pk=instrument.pk).update(unit=unit)
        if not known:
            return
        replace(instrument, None, f"found {_named(unit)} in the place of {_named(known)}")
        for manager in Person.objects.filter(role=Role.MANAGER, is_active=True):
            control.tell(manager, instrument, news)
    remedy = "Start again" if instrument.kind == Instrument.Kind.MODULE else "Calibrate before you measure"
    raise Replaced(f"{news} It was {_named(known)}. {remedy}.")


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
