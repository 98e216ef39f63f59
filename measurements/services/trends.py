"""A saved figure across runs, in order of time or of serial number."""

import re
from collections.abc import Sequence

from measurements.models.figures import FigureKind, RunFigure
from measurements.models.runs import Run
from measurements.services import figures


def kinds_in(runs: Sequence[Run]) -> list[FigureKind]:
    keys = figures.current().filter(run__in=runs).values("key")
    return list(FigureKind.objects.filter(key__in=keys).order_by("label"))


def trend(runs: Sequence[Run], key: str, by: str = "time") -> list[tuple[Run, RunFigure]]:
    found = figures.by_run([run.pk for run in runs], key)
    ordered = sorted((run for run in runs if run.pk in found), key=lambda run: (run.created_at, run.pk))
    if by == "serial":
        ordered.sort(key=lambda run: _natural(run.serial))
    return [(run, found[run.pk]) for run in ordered]


def _natural(serial: str) -> list[str]:
    """So that F-9 comes before F-10."""
    return [part.zfill(30) if part.isdecimal() else part for part in re.split(r"(\d+)", serial.lower())]
