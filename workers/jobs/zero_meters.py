"""Zero a reflectometer's power meters, with RF off."""

from django.db import transaction

from measurements.services import logbook
from workers.drivers.reflectometer.detectors import PowerMeter
from workers.running import RunningJob
from workers.station import open_station


def run(job: RunningJob) -> None:
    job.stage("Zeroing the meters")
    with open_station(job.instrument, job) as station:
        station.driver.zero()
        built = station.driver.composition
    with transaction.atomic():
        if any(isinstance(sensor, PowerMeter) for sensor in (*built.detectors, built.reference)):
            logbook.record(job.instrument, job.person, "zeroed the power meters")
            job.finish(message="The power meters are zeroed.")
        else:
            job.finish(
                message="There was nothing to zero: the voltmeters' offsets are read before every sweep."
            )
