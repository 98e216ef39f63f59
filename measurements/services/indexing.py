"""Keeping the archive's index, which is plain rows so that it is the same on SQLite and PostgreSQL.

A term is b"kind:text". Stored terms must go on matching: changing how they are made needs a data migration.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import pairwise

from measurements.models.runs import Run, SearchTerm

MAX_WORD_LENGTH = 40
MAX_TERMS = 10_000  # Words for one run. Its labels come first.
_UNSPACED = r"\u3040-\u30ff\u4e00-\u9fff"  # Chinese and Japanese: each character counts as a word.
_WORD = re.compile(rf"[{_UNSPACED}]|(?:[^\W_{_UNSPACED}]|(?<=\d)\.(?=\d))+")
_PART = re.compile(r"[\d.]+|[^\d.]+")


def term(kind: str, value: object) -> bytes:
    """Whatever its letter case and spacing."""
    return f"{kind}:{' '.join(str(value).casefold().split())}".encode(errors="replace")


def words(text: str) -> list[str]:
    """In lower case and without accents. A number such as 2.4 is one word."""
    plain = "".join(one for one in unicodedata.normalize("NFKD", text) if not unicodedata.combining(one))
    return [word[:MAX_WORD_LENGTH] for word in _WORD.findall(plain.casefold())]


def terms_for(run: Run, tags: Iterable[str], remarks: Iterable[str] = ()) -> set[bytes]:
    tags = list(tags)
    labels = {
        "project": run.project,
        "device": run.device,
        "serial": run.serial,
        "person": run.person_id,
        "instrument": run.instrument_id,
        "verdict": run.verdict,
        "state": run.result_state,
        "kind": run.result.kind,
    }
    texts = [run.name, run.device, run.serial, run.project, *tags, run.sweep.original_name, run.notes]
    spellings = (word for text in (*texts, *remarks) for word in _spellings(words(text)))
    found = list(dict.fromkeys(spellings))[:MAX_TERMS]
    return {
        *(term(kind, value) for kind, value in labels.items() if value),
        *(term("tag", tag) for tag in tags),
        *(term("word", word) for word in found if word),
    }


def _spellings(written: list[str]) -> Iterator[str]:
    """So that "1234" finds SN001234, "ghz" finds 2.4GHz, and "2.4ghz" finds 2.4 GHz."""
    for word in written:
        yield word
        for part in _PART.findall(word):
            yield from (part, part.lstrip("0"))
    for word, following in pairwise(written):
        if word[-1].isdigit() != following[0].isdigit():
            yield (word + following)[:MAX_WORD_LENGTH]


def index(run: Run) -> None:
    """Bring the index into line with the run. Call it in the transaction that changed the run."""
    remarks = [*run.attachments.values_list("name", flat=True), *run.comments.values_list("text", flat=True)]
    wanted = terms_for(run, run.tags.values_list("name", flat=True), remarks)
    stored = {bytes(text): pk for text, pk in run.terms.values_list("term", "pk")}
    if stale := [pk for text, pk in stored.items() if text not in wanted]:
        SearchTerm.objects.filter(pk__in=stale).delete()
    SearchTerm.objects.bulk_create(
        SearchTerm(term=text, run=run, created_at=run.created_at) for text in sorted(wanted - stored.keys())
    )
