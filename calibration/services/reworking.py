"""A new result for a stored run: another calibration, further steps, or both."""

from dataclasses import dataclass, field, replace

from django.db import transaction

from calibration.errors import CalibrationError
from calibration.models.corrections import Correction
from calibration.models.terms import ErrorTermSet
from calibration.services import corrections, current, repeats, steps
from calibration.services.corrector import Corrected, Corrector
from calibration.services.steps import Step
from calibration.services.terms import terms_of
from measurements import formats
from measurements.models.people import Person
from measurements.models.runs import Run
from measurements.models.sweeps import Sweep
from measurements.readings import SweepData
from measurements.services import annotations, uploads

FIXTURE = "The fixture's own uncertainty"
EXTENSION = "The port extension's delay and loss"
NOT_CARRIED = "The uncertainty that came with the data was not carried through these steps."

RAW, CORRECTED, UNKNOWN = Run.DataState.RAW, Run.DataState.CORRECTED, Run.DataState.UNKNOWN


@dataclass(frozen=True)
class Order:
    """What to do with a run's sweep as it was given. It is a job's arguments, so it holds ids."""

    calibration: int | None = None
    steps: list[Step] = field(default_factory=list)
    reversed_run: int | None = None
    port: int | None = None
    data_is: str = ""  # "raw" or "corrected": the answer for a run whose state is unknown.

    @classmethod
    def repeating(cls, correction: Correction, error_terms: ErrorTermSet) -> "Order":
        """All that a correction did, with another calibration."""
        turned = correction.reversed_run_id if terms_of(error_terms).needs_reversed else None
        return cls(error_terms.pk, correction.steps, turned, correction.port)


@dataclass(frozen=True)
class Reworked:
    run: Run
    order: Order
    processed: steps.Processed
    corrected: Corrected | None = None  # With the steps applied. None: steps alone.


def check(run: Run, order: Order) -> None:
    """Refuse what can be refused without arithmetic."""
    state = _state(run, order)
    if doubts := steps.fixture_warnings(order.steps):
        raise CalibrationError(doubts[0])
    if order.calibration is None:
        if state == RAW:
            raise CalibrationError(f"Run {run.pk} holds raw data. Choose a calibration to correct it with.")
        if not order.steps or order.reversed_run or order.port:
            raise CalibrationError(
                f"Run {run.pk} is corrected already. Give a port extension, a fixture or a new impedance, "
                "and no reversed sweep or port."
            )
        return
    if state == CORRECTED:
        raise CalibrationError(
            f"Run {run.pk} arrived corrected, and is never corrected twice. Upload its raw sweep instead."
        )
    error_terms = usable(order.calibration)
    _require_same_instrument(run, error_terms)
    if order.reversed_run:
        _check_reversed(run, order, error_terms)


def usable(calibration_id: int) -> ErrorTermSet:
    error_terms = ErrorTermSet.objects.filter(pk=calibration_id).first()
    if error_terms is None:
        raise CalibrationError(f"There is no calibration {calibration_id}. Choose one from the list.")
    if (health := current.health(error_terms)).state == "withdrawn":
        raise CalibrationError(f"{health.reason.rstrip('.')}. Choose another.")
    return error_terms


def fixture_from_file(content: bytes, name: str) -> Sweep:
    return Sweep.keep(formats.parse(content, name), original=content, original_name=name)


def fixture_from_run(run: Run) -> Sweep:
    if run.result_state == RAW:
        raise CalibrationError(f"Run {run.pk} holds raw data, so it cannot be a fixture. Correct it first.")
    return run.result


