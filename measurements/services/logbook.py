from measurements.models.instruments import Instrument, LogEntry
from measurements.models.people import Person
from measurements.services import announcements


def record(instrument: Instrument, person: Person | None, text: str) -> None:
    """Add "took control", say, to the instrument's log, and refresh the pages that show it."""
    LogEntry.objects.create(instrument=instrument, person=person, text=text)
    announcements.instrument_changed(instrument.pk)
