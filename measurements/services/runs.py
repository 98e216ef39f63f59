"""Making runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from django.db import transaction

from measurements import SOFTWARE_VERSION
from measurements.models.instruments import Instrument
from measurements.models.people import Person
from measurements.models.runs import Run, Tag
from measurements.models.sweeps import Sweep
from measurements.services import figures, indexing
from measurements.services.previews import preview_of


@dataclass(frozen=True)
class Labels:
    """What a person says about a run."""

    name: str = ""
    device: str = ""
    serial: str = ""
    project: str = ""
    notes: str = ""
    tags: Sequence[str] = ()


@transaction.atomic
def create_run(
    sweep: Sweep,
    labels: Labels,
    *,
    person: Person | None,
    data_state: str,
    instrument: Instrument | None = None,
    **fields: Any,
) -> Run:
    """Every run is made here, whether it was measured, uploaded or scheduled."""
    fields.setdefault("simulated", bool(instrument and instrument.simulated))
    fallback = labels.device or sweep.original_name or f"Sweep on {instrument}"
    run = Run.objects.create(
        name=(labels.name or fallback)[:200],
        device=labels.device,
        serial=labels.serial,
        project=labels.project,
        notes=labels.notes,
        sweep=sweep,
        result=sweep,
        data_state=data_state,
        person=person,
        instrument=instrument,
        identity=instrument.identity if instrument else {},
        software_version=SOFTWARE_VERSION,
        preview=preview_of(sweep.load()),
        start_hz=sweep.start_hz,
        stop_hz=sweep.stop_hz,
        **fields,
    )
    run.tags.add(*tags_named(labels.tags))
    indexing.index(run)
    return run


@transaction.atomic
def show_result(run: Run, sweep: Sweep) -> None:
    """Make one of the run's sweeps the one that lists, pages and downloads give."""
    run.result, run.preview = sweep, preview_of(sweep.load())
    run.save(update_fields=["result", "preview"])
    stored = Run.objects.get(pk=run.pk)  # Its labels may have been edited while a job held this copy.
    figures.follow_result(stored)
    run.verdict = stored.verdict


def tags_named(names: Iterable[str]) -> list[Tag]:
    return [Tag.objects.get_or_create(name=name)[0] for name in tag_names(names)]


def tag_names(names: Iterable[str]) -> list[str]:
    """As tags are kept: in lower case, each once."""
    return sorted({" ".join(name.lower().split())[:50].strip() for name in names} - {""})
