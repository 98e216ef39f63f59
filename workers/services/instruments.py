"""Adding, changing and retiring instruments. It is for managers, since workers connect to what it names."""

from copy import deepcopy
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import Q
from django.utils import timezone

from calibration.services import hardware
from measurements.errors import Conflict, LabError
from measurements.models.instruments import Instrument
from measurements.models.jobs import Job
from measurements.models.people import Person, Role
from measurements.services import bookings, control, logbook
from measurements.services.people import require_role
from workers import queue
from workers.services import sweeps
from workers.services.instrument_rules import InvalidInstrument, settle
from workers.simulator import SIMULATIONS

DETAILS = {  # How the log names each.
    "name": "name",
    "driver": "driver",
    "address": "address",
    "simulation": "simulation",
    "seed": "seed",
    "bench": "bench",
    "config": "configuration",
    "timeout_s": "timeout",
    "power_cap_dbm": "power cap",
    "calibration_due_after": "age at which a calibration is due",
    "calibration_expires_after": "age at which a calibration expires",
    "attached_to": "analyser that it is cabled to",
    "needs_a_person": "need for a person",
}
# After a change of one of these, something else may answer.
_ROUTE = {"driver", "address", "simulation", "seed", "bench", "config"}


def details_of(instrument: Instrument) -> dict[str, Any]:
    """What ``add`` and ``change`` take."""
    config = deepcopy(instrument.config)
    inside = {
        "timeout_s": config.pop("timeout_s", None),
        "config": config,
        "seed": instrument.simulation_options.get("seed", 0),
    }
    return {name: inside[name] if name in inside else getattr(instrument, name) for name in DETAILS}


@transaction.atomic
def add(manager: Person, **details: Any) -> Instrument:
    """Store an instrument, and queue the test that learns its model and limits."""
    require_role(manager, Role.MANAGER, "add an instrument")
    instrument = Instrument()
    _apply(instrument, details)
    _save(instrument)
    logbook.record(instrument, manager, "added the instrument")
    test_connection(instrument, manager)
    return instrument


@transaction.atomic
def change(instrument: Instrument, manager: Person, **changes: Any) -> None:
    require_role(manager, Role.MANAGER, "change an instrument")
    control.lock(instrument)
    if bool(changes.get("simulation", instrument.simulation)) != bool(instrument.simulation):
        raise InvalidInstrument(
            {"simulation": "Real and simulated cannot change places. Add a new instrument."}
        )
    before, draft = details_of(instrument), deepcopy(instrument)
    if any(changes[name] != before[name] for name in _ROUTE & changes.keys()):
        draft.identity = {}  # The old limits must not judge the new details.
    _apply(draft, changes)
    draft.identity = instrument.identity
    _save(draft)
    instrument.refresh_from_db()
    changed = [name for name, value in details_of(instrument).items() if value != before[name]]
    if changed:
        logbook.record(instrument, manager, "changed the " + ", the ".join(DETAILS[name] for name in changed))
    if rerouted := _ROUTE.intersection(changed):
        _forget_the_old_route(instrument, manager, rerouted)
    if "bench" in changed:
        instrument.modules.update(bench=instrument.bench)
    if (rerouted or {"power_cap_dbm", "timeout_s"}.intersection(changed)) and not instrument.retired:
        test_connection(instrument, manager)  # The limits that it told us include the cap.


def test_connection(instrument: Instrument, person: Person) -> Job:
    """It changes nothing on the instrument, so it needs no lease, and works on one that is out of service."""
    require_role(person, Role.OPERATOR, "test a connection")
    if instrument.retired:
        control.require_in_service(instrument)
    if instrument.attached_to is None:
        return queue.submit("identify", "Test the connection", person=person, instrument=instrument)
    # A calibration holds the analyser, not its module, so this must wait in the analyser's line.
    title = f"Test the connection to {instrument}"
    return queue.submit(
        "identify", title, person=person, instrument=instrument.attached_to, module=instrument.pk
    )


def latest_test(instrument: Instrument) -> Job | None:
    own = Q(instrument=instrument, arguments={}) | Q(arguments__module=instrument.pk)
    return Job.objects.filter(own, kind="identify").last()


