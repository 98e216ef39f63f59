"""Calibrating an instrument step by step. The wizard's pages and the API both call these."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cache
from typing import Any

from django.db import transaction

from calibration import kits, planning
from calibration.errors import CalibrationError
from calibration.models.kits import CalKit
from calibration.models.sessions import CalibrationSession
from calibration.planning import Choices, Hardware
from calibration.planning.readings import require_complete
from calibration.recipes import METHODS
from calibration.services import current, sessions
from measurements.errors import Conflict, LabError, NotAllowed
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person, Role
from measurements.services import control, logbook
from workers import queue, simulator
from workers.drivers.reflectometer.config import parse
from workers.services import sweeps

State = CalibrationSession.State
AnyKit = CalKit | kits.Kit | None  # The lab's, a built-in one, or none for a reflectometer.


def hardware_of(instrument: Instrument) -> Hardware:
    if instrument.kind == Instrument.Kind.REFLECTOMETER:
        simulated = _simulated_config(instrument.simulation) if instrument.simulation else {}
        composition = parse({**instrument.config, **simulated}, instrument.address)
        return Hardware.of(
            instrument.identity, {"method": composition.method, "options": composition.options}
        )
    if instrument.kind != Instrument.Kind.ANALYSER:
        raise LabError(f"{instrument} is not an analyser or a reflectometer, so it takes no calibration.")
    if not instrument.identity:
        raise Conflict(f"{instrument} has not yet said what it can do. Test its connection first.")
    return Hardware.of(instrument.identity)


@cache
def _simulated_config(name: str) -> Mapping[str, Any]:
    """A simulation describes itself only once it has started. Nothing is sent to it."""
    with simulator.simulate(name) as running:
        return running.config


def contents_of(kit: AnyKit) -> kits.Kit | None:
    return kit.contents if isinstance(kit, CalKit) else kit


@transaction.atomic
def start(
    instrument: Instrument,
    person: Person,
    method: str,
    kit: AnyKit,
    choices: Choices,
    sweep: dict[str, Any],
    name: str = "",
) -> CalibrationSession:
    """``sweep`` holds changes to the instrument's own, which stays as it is until the calibration is used."""
    hardware = hardware_of(instrument)
    control.take(instrument, person)
    settings, averages = sweeps.checked(instrument, sweep)
    plan = planning.plan(method, hardware, contents_of(kit), (settings.start_hz, settings.stop_hz), choices)
    session = CalibrationSession.objects.create(
        instrument=instrument,
        person=person,
        kit=sessions.keep_built_in(kit, person) if isinstance(kit, kits.Kit) else kit,
        name=name.strip()[:200] or METHODS[method].title,
        stored_plan=plan.to_json(),
        port_sexes=[choices.port_1_sex, choices.port_2_sex],
        settings=asdict(settings),
        averages=averages,
    )
    logbook.record(instrument, person, f"began to calibrate: {session}")
    return session


@transaction.atomic
def measure(session: CalibrationSession, person: Person, key: str, connect: str = "") -> Job:
    """On a simulated bench, ``connect`` may name another step, whose standards then go on by mistake."""
    step = session.plan.step(key)
    if connect:
        _require_simulated(session)
        session.plan.step(connect)
    _take_turn(session, person)
    return _queue_steps(session, f"Measure {step.title}", [[key, connect or key]])


@transaction.atomic
def measure_remaining(session: CalibrationSession, person: Person) -> Job:
    _require_simulated(session)
    _take_turn(session, person)
    done = set(session.readings.values_list("step", flat=True))
    steps = [[step.key, step.key] for step in session.plan.steps if step.key not in done]
    if not steps:
        raise Conflict("Every step has been measured. Solve the calibration.")
    return _queue_steps(session, "Measure the remaining standards", steps)


@transaction.atomic
def solve(session: CalibrationSession, person: Person, *, accept_warnings: bool = False) -> Job:
    _take_turn(session, person)
    require_complete(session.plan, dict.fromkeys(session.readings.values_list("step", flat=True)))
    if session.error_terms:
        raise Conflict("These readings have been solved. Use the calibration, or measure a step again.")
    if (warnings := sessions.warnings_of(session)) and not accept_warnings:
        raise Conflict(f"{warnings[0]} If you are sure of the standards, accept the warnings and solve.")
    session.job = queue.submit("calibration_solve", f"Solve {session}", person=person, session=session.pk)
    session.save(update_fields=["job"])
    return session.job


@transaction.atomic
def use(session: CalibrationSession, person: Person) -> None:
    """Make the result the instrument's calibration, and close the session."""
    _take_turn(session, person)
    if session.error_terms is None:
        raise CalibrationError("There is no calibration to use yet. Measure every step, and solve it.")
    current.use(session.instrument, session.error_terms, person)
    session.state = State.FINISHED
    session.save(update_fields=["state"])


@transaction.atomic
def abandon(session: CalibrationSession, person: Person) -> None:
    """A calibration that was already solved stays in the list, unused."""
    if person != session.person and not person.has_role(Role.MANAGER):
        raise NotAllowed(f"Only {session.person} or a manager can abandon this calibration.")
    control.lock(session.instrument)
    _require_open(session)
    if session.job and not session.job.finished:
        queue.stop(session.job, f"{person} abandoned the calibration.")
    session.state = State.ABANDONED
    session.save(update_fields=["state"])
    logbook.record(session.instrument, person, f"abandoned a calibration: {session}")
    held = control.current(session.instrument)
    if held and not held.booked:  # Releasing would end a booking.
        control.release(session.instrument, person)


def _take_turn(session: CalibrationSession, person: Person) -> None:
    """Take or renew the lease. Its lock also keeps two requests from each starting a job."""
    if person != session.person:
        raise NotAllowed(f"This is {session.person}’s calibration. Start one of your own.")
    control.take(session.instrument, person)
    _require_open(session)
    if (replaced_at := session.instrument.replaced_at) and replaced_at > session.created_at:
        raise Conflict(
            f"{session.instrument} has been another unit since this began. Abandon it, and start again."
        )
    if session.job and not session.job.finished:
        raise Conflict(f"“{session.job.title}” has not ended. Wait for it, or cancel it.")


def _require_open(session: CalibrationSession) -> None:
    session.refresh_from_db(fields=["state", "job", "error_terms"])
    if session.state != State.OPEN:
        raise Conflict(f"This calibration was {session.state}. Start another.")


def _require_simulated(session: CalibrationSession) -> None:
    if not session.instrument.simulation:
        raise LabError(f"{session.instrument} has no simulated bench. Connect each standard by hand.")


def _queue_steps(session: CalibrationSession, title: str, steps: list[list[str]]) -> Job:
    session.job = queue.submit(
        "calibration_steps",
        title,
        person=session.person,
        instrument=session.instrument,
        session=session.pk,
        steps=steps,
    )
    session.save(update_fields=["job"])
    return session.job
