"""What the live job should be doing, as the database has it now."""

from dataclasses import dataclass

from calibration.models.terms import ErrorTermSet
from calibration.services import current
from measurements.models.instruments import Instrument
from measurements.services import watchers
from workers import queue
from workers.live import streams
from workers.live.publisher import Wanted


@dataclass(frozen=True)
class Plan:
    instrument: Instrument
    calibration: ErrorTermSet | None
    wanted: Wanted

    @property
    def connection(self) -> tuple[object, ...]:
        """When this changes, the instrument must be opened again."""
        it = self.instrument
        return (
            it.driver,
            it.address,
            it.config,
            it.bench,
            it.power_cap_dbm,
            it.simulation,
            it.simulation_options,
        )

    @property
    def sweep(self) -> tuple[object, ...]:
        """When this changes, earlier sweeps no longer belong in the average."""
        return self.instrument.settings, self.instrument.averages, self.instrument.connected_device

    @property
    def correction(self) -> tuple[object, ...]:
        return self.calibration, self.instrument.influences


def read(instrument_id: int) -> Plan | None:
    """None when it is time to stop: nobody watches, or another job waits."""
    instrument = Instrument.objects.get(pk=instrument_id)
    requests = list(watchers.present(instrument_id).values_list("streams", flat=True))
    if not requests or not queue.may_sweep_live(instrument) or queue.waiting_line(instrument_id).exists():
        return None
    wanted = {
        streams.group(instrument_id, stream, request): (stream, request)
        for of_one_viewer in requests
        for stream, request in of_one_viewer.items()
    }
    return Plan(instrument, current.calibration_of(instrument), wanted)
