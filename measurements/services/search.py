"""Finding runs, in a time that depends on the page asked for and hardly on the size of the archive.

Every condition is a set of rows that an index finds. Each is counted, but only as far as FEW. The search
starts from the rarest if that is rare. If none is, it walks an index that is already in the order wanted,
tests the other conditions on the way, and stops when the page is full.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import Count, Exists, F, OuterRef, QuerySet
from django.db.models.functions import Lower

from measurements.models.runs import Run, SearchTerm
from measurements.services import figures
from measurements.services.indexing import term, words

FEW = 3_000
MAX_WORDS = 12
SORTS = ("-date", "date", "name", "-name", "device", "-device", "serial", "-serial")


@dataclass(frozen=True)
class Condition:
    rows: QuerySet[Any]
    run: str = "run_id"  # The column that names the run.
    term: bytes | None = None  # If the rows are just those of one term, and so in order of date.


@dataclass(frozen=True)
class Search:
    """A run must meet all that is given."""

    text: str = ""  # Each word must begin one of the run's. “#12” is run 12.
    project: str = ""
    device: str = ""
    serial: str = ""
    tags: Sequence[str] = ()
    person: int | None = None
    instrument: int | None = None
    verdict: str = ""
    state: str = ""  # Of the result: raw, corrected or unknown.
    kind: str = ""  # Of the result: a Sweep.Kind.
    since: datetime | None = None
    before: datetime | None = None
    from_hz: float | None = None  # The sweep covers this frequency,
    to_hz: float | None = None  # and this one.
    figure: str = ""  # The key of a figure that it has,
    at_least: float | None = None  # within these limits.
    at_most: float | None = None
    binned: bool = False
    sort: str = SORTS[0]
    also: Sequence[Condition] = ()  # From layers that this one cannot see, such as a calibration's runs.


def find(search: Search) -> QuerySet[Run]:
    """The runs in order. Slice it: only its head is quick."""
    return _planned(search, *_rarest_first(search))


def count(search: Search) -> int:
    """All that match. This takes longer the more there are, so it reads the indexes alone where it can."""
    conditions, rare = _rarest_first(search)
    first = next((one for one in conditions if one.term), conditions[0] if conditions else None)
    if first is None or rare or (_dates(search) and not first.term):
        return _planned(search, conditions, rare).count()
    rows = first.rows.filter(**_dates(search))
    if not search.binned:
        rows = rows.exclude(**{f"{first.run}__in": _in_the_bin().rows.values("id")})
    for one in conditions:
        if one is not first:
            rows = rows.filter(Exists(one.rows.filter(**{one.run: OuterRef(first.run)})))
    return int(rows.aggregate(runs=Count(first.run, distinct=not first.term and first.run != "id"))["runs"])


def _rarest_first(search: Search) -> tuple[list[Condition], bool]:
    """The conditions, and whether the first is rare."""
    counted = [(one.rows.order_by().values(one.run)[:FEW].count(), one) for one in _conditions(search)]
    counted.sort(key=lambda pair: pair[0])
    return [one for _, one in counted], bool(counted) and counted[0][0] < FEW


def _planned(search: Search, conditions: list[Condition], rare: bool) -> QuerySet[Run]:
    rest = list(conditions)
    runs = Run.objects.filter(binned_at__isnull=not search.binned).filter(**_dates(search))
    ordered = next((one for one in rest if one.term), None)
    order: list[Any] = [F("created_at"), F("id")]
    if rare:
        first = rest.pop(0)
        runs = runs.filter(pk__in=first.rows.values(first.run))
    elif ordered and search.sort.endswith("date"):
        rest = [one for one in rest if one is not ordered]
        runs = runs.filter(terms__term=ordered.term, **_dates(search, "terms__"))
        runs = runs.alias(term_date=F("terms__created_at"), term_run=F("terms__run_id"))
        order = [F("term_date"), F("term_run")]
    for one in rest:
        runs = runs.filter(Exists(one.rows.filter(**{one.run: OuterRef("pk")})))
    if not search.sort.endswith("date"):
        order = [Lower(search.sort.lstrip("-")), F("id")]
    return runs.order_by(*(key.desc() if search.sort.startswith("-") else key.asc() for key in order))


def _dates(search: Search, prefix: str = "") -> dict[str, datetime]:
    limits = {"gte": search.since, "lt": search.before}
    return {f"{prefix}created_at__{lookup}": moment for lookup, moment in limits.items() if moment}


def _conditions(search: Search) -> Iterator[Condition]:
    for kind in ("serial", "device", "project", "person", "instrument", "verdict", "state", "kind"):
        if value := getattr(search, kind):
            yield _having(term(kind, value))
    yield from (_having(term("tag", tag)) for tag in search.tags)
    if number := re.fullmatch(r"#(\d{1,17})", search.text.strip()):
        yield Condition(Run.objects.filter(pk=int(number[1])), "id")
    else:
        yield from (_beginning(term("word", word)) for word in words(search.text)[:MAX_WORDS])
    if band := [hz for hz in (search.from_hz, search.to_hz) if hz is not None]:
        # A little slack, since a sweep "to 3 GHz" may have been stored a rounding error short of it.
        low, high = min(band) * (1 + 1e-9), max(band) * (1 - 1e-9)
        yield Condition(Run.objects.filter(start_hz__lte=low, stop_hz__gte=high), "id")
    if search.figure:
        rows = figures.current().filter(key=search.figure)
        if search.at_least is not None:
            rows = rows.filter(value__gte=search.at_least)
        if search.at_most is not None:
            rows = rows.filter(value__lte=search.at_most, lower_bound=False)
        yield Condition(rows)
    if search.binned:
        yield _in_the_bin()
    yield from search.also


def _in_the_bin() -> Condition:
    return Condition(Run.objects.filter(binned_at__isnull=False), "id")


def _having(wanted: bytes) -> Condition:
    return Condition(SearchTerm.objects.filter(term=wanted), term=wanted)


def _beginning(prefix: bytes) -> Condition:
    rows = SearchTerm.objects.filter(term__gte=prefix, term__lt=prefix + b"\xff")  # No UTF-8 holds FF.
    first, last = (rows.order_by(way).values_list("term", flat=True).first() for way in ("term", "-term"))
    return _having(bytes(first or prefix)) if first == last else Condition(rows)
