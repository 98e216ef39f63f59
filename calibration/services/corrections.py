"""A run's corrections."""

from django.db import transaction

from calibration.models.corrections import Correction
from calibration.services.corrector import Corrected
from measurements import SOFTWARE_VERSION
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.services import runs


@transaction.atomic
def record(run: Run, corrected: Corrected, person: Person | None) -> Correction:
    """Add a correction to a run, and show it. Earlier ones stay."""
    sweep = Sweep.keep(corrected.data, settings=run.sweep.settings, uncertainty=corrected.uncertainty)
    correction = Correction.objects.create(
        run=run,
        error_terms=corrected.error_terms,
        corrected=sweep,
        interpolated=corrected.interpolated,
        health=corrected.health,
        influences=corrected.influences,
        person=person,
        software_version=SOFTWARE_VERSION,
    )
    runs.show_result(run, sweep)
    return correction
