"""A run's corrections."""

from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from calibration.errors import CalibrationError
from calibration.models.corrections import Correction, Fixture
from calibration.models.kits import CalKit
from calibration.models.terms import ErrorTermSet
from calibration.services.corrector import Corrected
from calibration.services.steps import fixture_ids
from measurements import SOFTWARE_VERSION
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.readings import SweepData
from measurements.services import runs
from measurements.uncertainty import Uncertainty


def record(run: Run, corrected: Corrected, person: Person | None, **fields: Any) -> Correction:
    """Add a calibration's result to a run, and show it. Earlier ones stay."""
    return record_result(
        run,
        corrected.data,
        corrected.uncertainty,
        person,
        error_terms=corrected.error_terms,
        interpolated=corrected.interpolated,
        health=corrected.health,
        influences=corrected.influences,
        **fields,
    )


@transaction.atomic
def record_result(
    run: Run, data: SweepData, uncertainty: Uncertainty | None, person: Person | None, **fields: Any
) -> Correction:
    sweep = Sweep.keep(data, settings=run.sweep.settings, uncertainty=uncertainty)
    correction = Correction.objects.create(
        run=run, corrected=sweep, person=person, software_version=SOFTWARE_VERSION, **fields
    )
    Fixture.objects.bulk_create(
        Fixture(correction=correction, sweep_id=sweep_id) for sweep_id in fixture_ids(correction.steps)
    )
    runs.show_result(run, sweep)
    return correction


def shown(run: Run) -> Correction | None:
    return run.corrections.filter(corrected_id=run.result_id).first()


def show(run: Run, sweep_id: int) -> None:
    """Make one of a run's corrections, or its sweep as given, the result that lists and downloads use."""
    if sweep_id != run.sweep_id and not run.corrections.filter(corrected_id=sweep_id).exists():
        raise CalibrationError(f"Run {run.pk} has no result {sweep_id}. Its page lists the ones that it has.")
    runs.show_result(run, Sweep.objects.get(pk=sweep_id))


def runs_of(error_terms: ErrorTermSet) -> QuerySet[Run]:
    """Every run with a result that depends on the calibration, whether or not it shows that result."""
    return _runs_with(error_terms.corrections.all())


def runs_of_kit(kit: CalKit) -> QuerySet[Run]:
    """The same, for every calibration that used this revision."""
    return _runs_with(Correction.objects.filter(error_terms__kit=kit))


def runs_showing(error_terms: ErrorTermSet) -> QuerySet[Run]:
    return Run.objects.filter(result__correction__error_terms=error_terms)


def _runs_with(corrections: QuerySet[Correction]) -> QuerySet[Run]:
    """The runs that have these corrections, or that de-embed one of them as a fixture."""
    de_embedding = Fixture.objects.filter(sweep__in=corrections.values("corrected"))
    found = Run.objects.filter(
        pk__in=corrections.order_by().values("run").union(de_embedding.values("correction__run"))
    )
    return found.select_related("person", "result__correction__error_terms")
