"""A stored instrument, opened: the one place where jobs meet drivers and emulators."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import Any

from django.utils import timezone

from calibration.services import hardware
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from measurements.services import announcements
from workers import drivers, queue, simulator
from workers.averaging import Average
from workers.drivers.connection import Unattended
from workers.drivers.protocols import Acquisition, Attendant, Identity, InstrumentError, SweepSettings
from workers.process import this_worker
from workers.simulator.bench import Bench


@dataclass(frozen=True)
class Station:
    driver: Any
    identity: Identity
    attendant: Attendant
    bench: Bench | None  # Only a simulated instrument's bench can be reached from here.

    def sweep(self, settings: SweepSettings, averages: int = 1) -> Acquisition:
        average = Average(averages)
        for done in range(averages):
            if averages > 1:
                self.attendant.check(done / averages)
            acquisition = self.driver.sweep(settings)
            data = average.add(acquisition.data)
        return Acquisition(data, {**acquisition.settings, "averages": averages})


def sweep_settings(stored: dict[str, Any]) -> SweepSettings:
    if not {"start_hz", "stop_hz", "points"} <= stored.keys():
        raise LabError("The instrument has no sweep yet. Set its start, stop and points on its page.")
    return SweepSettings(
        **{field.name: stored[field.name] for field in fields(SweepSettings) if field.name in stored}
    )


@contextmanager
def open_station(
    instrument: Instrument, attendant: Attendant | None = None, *, pretend_at: datetime | None = None
) -> Iterator[Station]:
    """Connect, and record on the instrument whether that worked. Leaving restores the instrument's state.

    With ``pretend_at``, a simulated instrument behaves as it did at that moment, and sweeps in no time.
    """
    attendant = attendant or Unattended()
    try:
        with ExitStack() as stack:
            address, config, bench = instrument.address, instrument.config, None
            if instrument.simulation:
                running = stack.enter_context(_emulator(instrument, pretend_at))
                address, config, bench = running.address, config | running.config, running.bench
                if instrument.connected_device:
                    bench.connect(instrument.connected_device)
            if instrument.power_cap_dbm is not None:
                config = config | {"max_power_dbm": instrument.power_cap_dbm}
            opened = drivers.connect(instrument.driver, address, config=config, attendant=attendant)
            driver = stack.enter_context(opened)
            identity = driver.identify()
            # A fault stands until a job ends well: an instrument may answer its name and still not sweep.
            record_contact(instrument, identity=asdict(identity))
            hardware.recognise(instrument)
            yield Station(driver, identity, attendant, bench)
    except InstrumentError as error:
        record_fault(instrument, error)
        raise
    record_success(instrument)


def connect_device(bench: Bench, instrument: Instrument, turned: bool = False) -> None:
    """Put a simulated instrument's device under test on its bench."""
    first = next(iter(simulator.SIMULATIONS[instrument.simulation].devices))
    bench.connect(instrument.connected_device or first, turned)


def record_success(instrument: Instrument) -> None:
    record_contact(instrument, fault="")


def record_fault(instrument: Instrument, error: InstrumentError) -> None:
    record_contact(instrument, fault=queue.storable(str(error)))


def _emulator(instrument: Instrument, pretend_at: datetime | None) -> Any:
    age = (pretend_at or timezone.now()) - instrument.created_at
    options = instrument.simulation_options
    return simulator.simulate(
        instrument.simulation,
        seed=options.get("seed", 0),
        time_scale=0.0 if pretend_at else options.get("time_scale", 1.0),
        age_hours=options.get("age_hours", 0.0) + options.get("drift", 1.0) * age.total_seconds() / 3600,
    )


def record_contact(instrument: Instrument, **facts: Any) -> None:
    news = any(getattr(instrument, name) != value for name, value in facts.items())
    facts["contacted_at"] = timezone.now()
    for name, value in facts.items():
        setattr(instrument, name, value)
    if instrument.pk:
        this_worker.patiently(lambda: Instrument.objects.filter(pk=instrument.pk).update(**facts))
        if news:
            announcements.instrument_changed(instrument.pk)
