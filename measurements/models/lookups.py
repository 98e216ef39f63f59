"""An id that no database can hold matches nothing. Django sees to that only for a plain ``pk=``."""

from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db import models
from django.db.models.fields.related_lookups import RelatedExact, RelatedIn
from django.db.models.lookups import In, Lookup


def _is_too_large(value: object) -> bool:
    return isinstance(value, int) and not -(2**63) <= value < 2**63


class _WithoutTooLarge(Lookup):
    def get_prep_lookup(self) -> Any:
        values = super().get_prep_lookup()
        return [one for one in values if not _is_too_large(one)] if isinstance(values, list) else values


@models.IntegerField.register_lookup
class IntegerIn(_WithoutTooLarge, In):
    pass


@models.ForeignKey.register_lookup
class ForeignKeyIn(_WithoutTooLarge, RelatedIn):
    pass


@models.ForeignKey.register_lookup
class ForeignKeyExact(RelatedExact):
    def process_rhs(self, compiler: Any, connection: Any) -> Any:
        if _is_too_large(self.rhs):
            raise EmptyResultSet
        return super().process_rhs(compiler, connection)
