"""Residual terms from data sheets, and the worst-case bounds that they put on a result."""

from collections.abc import Mapping
from dataclasses import fields

from django.db import transaction

from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.uncertainty import DataSheet
from measurements.services import logbook
from measurements.uncertainty import ResidualTerms, UncertaintyError

STATES = ("calibrated", "uncalibrated")
TERMS = tuple(term.name for term in fields(ResidualTerms))

Typed = Mapping[str, Mapping[str, str | float]]  # By state, then by term.


def of(instrument: Instrument | None) -> Typed:
    sheet = DataSheet.objects.filter(instrument=instrument).first() if instrument else None
    return {state: getattr(sheet, state, {}) for state in STATES}


def parse(typed: Typed) -> dict[str, ResidualTerms]:
    """The states for which anything is typed. Each needs all six terms: none is taken as zero."""
    parsed = {}
    for state in STATES:
        if typed.get(state):
            try:
                parsed[state] = ResidualTerms.parse(typed[state])
            except UncertaintyError as error:
                raise UncertaintyError(f"{state.capitalize()}: {error}") from error
    return parsed


@transaction.atomic
def state(instrument: Instrument, typed: Typed, person: Person) -> None:
    parse(typed)
    sheet = {state: dict(typed.get(state, {})) for state in STATES}
    if sheet != of(instrument):
        DataSheet.objects.update_or_create(instrument=instrument, defaults=sheet)
        logbook.record(instrument, person, "changed the data sheet's residual terms")
