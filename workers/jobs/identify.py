"""Test the connection, and learn the instrument's model and limits."""

from django.db import transaction

from measurements.models.instruments import Instrument
from measurements.services import control
from workers.running import RunningJob
from workers.services.sweeps import default_settings
from workers.station import open_station


def run(job: RunningJob) -> None:
    instrument = job.instrument
    job.stage("Connecting")
    with open_station(instrument, job) as station:
        identity = station.identity
    with transaction.atomic():
        control.lock(instrument)
        if not instrument.settings and instrument.kind != Instrument.Kind.MODULE:
            instrument.settings = default_settings(instrument)
            instrument.save(update_fields=["settings"])
        serial = f", serial {identity.serial}" if identity.serial else ""
        job.finish(message=f"Connected to {identity.maker} {identity.model}{serial}.")
