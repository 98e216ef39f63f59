"""Switch a reflectometer's RF off, after a worker died with the instrument in its hands."""

from measurements.services import logbook
from workers import drivers
from workers.drivers.protocols import InstrumentError
from workers.running import Outcome, RunningJob
from workers.services import reflectometers


def run(job: RunningJob) -> None:
    """Only the generator is asked, so that a silent meter cannot keep RF on."""
    instrument = job.instrument
    try:
        with drivers.connect(instrument.driver, instrument.address, config=instrument.config) as driver:
            driver.switch_off()
    except InstrumentError as error:
        reflectometers.warn_of_rf(instrument, f"labweb could not switch it off, so do that by hand. {error}")
        raise

    def store() -> Outcome:
        logbook.record(instrument, None, "switched RF off, after a worker died")
        return Outcome(message="RF is off.")

    job.finish(store)
