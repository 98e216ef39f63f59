"""Keeping cal kits."""

import json
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import Exists, OuterRef, QuerySet

from calibration import kits
from calibration.models.kits import CalKit, Standard
from measurements.errors import Conflict
from measurements.models.blobs import Blob
from measurements.models.people import Person


def latest() -> QuerySet[CalKit]:
    """The newest revision of each kit."""
    return CalKit.objects.exclude(
        Exists(CalKit.objects.filter(family=OuterRef("family"), revision__gt=OuterRef("revision")))
    )


def add(kit: kits.Kit, person: Person | None, influences: dict[str, Any] | None = None) -> CalKit:
    return _store(kit, person=person, influences=influences or {})


def revise(
    previous: CalKit, kit: kits.Kit, person: Person, change: str, influences: dict[str, Any] | None = None
) -> CalKit:
    try:
        return _store(
            kit,
            family=previous.family,
            revision=previous.revision + 1,
            change=change[:200],
            person=person,
            influences=previous.influences if influences is None else influences,
        )
    except IntegrityError as error:
        raise Conflict(f"{previous} is no longer the newest. Open the newest, and edit that.") from error


@transaction.atomic
def _store(kit: kits.Kit, **fields: Any) -> CalKit:
    document = Blob.keep(json.dumps(kits.to_dict(kit)).encode())
    stored = CalKit.objects.create(name=kit.name[:200], document=document, **fields)
    Standard.objects.bulk_create(Standard(kit=stored, name=one.name, role=one.role) for one in kit.standards)
    return stored
