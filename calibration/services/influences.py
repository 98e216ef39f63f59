"""What an instrument or a kit is said to add to the uncertainty of its results."""

from typing import Any

from django.db import transaction

from calibration.uncertainty import DESCRIPTIONS, Influences
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.services import logbook
from measurements.uncertainty import UncertaintyError


def checked(owner: str, document: dict[str, Any]) -> dict[str, Any]:
    """What to store for a "kit" or an "instrument". It is {} if nothing is stated."""
    influences = Influences.from_json(document)
    for name in influences.stated():
        if (proper := DESCRIPTIONS[name].owner) != owner:
            raise UncertaintyError(f"“{name}” is not stated on the {owner}. State it on the {proper}.")
    return influences.to_json() if influences.stated() else {}


@transaction.atomic
def state(instrument: Instrument, document: dict[str, Any], person: Person | None) -> None:
    """Later results use these. Earlier ones keep the influences that they were worked out from."""
    before, after = instrument.influences, checked("instrument", document)
    changed = [one.label for name, one in DESCRIPTIONS.items() if before.get(name) != after.get(name)]
    if changed:
        instrument.influences = after
        instrument.save(update_fields=["influences"])
        logbook.record(instrument, person, f"changed the uncertainty influences: {'; '.join(changed)}")