def work_out(run: Run, order: Order) -> Reworked:
    """The arithmetic, for a worker, and outside any transaction."""
    check(run, order)
    given = run.sweep.load()
    if order.calibration is None:
        processed = steps.apply(given, order.steps)
        if run.sweep.uncertainty_id:
            warned = replace(processed.data, warnings=(*processed.data.warnings, NOT_CARRIED))
            processed = replace(processed, data=warned)
        return Reworked(run, order, processed)

    corrector = Corrector(usable(order.calibration), run.instrument)
    turned = _turned(run, order) if corrector.terms.needs_reversed else None
    # The steps depend on the result's grid and impedances, which only a first correction tells.
    then = steps.apply(corrector.terms.correct(given, turned, port=order.port), order.steps).then  # type: ignore[arg-type]
    taken_at = None if run.sweep.original_id else run.created_at  # A file does not say when it was measured.
    corrected = corrector.correct(
        given,
        turned,
        settings=run.sweep.settings,
        taken_at=taken_at,
        port=order.port,
        then=then,
        repeats=None if order.reversed_run else repeats.of(run, turned=turned is not None),
    )
    processed = steps.apply(corrected.data, order.steps)
    if uncertainty := corrected.uncertainty:
        kinds = {step["kind"] for step in order.steps}
        unstated = [text for kind, text in (("extend", EXTENSION), ("deembed", FIXTURE)) if kind in kinds]
        uncertainty = replace(uncertainty, not_included=(*uncertainty.not_included, *unstated))
    return Reworked(run, order, processed, replace(corrected, data=processed.data, uncertainty=uncertainty))


@transaction.atomic
def keep(reworked: Reworked, person: Person) -> Correction:
    order, processed = reworked.order, reworked.processed
    run = Run.objects.select_for_update().get(pk=reworked.run.pk)
    check(run, order)  # The calibration may have been withdrawn meanwhile.
    if run.data_state == UNKNOWN:
        annotations.set_data_state(run, person, order.data_is)
    if order.reversed_run:
        annotations.set_data_state(Run.objects.get(pk=order.reversed_run), person, RAW)
    if reworked.corrected is None:
        return corrections.record_result(run, processed.data, None, person, steps=processed.steps)
    fields = {"steps": processed.steps, "reversed_run_id": order.reversed_run, "port": order.port}
    return corrections.record(run, reworked.corrected, person, **fields)


def _state(run: Run, order: Order) -> str:
    if run.data_state != UNKNOWN:
        if order.data_is not in ("", run.data_state):
            raise CalibrationError(f"Run {run.pk} is recorded as {run.data_state}, not {order.data_is}.")
        return run.data_state
    if order.data_is not in (RAW, CORRECTED):
        raise CalibrationError(
            f"Nobody has said whether run {run.pk} is raw or corrected. "
            "Say which, so that it is not corrected twice."
        )
    if original := run.sweep.original:
        uploads.require_not_corrected(original.read(), run.sweep.original_name, order.data_is)
    return order.data_is


def _require_same_instrument(run: Run, error_terms: ErrorTermSet) -> None:
    if run.instrument and error_terms.instrument and run.instrument != error_terms.instrument:
        raise CalibrationError(
            f"Run {run.pk} was measured on {run.instrument}, but “{error_terms}” describes "
            f"{error_terms.instrument}. Choose a calibration of the same instrument."
        )


def _check_reversed(run: Run, order: Order, error_terms: ErrorTermSet) -> None:
    turned = Run.objects.filter(pk=order.reversed_run or 0).exclude(pk=run.pk).first()
    if turned is None:
        raise CalibrationError("The reversed sweep must be another run: the device turned round. Choose it.")
    if not terms_of(error_terms).needs_reversed:
        raise CalibrationError(f"“{error_terms}” takes no reversed sweep. Only a one-path calibration does.")
    if turned.data_state != RAW and (turned.data_state, order.data_is) != (UNKNOWN, RAW):
        raise CalibrationError(
            f"The reversed sweep must be raw, and run {turned.pk} is recorded as {turned.data_state}. "
            "Choose another, or say on its page that it is raw."
        )
    _require_same_instrument(turned, error_terms)


def _turned(run: Run, order: Order) -> SweepData | None:
    sweep = Run.objects.get(pk=order.reversed_run).sweep if order.reversed_run else run.reversed_sweep
    return sweep.load() if sweep else None
