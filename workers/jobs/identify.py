"""Test the connection, and learn the instrument's model and limits."""

from calibration.services.hardware import Replaced
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.services import control, logbook
from workers.drivers.protocols import InstrumentError
from workers.electronic.station import open_module
from workers.running import Outcome, RunningJob
from workers.services import sweeps
from workers.station import open_station


def run(job: RunningJob, module: int | None = None) -> None:
    """With ``module``, test that module, while the job holds the analyser that it is cabled to."""
    instrument = Instrument.objects.get(pk=module) if module else job.instrument
    job.stage("Connecting")
    news = ""
    try:
        _connect(instrument, job)
    except Replaced as replaced:
        news = f" {replaced}"
        _connect(instrument, job)
    serial = instrument.identity["serial"]
    found = f"{instrument.model_name}, serial {serial}" if serial else instrument.model_name

    def store() -> Outcome:
        control.lock(instrument)
        if instrument.kind != Instrument.Kind.MODULE:
            _fit_the_sweep(instrument)
        logbook.record(instrument, job.person, f"tested the connection: {found}")
        return Outcome(message=f"Connected to {found}.{news}")

    job.finish(store)


def _connect(instrument: Instrument, job: RunningJob) -> None:
    """Opening an instrument records its identity."""
    try:
        if instrument.attached_to and instrument.simulation:
            # It exists only on its analyser's simulated bench.
            with open_station(job.instrument, job) as analyser, open_module(instrument, analyser):
                return
        with open_station(instrument, job):
            return
    except InstrumentError as error:
        logbook.record(instrument, job.person, f"tested the connection, which failed: {error}")
        # A test needs no lease, so its failure must not end one.
        raise LabError(str(error)) from error


def _fit_the_sweep(instrument: Instrument) -> None:
    """Give a first sweep to an instrument that has none, or only one that this model cannot make."""
    instrument.settings = sweeps.within_cap(
        instrument, instrument.settings or sweeps.default_settings(instrument)
    )
    try:
        sweeps.checked(instrument, {})
    except LabError:
        instrument.settings = sweeps.within_cap(instrument, sweeps.default_settings(instrument))
    instrument.save(update_fields=["settings"])
