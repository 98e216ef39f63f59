"""Every route names one of VIEWER, OPERATOR and MANAGER as its ``auth``."""

import time

from django.core.cache import cache
from django.http import HttpRequest
from ninja.security import HttpBearer

from measurements.errors import TooMany
from measurements.models.people import Person, Role
from measurements.services.people import person_with_token, require_role

REQUESTS_A_MINUTE = 6000  # For each person.


class ApiRequest(HttpRequest):
    auth: Person


class Token(HttpBearer):
    def __init__(self, role: str) -> None:
        super().__init__()
        self.role = role

    def authenticate(self, request: HttpRequest, token: str) -> Person | None:
        person = person_with_token(token.strip())
        if person:
            _count_request(person)
            require_role(person, self.role, "do that")
        return person


def _count_request(person: Person) -> None:
    """Each web process counts for itself, which is enough to stop a runaway script."""
    key = f"requests:{person.pk}:{int(time.time() // 60)}"
    cache.add(key, 0, timeout=120)
    if cache.incr(key) > REQUESTS_A_MINUTE:
        raise TooMany(
            f"The limit is {REQUESTS_A_MINUTE} requests a minute. Wait a minute, and poll less often."
        )


VIEWER, OPERATOR, MANAGER = Token(Role.VIEWER), Token(Role.OPERATOR), Token(Role.MANAGER)
