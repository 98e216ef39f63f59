"""Every route names one of VIEWER, OPERATOR and MANAGER as its ``auth``."""

from django.http import HttpRequest
from ninja.security import HttpBearer

from labweb.access import admit
from measurements.models.people import Person, Role
from measurements.services.people import person_with_token


class ApiRequest(HttpRequest):
    auth: Person


class Token(HttpBearer):
    def __init__(self, role: str) -> None:
        super().__init__()
        self.role = role

    def authenticate(self, request: HttpRequest, token: str) -> Person | None:
        person = person_with_token(token.strip())
        if person:
            admit(person, self.role)
        return person


VIEWER, OPERATOR, MANAGER = Token(Role.VIEWER), Token(Role.OPERATOR), Token(Role.MANAGER)
