"""A run's searchable figures and its verdict.

Each belongs to the sweep that it was worked out from, and counts only while that sweep is the run's result.
So a run that is corrected again is never found, trended or passed by the numbers that it had before.
"""

import math
from collections.abc import Iterable

from django.db import transaction
from django.db.models import QuerySet

from measurements.analysis.findings import Figure
from measurements.models.figures import FigureKind, RunFigure, RunVerdict
from measurements.models.runs import Run, Verdict
from measurements.models.sweeps import Sweep
from measurements.services import indexing


@transaction.atomic
def record(
    run: Run, source: str, figures: Iterable[Figure], verdict: str | None = None, sweep: Sweep | None = None
) -> None:
    """Replace what ``source`` said of a sweep, by default the run's result. Absent values are left out."""
    sweep_id = sweep.pk if sweep else run.result_id
    locked = Run.objects.select_for_update().get(pk=run.pk)
    origin = {"run": run, "sweep_id": sweep_id, "source": source}
    RunFigure.objects.filter(**origin).delete()
    RunVerdict.objects.filter(**origin).delete()
    rows = RunFigure.objects.bulk_create(
        RunFigure(
            **origin,
            current=False,
            key=figure.key[:100],
            label=figure.label[:200],
            value=figure.value,
            unit=figure.unit,
            uncertainty=figure.uncertainty if _is_number(figure.uncertainty) else None,
            lower_bound=bool(figure.lower_bound),
        )
        for figure in figures
        if figure.value is not None and _is_number(figure.value)
    )
    kinds = [FigureKind(key=row.key, label=row.label, unit=row.unit) for row in rows]
    FigureKind.objects.bulk_create(kinds, ignore_conflicts=True)
    if verdict:
        RunVerdict.objects.create(**origin, verdict=Verdict(verdict))
    follow_result(locked)
    run.verdict = locked.verdict


@transaction.atomic
def forget(run: Run, source: str) -> None:
    locked = Run.objects.select_for_update().get(pk=run.pk)
    run.figures.filter(source=source).delete()
    run.verdicts.filter(source=source).delete()
    follow_result(locked)
    run.verdict = locked.verdict


def follow_result(run: Run) -> None:
    """Make the figures and the verdict those of the sweep that the run now shows."""
    run.figures.exclude(sweep=run.result_id).update(current=False)
    run.figures.filter(sweep=run.result_id).update(current=True)
    verdicts = run.verdicts.filter(sweep=run.result_id).values_list("verdict", flat=True)
    run.verdict = Verdict.worst(verdicts)
    run.save(update_fields=["verdict"])
    indexing.index(run)


def current() -> QuerySet[RunFigure]:
    return RunFigure.objects.filter(current=True)


def by_run(run_ids: Iterable[int], key: str) -> dict[int, RunFigure]:
    """One figure of each of these runs that has it. Of two with one key, the later."""
    return {figure.run_id: figure for figure in current().filter(run__in=list(run_ids), key=key)}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)
