"""Files into the archive."""

from django.db import transaction

from measurements import formats
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services import runs
from measurements.services.runs import Labels


def upload(content: bytes, name: str, person: Person, labels: Labels, data_state: str) -> Run:
    data = formats.parse_any(content, name)
    with transaction.atomic():
        sweep = Sweep.keep(data, original=content, original_name=name)
        return runs.create_run(sweep, labels, person=person, data_state=data_state)
