"""Accounts and API tokens."""

import secrets
from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from measurements.errors import Conflict, NotAllowed
from measurements.models.people import ApiToken, Person, Role, digest
from measurements.services import announcements, feeds
from measurements.services.outages import DATABASE_OUTAGE

TOKEN_PREFIX = "labweb_"


def require_role(person: Person, role: str, to: str) -> None:
    if not person.has_role(role):
        raise NotAllowed(f"Your role is {person.role}, and it takes the {role} role to {to}. Ask a manager.")


def new_password() -> str:
    # Without l, 1, o and 0, which are misread.
    return "-".join(
        "".join(secrets.choice("abcdefghijkmnpqrstuvwxyz23456789") for _ in range(5)) for _ in "123"
    )


@transaction.atomic
def add_person(username: str, role: str, password: str, **details: str) -> Person:
    if Person.objects.filter(username__iexact=username).exists():
        raise Conflict(f"There is already an account named {username}. Choose another name.")
    return Person.objects.create_user(username, password=password, role=role, **details)


@transaction.atomic
def change_person(person: Person, **changes: Any) -> None:
    managers = Person.objects.select_for_update().filter(role=Role.MANAGER, is_active=True)
    manager_ids = list(managers.values_list("pk", flat=True))
    for name, value in changes.items():
        setattr(person, name, value)
    if manager_ids == [person.pk] and not person.has_role(Role.MANAGER):
        raise Conflict(f"{person} is the only manager. Make someone else a manager first.")
    person.save(update_fields=list(changes))
    announcements.access_changed(person.pk)


@transaction.atomic
def reset_password(person: Person) -> str:
    """Give the person a generated password. Whoever had the old one loses all that it opened."""
    password = new_password()
    person.set_password(password)
    person.save(update_fields=["password"])
    person.tokens.all().delete()
    feeds.revoke(person)
    announcements.access_changed(person.pk)
    return password


def issue_token(person: Person, name: str) -> str:
    token = TOKEN_PREFIX + secrets.token_urlsafe(32)
    ApiToken.objects.create(person=person, name=name, sha256=digest(token))
    return token


def revoke_token(token: ApiToken) -> None:
    token.delete()
    announcements.access_changed(token.person_id)


def person_with_token(token: str) -> Person | None:
    found = (
        ApiToken.objects.select_related("person").filter(sha256=digest(token), person__is_active=True).first()
    )
    if found is None:
        return None
    now = timezone.now()
    if found.last_used_at is None or now - found.last_used_at > timedelta(minutes=1):
        with suppress(*DATABASE_OUTAGE):  # On a full disk, people can still fetch their data.
            ApiToken.objects.filter(pk=found.pk).update(last_used_at=now)
    return found.person
