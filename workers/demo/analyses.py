"""A limit mask, the demo filter judged by it, and the demo amplifier's compression point."""

from django.db import transaction
from django.utils import timezone

from calibration.services import analyses, current
from calibration.services.results import result_of
from measurements.models.analyses import SavedMask
from measurements.models.instruments import Instrument
from measurements.services import masks
from measurements.services.runs import Labels
from workers import measuring
from workers.demo import analyser
from workers.demo.progress import Reach
from workers.drivers.protocols import PowerSweepSettings
from workers.jobs import power_sweep
from workers.station import open_station

MASK = {
    "name": "Demo 2.45 GHz filter",
    "limits": [
        {"parameter": "S21", "kind": "min", "start_hz": "2.3G", "stop_hz": "2.6G", "value": -2},
        {"parameter": "S21", "kind": "max", "start_hz": "1G", "stop_hz": "1.95G", "value": -40},
        {"parameter": "S21", "kind": "max", "start_hz": "3.05G", "stop_hz": "4G", "value": -40},
        {"parameter": "S11", "kind": "max", "start_hz": "2.3G", "stop_hz": "2.6G", "value": -14},
    ],
}
POWER_SWEEP = PowerSweepSettings(2.4e9, -20.0, 10.0, 61, 10e3)
AMPLIFIER = Labels("Amplifier compression at 2.4 GHz", "Amplifier", "G-0450", "Demo", tags=["active"])


def add_history(reach: Reach) -> None:
    instrument = Instrument.objects.filter(name=analyser.NAME).first()
    if instrument is None:  # It has been renamed, so the lab is in use.
        reach()
        return
    with open_station(instrument, pretend_at=timezone.now()) as station:
        assert station.bench
        station.bench.connect("amplifier")
        taken = power_sweep.take(station, instrument, POWER_SWEEP)
    measurement = power_sweep.correct(taken, current.calibration_of(instrument))
    with transaction.atomic():
        reach()
        power_sweep.save_compression(measuring.save(measurement, AMPLIFIER, None), None)
        mask = SavedMask.objects.filter(name=MASK["name"]).first() or masks.save(MASK, None)
        if run := instrument.runs.filter(name=analyser.RUNS["filter"].name).last():
            result = result_of(run)
            analyses.save(result, analyses.examine(result, "filter", {"mask": mask.pk}), None)
