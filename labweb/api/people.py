from datetime import datetime

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.pagination import paginate

from labweb.api.auth import MANAGER, VIEWER, ApiRequest
from labweb.api.schemas import Input
from labweb.pages.site.people import PersonForm
from labweb.validation import validated
from measurements.models.people import ApiToken, Person, Role
from measurements.services import people

router = Router(tags=["people"])


class PersonOut(Schema):
    id: int
    username: str
    full_name: str
    email: str
    role: Role
    time_zone: str
    is_active: bool


class PersonWithPassword(Schema):
    person: PersonOut
    password: str = Field(description="Generated, and shown only now.")


class NewPerson(Input):
    username: str
    full_name: str = ""
    email: str = ""
    role: Role = Role.VIEWER


class PersonChanges(Input):
    full_name: str | None = None
    email: str | None = None
    role: Role | None = None
    is_active: bool | None = None


class TokenOut(Schema):
    id: int
    name: str
    created_at: datetime
    last_used_at: datetime | None


@router.get("/me", auth=VIEWER, response=PersonOut)
def get_me(request: ApiRequest) -> Person:
    return request.auth


@router.get("/me/tokens", auth=VIEWER, response=list[TokenOut])
@paginate
def list_tokens(request: ApiRequest) -> QuerySet[ApiToken]:
    return request.auth.tokens.all()


@router.delete("/me/tokens/{int:token_id}", auth=VIEWER, response={204: None})
def revoke_token(request: ApiRequest, token_id: int) -> Status[None]:
    people.revoke_token(get_object_or_404(request.auth.tokens, pk=token_id))
    return Status(204, None)


@router.get("/people", auth=MANAGER, response=list[PersonOut])
@paginate
def list_people(request: ApiRequest) -> QuerySet[Person]:
    return Person.objects.all()


@router.post("/people", auth=MANAGER, response={201: PersonWithPassword})
def add_person(request: ApiRequest, details: NewPerson) -> Status[dict[str, object]]:
    password = people.new_password()
    person = people.add_person(password=password, **validated(PersonForm(details.dict())))
    return Status(201, {"person": person, "password": password})


@router.patch("/people/{int:person_id}", auth=MANAGER, response=PersonOut)
def change_person(request: ApiRequest, person_id: int, changes: PersonChanges) -> Person:
    person = get_object_or_404(Person, pk=person_id)
    wanted = PersonOut.from_orm(person).dict() | changes.dict(exclude_none=True)
    people.change_person(person, **validated(PersonForm(wanted, person=person)))
    return person


@router.post("/people/{int:person_id}/password", auth=MANAGER, response=PersonWithPassword)
def reset_password(request: ApiRequest, person_id: int) -> dict[str, object]:
    """This also signs them out, and revokes their tokens and calendar feed."""
    person = get_object_or_404(Person, pk=person_id)
    return {"person": person, "password": people.reset_password(person)}
