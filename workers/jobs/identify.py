"""Test the connection, and learn the instrument's model and limits."""

from dataclasses import asdict

from django.db import transaction
from django.utils import timezone

from calibration.services.hardware import Replaced
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.services import control, logbook
from workers import drivers, simulator
from workers.drivers.protocols import Identity, InstrumentError
from workers.running import RunningJob
from workers.services import sweeps
from workers.services.instruments import within_cap
from workers.station import open_station


def run(job: RunningJob, module: int | None = None) -> None:
    """With ``module``, test that module, while the job holds the analyser that it is cabled to."""
    instrument = Instrument.objects.get(pk=module) if module else job.instrument
    job.stage("Connecting")
    try:
        identity, news = _identity(instrument, job), ""
    except Replaced as replaced:
        identity, news = _identity(instrument, job), f" {replaced}"
    with transaction.atomic():
        control.lock(instrument)
        if instrument.kind != Instrument.Kind.MODULE:
            _fit_the_sweep(instrument)
        serial = f", serial {identity.serial}" if identity.serial else ""
        found = f"{identity.maker} {identity.model}{serial}"
        logbook.record(instrument, job.person, f"tested the connection: {found}")
        job.finish(message=f"Connected to {found}.{news}")


def _identity(instrument: Instrument, job: RunningJob) -> Identity:
    if instrument.simulation in simulator.MODULES:
        return _simulated_module(instrument, job)
    try:
        with open_station(instrument, job) as station:
            return station.identity
    except InstrumentError as error:
        logbook.record(instrument, job.person, f"tested the connection, which failed: {error}")
        # A test needs no lease, so its failure must not end one.
        raise LabError(str(error)) from error


def _simulated_module(module: Instrument, job: RunningJob) -> Identity:
    with (
        simulator.simulate(job.instrument.simulation) as analyser,
        simulator.simulate_module(module.simulation, analyser.bench) as running,
        drivers.connect(running.driver, running.address, config=running.config, attendant=job) as driver,
    ):
        identity: Identity = driver.identify()
    Instrument.objects.filter(pk=module.pk).update(
        identity=asdict(identity), fault="", contacted_at=timezone.now()
    )
    return identity


def _fit_the_sweep(instrument: Instrument) -> None:
    """Give a first sweep to an instrument that has none, or only one that this model cannot make."""
    instrument.settings = within_cap(instrument, instrument.settings or sweeps.default_settings(instrument))
    try:
        sweeps.checked(instrument, {})
    except LabError:
        instrument.settings = within_cap(instrument, sweeps.default_settings(instrument))
    instrument.save(update_fields=["settings"])
