"""Keeping the archive's index, which is plain rows so that it is the same on SQLite and PostgreSQL.

A term is b"kind:text". Stored terms must go on matching: changing how they are made needs a data migration.
"""

import re
import unicodedata
from collections.abc import Iterable

from measurements.models.runs import Run, SearchTerm

MAX_WORD_LENGTH = 40
MAX_WORDS = 5_000  # For one run. Its labels come first.
_UNSPACED = r"\u3040-\u30ff\u4e00-\u9fff"  # Chinese and Japanese: each character counts as a word.
_WORD = re.compile(rf"[{_UNSPACED}]|(?:[^\W_{_UNSPACED}]|(?<=\d)\.(?=\d))+")
_PART = re.compile(r"[\d.]+|[^\d.]+")


def term(kind: str, value: object) -> bytes:
    """Whatever its letter case and spacing."""
    return f"{kind}:{' '.join(str(value).casefold().split())}".encode(errors="replace")


def words(text: str) -> list[str]:
    """In lower case and without accents. A number such as 2.4 is one word."""
    plain = "".join(one for one in unicodedata.normalize("NFKD", text) if not unicodedata.combining(one))
    return list(dict.fromkeys(word[:MAX_WORD_LENGTH] for word in _WORD.findall(plain.casefold())))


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
    found = words(" ".join([*texts, *remarks]))[:MAX_WORDS]
    # So that "1234" finds SN001234, and "ghz" finds 2.4GHz.
    parts = [part for word in found for part in _PART.findall(word)]
    parts += [part.lstrip("0") for part in parts if part.isdecimal()]
    return {
        *(term(kind, value) for kind, value in labels.items() if value),
        *(term("tag", tag) for tag in tags),
        *(term("word", word) for word in {*found, *parts} if word),
    }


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
