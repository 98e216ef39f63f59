"""Runs as lists show them: in a fixed number of queries, and without their arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import F

from calibration.models.corrections import Correction
from calibration.services.results import doubts
from measurements.models.runs import Run
from measurements.services.search import Condition


@dataclass(frozen=True)
class Listed:
    run: Run
    tags: list[str]
    calibration_id: int | None  # That of the result.
    simulated: bool  # The sweep or its calibration.
    doubt: str


def listed(run_ids: Sequence[int]) -> list[Listed]:
    """In the order given."""
    found = (
        Run.objects.select_related("person", "instrument", "result")
        .defer("result__details", "result__settings")
        .annotate(
            calibration_id=F("result__correction__error_terms"),
            calibration_simulated=F("result__correction__error_terms__simulated"),
        )
        .filter(pk__in=run_ids)
    )
    runs = {run.pk: run for run in found}
    tags: dict[int, list[str]] = {pk: [] for pk in runs}
    for pk, name in Run.tags.through.objects.filter(run__in=run_ids).values_list("run", "tag__name"):
        tags[pk].append(name)
    doubted = doubts(runs.values())
    return [
        Listed(
            run,
            sorted(tags[run.pk]),
            run.calibration_id,
            run.simulated or bool(run.calibration_simulated),
            doubted.get(run.pk, ""),
        )
        for run in (runs[pk] for pk in run_ids if pk in runs)
    ]


def corrected_with(error_terms_id: int) -> Condition:
    """For a search: the runs that a calibration has corrected, whether or not they show that result now."""
    return Condition(Correction.objects.filter(error_terms=error_terms_id))
