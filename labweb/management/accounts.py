from django.db import DatabaseError

from measurements.errors import LabError
from measurements.models.people import Person


def person_named(username: str) -> Person:
    try:
        person = Person.objects.filter(username=username).first()
    except DatabaseError as error:
        raise LabError(
            f"The database is not ready ({error}). Run `labweb serve` once, and check that LABWEB_DATA "
            "or DATABASE_URL is the same as the server's."
        ) from error
    if person is None:
        raise LabError(f"There is no account named “{username}”. A manager adds people on the People page.")
    if not person.is_active:
        raise LabError(f"The account “{username}” is disabled. A manager can enable it on the People page.")
    return person
