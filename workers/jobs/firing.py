"""Do a schedule's work, for as long as nobody wants the instrument."""

from dataclasses import asdict
from functools import partial
from typing import Any

from django.utils import timezone

from calibration.errors import CalibrationError
from calibration.models.schedules import Firing, Schedule
from calibration.models.terms import ErrorTermSet
from calibration.services import current, watch
from calibration.services.terms import terms_of
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.models.runs import Run
from measurements.network import Network
from measurements.services import control, logbook
from measurements.services.runs import Labels
from measurements.uncertainty import compare
from workers import checking, measuring
from workers.drivers.protocols import Cancelled, SweepSettings
from workers.electronic import calibrating, evidence, sweeping
from workers.process import this_worker
from workers.running import Outcome, RunningJob
from workers.services import firings
from workers.services.sweeps import within_cap
from workers.station import open_station, sweep_settings

State = Firing.State


class GaveWay(Cancelled):
    pass


class Turn:
    """A firing's hold on its instrument, which ends when a person comes."""

    def __init__(self, job: RunningJob, firing: Firing) -> None:
        self.job, self.firing, self.schedule = job, firing, firing.schedule
        self.instrument = job.instrument
        job.also_check = self.require_free

    def require_free(self, *, running: bool = True) -> None:
        with timezone.override(self.schedule.time_zone):
            if reason := firings.obstacle(self.firing, running=running):
                raise GaveWay(reason)

    def visit(self, settings: SweepSettings, averages: int) -> sweeping.Visit:
        module = self.schedule.module
        if module is None or module.attached_to_id != self.instrument.pk:
            raise LabError(f"{module} is no longer cabled to {self.instrument}. Edit the schedule.")
        module.attached_to = self.instrument
        return sweeping.visit(module, settings, averages, attendant=self.job, stage=self.job.stage)

    def sweep(self, settings: SweepSettings, averages: int) -> measuring.Measurement:
        self.job.stage("Sweeping", 0, 0.8)
        with open_station(self.instrument, self.job) as station:
            return measuring.take(station, self.instrument, settings, averages)

    def hold(self) -> None:
        """Within a transaction: nobody can take the instrument between this last look and the commit."""
        control.lock(self.instrument)
        self.require_free()

    def end(self, state: str, outcome: str, **fields: Any) -> Outcome:
        if not firings.end(self.firing, state, outcome, **fields):
            raise Cancelled("Its schedule was deleted.")
        logbook.record(self.instrument, None, f"ran the schedule “{self.schedule}”: {state}")
        return Outcome(fields.get("run"), url=self.schedule.get_absolute_url(), message=outcome)


def run(job: RunningJob, firing: int) -> None:
    found = Firing.objects.filter(pk=firing, state=State.RUNNING).select_related("schedule").first()
    if found is None:
        raise Cancelled("Its schedule was deleted.")
    turn = Turn(job, found)
    try:
        turn.require_free(running=False)  # Someone may have come while the job was in line.
        WORK[found.schedule.kind](turn)
    except GaveWay as reason:
        job.keep(partial(firings.give_way, found, str(reason)))
        raise


def _calibrate(turn: Turn) -> None:
    """The sweep of the calibration in use is calibrated, not whatever sweep was last looked at."""
    instrument, limits = turn.instrument, turn.schedule.limits
    in_use = current.calibration_of(instrument)
    settings = _sweep_like(instrument, in_use.settings if in_use else {})
    visit = turn.visit(settings, in_use.averages if in_use else instrument.averages)
    turn.job.stage("Solving and verifying", sweeping.SWEEPING[1])
    candidate = this_worker.patiently(partial(calibrating.solve, visit, limits))

    def store() -> ErrorTermSet:
        turn.hold()
        return calibrating.store(candidate, asdict(settings), None)

    error_terms = turn.job.keep(store)
    check = calibrating.judge(candidate, error_terms)

    def conclude() -> Outcome:
        turn.hold()
        verdict = calibrating.conclude(check, error_terms, None)
        state, outcome = calibrating.outcome_of(candidate, check)
        return turn.end(
            state, outcome, calibration=error_terms, run=verdict.run, difference=candidate.check.size
        )

    turn.job.finish(conclude)


