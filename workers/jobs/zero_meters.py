"""Zero a reflectometer's power meters, with RF off."""

from measurements.services import logbook
from workers.drivers.reflectometer.detectors import PowerMeter
from workers.running import Outcome, RunningJob
from workers.station import open_station


def run(job: RunningJob) -> None:
    job.stage("Zeroing the meters")
    with open_station(job.instrument, job) as station:
        station.driver.zero()
        built = station.driver.composition

    def store() -> Outcome:
        if not any(isinstance(sensor, PowerMeter) for sensor in (*built.detectors, built.reference)):
            return Outcome(
                message="There was nothing to zero: the voltmeters' offsets are read before every sweep."
            )
        logbook.record(job.instrument, job.person, "zeroed the power meters")
        return Outcome(message="The power meters are zeroed.")

    job.finish(store)