@transaction.atomic
def set_out_of_service(instrument: Instrument, manager: Person, reason: str) -> None:
    """With no reason, it is back in service. Bookings stand, and their owners are told."""
    require_role(manager, Role.MANAGER, "take an instrument out of service")
    reason = " ".join(reason.split())
    if len(reason) > 200 or not reason.isprintable():
        raise LabError("Give a reason of up to 200 printable characters.")
    control.lock(instrument)
    if reason == instrument.out_of_service:
        return
    instrument.out_of_service = reason
    instrument.save(update_fields=["out_of_service"])
    news = f"{instrument} is out of service: {reason}" if reason else f"{instrument} is back in service"
    for person in _people_concerned(instrument) - {manager}:
        control.tell(person, instrument, news)
    if reason:
        _halt(instrument, f"{manager} took the instrument out of service: {reason}")
    else:
        queue.ensure_live(instrument.pk)
    logbook.record(
        instrument, manager, f"took it out of service: {reason}" if reason else "put it back in service"
    )


@transaction.atomic
def set_retired(instrument: Instrument, manager: Person, retired: bool) -> None:
    """A retired instrument leaves the bench page and loses its bookings. Its runs and calibrations stay."""
    require_role(manager, Role.MANAGER, "retire an instrument")
    control.lock(instrument)
    if retired == instrument.retired:
        return
    instrument.retired = retired
    if retired:
        for booking in instrument.bookings.filter(ends_at__gt=timezone.now()):
            bookings.cancel(booking, manager)
        _halt(instrument, f"{manager} retired the instrument.")
    else:
        settle(instrument)  # Another may have taken its address since.
    instrument.retired = retired
    instrument.save(update_fields=["retired"])
    logbook.record(instrument, manager, "retired it" if retired else "brought it back")


def _apply(instrument: Instrument, changes: dict[str, Any]) -> None:
    details = details_of(instrument) | changes
    if details.keys() != DETAILS.keys():
        raise TypeError(f"An instrument has no {details.keys() - DETAILS.keys()}.")
    timeout_s, seed = details.pop("timeout_s"), details.pop("seed")
    for name, value in details.items():
        setattr(instrument, name, value)
    if timeout_s is not None:
        instrument.config = {"timeout_s": timeout_s} | instrument.config
    if instrument.simulation:
        instrument.simulation_options = instrument.simulation_options | {"seed": seed}
    settle(instrument)
    simulation = SIMULATIONS.get(instrument.simulation)
    if simulation and instrument.connected_device not in simulation.devices:
        instrument.connected_device = next(iter(simulation.devices))
    if simulation and not instrument.settings:
        instrument.settings = sweeps.default_settings(instrument)
    instrument.settings = sweeps.within_cap(instrument, instrument.settings)


def _save(instrument: Instrument) -> None:
    try:
        with transaction.atomic():
            instrument.save()
    except IntegrityError:
        raise Conflict(
            f"Someone has just added an instrument named {instrument}. Choose another name."
        ) from None


def _forget_the_old_route(instrument: Instrument, manager: Person, changed: set[str]) -> None:
    queue.stop_all(
        instrument.jobs.all(), f"{manager} changed how the instrument is connected. Start the job again."
    )
    instrument.identity, instrument.fault, instrument.contacted_at = {}, "", None
    if changed & {"simulation", "seed"}:
        instrument.unit = {}
        hardware.replace(instrument, manager, "replaced it with another simulated unit")
    elif "config" in changed:
        hardware.drop_calibration(instrument, "the instrument's configuration changed")
    elif not instrument.simulation and not instrument.unit.get("serial"):
        hardware.drop_calibration(instrument, "no serial number shows that it is still the same unit")
    instrument.save(update_fields=["identity", "fault", "contacted_at", "unit"])


def _people_concerned(instrument: Instrument) -> set[Person]:
    coming = instrument.bookings.filter(ends_at__gt=timezone.now()).select_related("person")
    held = control.current(instrument)
    return {booking.person for booking in coming} | ({held.person} if held else set())


def _halt(instrument: Instrument, reason: str) -> None:
    queue.stop_all(instrument.jobs.all(), reason)
    if instrument.holder:
        control.free(instrument, instrument.holder)
        instrument.refresh_from_db(fields=control.LEASE_FIELDS)
