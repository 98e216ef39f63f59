"""A simulated TDR bench, with the references that direct TDR needs and some loads to identify."""

from dataclasses import asdict

from django.db import transaction
from django.utils import timezone

from measurements.models.instruments import Instrument
from measurements.services.runs import Labels
from workers import measuring
from workers.demo.progress import Reach
from workers.simulator import SIMULATIONS
from workers.station import open_station, sweep_settings

NAME = "Demo TDR oscilloscope"
RUNS = {
    "short": Labels("Short reference", project="Demo", tags=["tdr"]),
    "open": Labels("Open reference", project="Demo", tags=["tdr"]),
    "load": Labels("Load reference", project="Demo", tags=["tdr"]),
    "parallel-rc": Labels("100 Ω in parallel with 15 pF", "RC load", project="Demo", tags=["tdr"]),
    "series-rl": Labels("25 Ω in series with 40 nH", "RL load", project="Demo", tags=["tdr"]),
}


def set_up(reach: Reach) -> None:
    instrument = Instrument(
        name=NAME,
        kind=Instrument.Kind.OSCILLOSCOPE,
        driver="oscilloscope",
        simulation="oscilloscope",
        connected_device="stepped-line",
        settings=asdict(SIMULATIONS["oscilloscope"].settings),
    )
    records = []
    with open_station(instrument, pretend_at=timezone.now()) as station:
        assert station.bench
        for device in RUNS:
            station.bench.connect(device)
            records.append(measuring.take(station, instrument, sweep_settings(instrument.settings)))
    with transaction.atomic():
        reach()
        instrument.save()
        for record, labels in zip(records, RUNS.values(), strict=True):
            measuring.save(record, labels, None)