def _verify(turn: Turn) -> None:
    schedule, calibration = turn.schedule, _in_use(turn.instrument)
    settings, terms = _sweep_like(turn.instrument, calibration.settings), terms_of(calibration)
    if reference := schedule.reference:
        taken = turn.sweep(settings, calibration.averages)
        expected = this_worker.patiently(partial(_expected, reference, taken, calibration))
        device = reference.device or reference.name
        check = checking.check(taken, calibration, expected, device, schedule.check_limit)
    else:
        visit = turn.visit(settings, calibration.averages)
        evidence.require_distinct_states(visit)  # Or an absent module would condemn the calibration.
        misfit = evidence.worst_misfit(terms, visit.checks)
        check = calibrating.check_with(visit, misfit, calibration, schedule.limits)

    def store() -> Outcome:
        turn.hold()
        verdict, outcome = checking.store(check, None), check.comparison.summary
        if not verdict.passed:
            watch.note(calibration, "failed")  # The firing's own alert says so.
            outcome += " If the check standard is sound and was connected, calibrate again."
        difference = verdict.figures["largest_difference"]
        state = State.DONE if verdict.passed else State.FAILED
        return turn.end(state, outcome, calibration=calibration, run=verdict.run, difference=difference)

    turn.job.finish(store)


def _monitor(turn: Turn) -> None:
    """The first corrected run becomes the reference, unless the schedule names one."""
    schedule, instrument, reference = turn.schedule, turn.instrument, turn.schedule.reference
    calibration = current.calibration_of(instrument)
    like = reference.sweep.settings if reference and reference.instrument_id == instrument.pk else {}
    taken = turn.sweep(_sweep_like(instrument, like), like.get("averages") or instrument.averages)
    taken = measuring.correct(taken, calibration)
    state, outcome, difference = this_worker.patiently(partial(_change_of_device, taken, schedule))

    def store() -> Outcome:
        turn.hold()
        labels = Labels(schedule.name, schedule.device, schedule.serial, tags=["monitoring"])
        saved = measuring.save(taken, labels, None)
        if difference is not None:
            Schedule.objects.filter(pk=schedule.pk, reference=None).update(reference=saved)
        return turn.end(state, outcome, calibration=calibration, run=saved, difference=difference)

    turn.job.finish(store)


def _change_of_device(taken: measuring.Measurement, schedule: Schedule) -> tuple[str, str, float | None]:
    data, reference, limit = (
        taken.corrected.data if taken.corrected else None,
        schedule.reference,
        schedule.check_limit,
    )
    if taken.corrected is None or not isinstance(data, Network):
        why = taken.not_corrected or "It needs a calibration in use, and a sweep against frequency."
        return State.FAILED, f"The sweep was saved, but cannot be compared. {why}", None
    if reference is None:
        return State.DONE, "Saved. Later runs are compared with this one.", 0.0
    try:
        figures = compare(data, None, _expected(reference, taken, taken.corrected.error_terms)).figures
    except LabError as error:
        return State.FAILED, f"The sweep was saved, but cannot be compared. {error}", None
    size, place = figures["largest_difference"], figures["largest_difference_place"]
    outcome = (
        f"The largest |ΔS| from run {reference.pk} is {size:.3g}, in {place}, and {limit:.3g} is allowed."
    )
    return State.DONE if size <= limit else State.DRIFTED, outcome, size


def _expected(reference: Run, taken: measuring.Measurement, calibration: ErrorTermSet) -> Network:
    network, raw = reference.result.network(), taken.forward.data
    return (
        checking.one_way_round(network, terms_of(calibration), raw.frequency_hz)
        if isinstance(raw, Network)
        else network
    )


def _sweep_like(instrument: Instrument, settings: dict[str, Any]) -> SweepSettings:
    return sweep_settings(within_cap(instrument, instrument.settings | settings))


def _in_use(instrument: Instrument) -> ErrorTermSet:
    calibration = current.calibration_of(instrument)
    if calibration is None:
        raise CalibrationError(
            f"{instrument} has no calibration in use, so there is none to verify. Calibrate it."
        )
    return calibration


WORK = {
    Schedule.Kind.CALIBRATE.value: _calibrate,
    Schedule.Kind.VERIFY.value: _verify,
    Schedule.Kind.MONITOR.value: _monitor,
}
