"""A simulated two-port analyser, a kit, a SOLT calibration and a few runs."""

from dataclasses import asdict, replace
from functools import partial

import numpy as np
from django.db import transaction
from django.utils import timezone

from calibration import kits, recipes
from calibration.services import current, terms
from calibration.services import kits as stored_kits
from measurements.models.instruments import Instrument
from measurements.network import Network
from measurements.services.runs import Labels
from workers import measuring
from workers.demo import influences
from workers.demo.progress import Reach
from workers.drivers.protocols import SweepSettings
from workers.simulator import SIMULATIONS
from workers.simulator.bench import STANDARD_IMPERFECTION
from workers.station import Station, open_station, sweep_settings

NAME = "Demo analyser"
KIT_NAME = "Demo 3.5 mm kit"
RUNS = {
    "attenuator": Labels("Attenuator, incoming inspection", "Attenuator", "A-0017", "Demo", tags=["passive"]),
    "antenna": Labels("Antenna match", "Antenna", "P-0203", "Demo", tags=["passive"]),
    "stepped-line": Labels("Stepped line", "Stepped line", "L-0001", "Demo", tags=["passive"]),
    "amplifier": Labels("Amplifier gain", "Amplifier", "G-0450", "Demo", tags=["active"]),
    "filter": Labels("Band-pass filter", "Band-pass filter", "F-0042", "Demo", tags=["passive", "filter"]),
}


def set_up(reach: Reach) -> None:
    instrument = Instrument(
        name=NAME,
        driver="pna",
        simulation="pna",
        connected_device="filter",
        settings=asdict(SIMULATIONS["pna"].settings),
    )
    settings, now = sweep_settings(instrument.settings), timezone.now()
    model = kits.BUILT_IN["85033e"]
    standards = tuple(replace(one, uncertainty=STANDARD_IMPERFECTION / 2) for one in model.standards)
    kit = replace(model, name=KIT_NAME, standards=standards)
    readings = []
    with open_station(instrument, pretend_at=now) as station:
        assert station.bench
        for standard in kit.standards:
            station.bench.connect_standard(partial(_response, standard, kit.z0))
            readings.append(recipes.Standard.from_kit(standard, kit.z0, _sweep(station, settings)))
        # Left in, crosstalk would be an error that no influence describes.
        station.bench.connect("load")
        readings.append(recipes.Standard("isolation", _sweep(station, settings)))
        instrument.influences = influences.of_analyser(station, settings)
    recipe = recipes.Recipe("solt", tuple(readings))
    solved = recipe.solve()
    with transaction.atomic():
        reach()
        instrument.save()
        stored = stored_kits.add(kit, None, influences.of_kit())
        error_terms = terms.store(
            recipe,
            solved,
            person=None,
            instrument=instrument,
            kit=stored,
            sources=[*(terms.Source(standard=one) for one in stored.standards.all()), terms.Source()],
            settings=instrument.settings,
            measured_at=now,
        )
        current.use(instrument, error_terms, None)


def add_runs(reach: Reach) -> None:
    instrument = Instrument.objects.get(name=NAME)
    measurements = []
    with open_station(instrument, pretend_at=timezone.now()) as station:
        assert station.bench
        for device in RUNS:
            station.bench.connect(device)
            measurements.append(measuring.take(station, instrument, sweep_settings(instrument.settings)))
    calibration = current.calibration_of(instrument)
    corrected = [measuring.correct(measurement, calibration) for measurement in measurements]
    with transaction.atomic():
        reach()
        for measurement, labels in zip(corrected, RUNS.values(), strict=True):
            measuring.save(measurement, labels, None)


def _sweep(station: Station, settings: SweepSettings) -> Network:
    raw = station.sweep(settings).data
    assert isinstance(raw, Network)
    return raw


def _response(standard: kits.KitStandard, z0: float, frequency_hz: np.ndarray) -> np.ndarray:
    return standard.network(frequency_hz, z0).s
