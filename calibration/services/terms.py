"""Storing solved calibrations, and getting them and their recipes back."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np
from django.db import transaction

from calibration.models.kits import CalKit, Standard
from calibration.models.terms import ErrorTermSet, StandardReading
from calibration.recipes import METHODS, Recipe, Terms
from calibration.recipes import Standard as RecipeStandard
from calibration.uncertainty import Influences
from measurements import SOFTWARE_VERSION
from measurements.models.blobs import Blob
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.sweeps import Sweep
from measurements.network import Network
from measurements.readings import PowerReadings


@dataclass(frozen=True)
class Source:
    """Where one of a recipe's standards came from, as far as that is known."""

    sweep: Sweep | None = None  # Its raw sweep, if it is already stored.
    standard: Standard | None = None


@transaction.atomic
def store(
    recipe: Recipe,
    terms: Terms,
    *,
    person: Person | None,
    name: str = "",
    instrument: Instrument | None = None,
    kit: CalKit | None = None,
    sources: Sequence[Source] | None = None,
    settings: dict[str, Any] | None = None,
    averages: int = 1,
    measured_at: datetime | None = None,
    **fields: Any,
) -> ErrorTermSet:
    """Every error-term set is made here, whether by the wizard, a schedule or an upload."""
    frequency_hz = terms.frequency_hz
    band = {
        "start_hz": float(frequency_hz[0]),
        "stop_hz": float(frequency_hz[-1]),
        "points": len(frequency_hz),
    }
    fields.setdefault("simulated", bool(instrument and instrument.simulated))
    error_terms = ErrorTermSet.objects.create(
        name=(name or METHODS[recipe.method].title)[:200],
        method=recipe.method,
        options=recipe.fields()["options"],
        kit=kit,
        switch_terms=_keep_switch_terms(recipe),
        terms=Blob.keep(terms.to_bytes()),
        quality=_quality(terms),
        instrument=instrument,
        settings=settings or band,
        averages=averages,
        person=person,
        solver_version=terms.solver_version,
        software_version=SOFTWARE_VERSION,
        measured_at=measured_at,
        **band,
        **fields,
    )
    for standard, source in zip(recipe.standards, sources or [Source()] * len(recipe.standards), strict=True):
        StandardReading.objects.create(
            error_terms=error_terms,
            entry=standard.fields(),
            measured=source.sweep or Sweep.keep(standard.measured, settings=settings),
            definition=Sweep.keep(standard.definition) if standard.definition else None,
            standard=source.standard,
        )
    return error_terms


def terms_of(error_terms: ErrorTermSet) -> Terms:
    return _terms_in(error_terms.terms_id)


def recipe_of(error_terms: ErrorTermSet) -> Recipe:
    standards = []
    for reading in error_terms.readings.select_related("measured", "definition"):
        measured = reading.measured.load()
        assert isinstance(measured, Network | PowerReadings)
        definition = reading.definition.network() if reading.definition else None
        standards.append(RecipeStandard.from_fields(reading.entry, measured, definition))
    switch_terms = error_terms.switch_terms.network() if error_terms.switch_terms else None
    fields = {"method": error_terms.method, "options": error_terms.options}
    return Recipe.from_fields(fields, standards, switch_terms)


def stated_influences(kit: CalKit | None, instrument: Instrument | None) -> Influences:
    of_kit, of_instrument = (Influences.from_json(one.influences if one else {}) for one in (kit, instrument))
    return of_kit | of_instrument


def switch_terms_network(frequency_hz: np.ndarray, forward: np.ndarray, reverse: np.ndarray) -> Network:
    """Both switch terms as one two-port: S21 forward, S12 reverse."""
    s = np.zeros((len(frequency_hz), 2, 2), dtype=complex)
    s[:, 1, 0], s[:, 0, 1] = forward, reverse
    return Network(frequency_hz, s)


@lru_cache(maxsize=16)
def _terms_in(sha256: str) -> Terms:
    return Terms.from_bytes(Blob.objects.get(pk=sha256).read())


def _keep_switch_terms(recipe: Recipe) -> Sweep | None:
    given = recipe.switch_terms
    if given is None or isinstance(given, Network):
        return Sweep.keep(given) if given else None
    forward, reverse = given
    return Sweep.keep(switch_terms_network(forward.frequency_hz, forward.s[:, 0, 0], reverse.s[:, 0, 0]))


def _quality(terms: Terms) -> dict[str, Any]:
    diagnosis = terms.diagnosis
    return {
        "figures": {name: float(value) for name, value in diagnosis.figures.items() if np.isfinite(value)},
        "warnings": list(diagnosis.warnings),
        "flags": [
            {"reason": flag.reason, "points": int(flag.where.sum()), "spans": flag.spans(terms.frequency_hz)}
            for flag in diagnosis.flags
        ],
    }
