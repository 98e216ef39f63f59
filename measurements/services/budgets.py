"""Saved uncertainty budgets. A budget's document is the tables of its TOML file."""

import tomllib
from typing import Any

import tomli_w

from measurements.errors import NotAllowed
from measurements.formats import parse_toml
from measurements.models.people import Person, Role
from measurements.models.uncertainty import SavedBudget
from measurements.text import one_line
from measurements.uncertainty import UncertaintyError, calculate_budget

MAX_BYTES = 200_000


def read(content: bytes, name: str) -> dict[str, Any]:
    """The document in a file, if it is a budget that can be worked out."""
    document = parse_toml(content, name)
    try:
        calculate_budget(document)
    except UncertaintyError as error:
        raise UncertaintyError(f"{name}: {error}") from error
    return document


def to_toml(document: dict[str, Any]) -> str:
    return tomli_w.dumps(document)


def document_of(saved: SavedBudget) -> dict[str, Any]:
    return tomllib.loads(saved.toml)


def may_change(saved: SavedBudget, person: Person) -> bool:
    return person.has_role(Role.OPERATOR if saved.person_id == person.pk else Role.MANAGER)


def save(document: dict[str, Any], person: Person, saved: SavedBudget | None = None) -> SavedBudget:
    """Keep a new budget, or replace ``saved``. One that cannot be worked out is refused."""
    if saved:
        _require_may_change(saved, person)
    budget, toml = calculate_budget(document), to_toml(document)
    if len(toml) > MAX_BYTES:
        raise UncertaintyError("The budget is too large to keep. Give long lists of readings as value and u.")
    saved = saved or SavedBudget(person=person)
    saved.title = one_line(budget.title)[:200] or "Untitled budget"
    saved.toml, saved.statement = toml, one_line(budget.statement)[:200]
    saved.save()
    return saved


def delete(saved: SavedBudget, person: Person) -> None:
    _require_may_change(saved, person)
    saved.delete()


def _require_may_change(saved: SavedBudget, person: Person) -> None:
    if not may_change(saved, person):
        raise NotAllowed(f"Only {saved.person} or a manager may change this budget. Save a copy instead.")
