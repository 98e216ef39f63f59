"""Keeping cal kits."""

import json
from dataclasses import replace
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import Exists, OuterRef, QuerySet

from calibration import kits
from calibration.models.kits import CalKit, Standard
from calibration.services.influences import checked
from calibration.uncertainty import DESCRIPTIONS, Influences
from measurements.errors import Conflict
from measurements.models.blobs import Blob
from measurements.models.people import Person

MAX_NAME_LENGTH = 200


def latest() -> QuerySet[CalKit]:
    """The newest revision of each kit."""
    return CalKit.objects.exclude(
        Exists(CalKit.objects.filter(family=OuterRef("family"), revision__gt=OuterRef("revision")))
    )


def revisions(kit: CalKit) -> QuerySet[CalKit]:
    """Newest first."""
    return CalKit.objects.filter(family=kit.family).select_related("person").order_by("-revision")


def add(kit: kits.Kit, person: Person | None, influences: dict[str, Any] | None = None) -> CalKit:
    return _store(kit, person=person, influences=checked("kit", influences or {}))


def revise(
    previous: CalKit, kit: kits.Kit, person: Person, change: str, influences: dict[str, Any] | None = None
) -> CalKit:
    """``change`` says why. If nothing differs, no revision is made, and ``previous`` is returned."""
    influences = previous.influences if influences is None else checked("kit", influences)
    before, after = Influences.from_json(previous.influences), Influences.from_json(influences)
    changes = kits.changes(previous.contents, kit) + [
        f"The influence “{description.label}” changed."
        for name, description in DESCRIPTIONS.items()
        if getattr(before, name) != getattr(after, name)
    ]
    if not changes:
        return previous
    try:
        return _store(
            kit,
            family=previous.family,
            revision=previous.revision + 1,
            change=change[:200],
            changes=changes,
            person=person,
            influences=influences,
        )
    except IntegrityError as error:
        raise Conflict(f"{previous} is no longer the newest. Open the newest, and edit that.") from error


def with_standard(kit: kits.Kit, place: int | None, standard: kits.KitStandard | None) -> kits.Kit:
    """The kit with a standard replaced; or with no place, added; or with no standard, removed."""
    standards = list(kit.standards)
    place = len(standards) if place is None else place
    standards[place : place + 1] = [standard] if standard else []
    return replace(kit, standards=tuple(standards))


@transaction.atomic
def _store(kit: kits.Kit, **fields: Any) -> CalKit:
    for name in (kit.name, *(standard.name for standard in kit.standards)):
        if len(name) > MAX_NAME_LENGTH:
            raise kits.KitError(f"The name “{name[:40]}…” is over {MAX_NAME_LENGTH} characters. Shorten it.")
    document = Blob.keep(json.dumps(kits.to_dict(kit)).encode())
    stored = CalKit.objects.create(name=kit.name, document=document, **fields)
    Standard.objects.bulk_create(Standard(kit=stored, name=one.name, role=one.role) for one in kit.standards)
    return stored
