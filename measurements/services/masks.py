"""Limit masks that are kept for reuse."""

import re
from typing import Any

from django.db import IntegrityError, transaction

from measurements.analysis import Mask
from measurements.errors import Conflict, LabError
from measurements.models.analyses import SavedAnalysis, SavedMask
from measurements.models.people import Person

_NUMBER = re.compile(r"\d{1,17}", re.ASCII)
_AS_SAVED = re.compile(r"saved:(\d{1,17}):(\w{1,40})", re.ASCII)


def save(document: Any, person: Person | None, existing: SavedMask | None = None) -> SavedMask:
    mask = Mask.parse(document)
    if not mask.name:
        raise LabError("A mask needs a name. Type one.")
    number = existing.pk if existing else None
    stored = SavedMask(pk=number, name=mask.name, document=mask.as_json(), person=person)
    try:
        with transaction.atomic():
            stored.save()
    except IntegrityError:
        raise Conflict(f"There is already a mask called “{mask.name}”. Choose another name.") from None
    return stored


def resolve(given: Any) -> Any:
    """The mask that a number, or ``name_as_saved``, stands for. Anything else is taken as a mask itself."""
    text = str(given).strip() if isinstance(given, str | int) else ""
    if _NUMBER.fullmatch(text):
        document = SavedMask.objects.filter(pk=int(text)).values_list("document", flat=True).first()
    elif match := _AS_SAVED.fullmatch(text):
        saved = SavedAnalysis.objects.filter(pk=int(match[1])).first()
        document = saved.settings.get(match[2]) if saved else None
    else:
        return given
    if document is None:
        raise LabError("That mask does not exist, or has been deleted. Choose another.")
    return document


def name_as_saved(saved: SavedAnalysis, setting: str) -> str:
    """A short name for the mask that a saved analysis used: its number, unless it has changed since."""
    document = saved.settings[setting]
    kept = SavedMask.objects.filter(name=document["name"]).first()
    return str(kept.pk) if kept and kept.document == document else f"saved:{saved.pk}:{setting}"
