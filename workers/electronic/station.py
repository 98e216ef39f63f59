"""A stored module, opened beside the analyser that it is cabled to."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, replace

from calibration.services import hardware
from measurements.errors import LabError
from measurements.models.instruments import Instrument
from workers import drivers, simulator
from workers.drivers.protocols import InstrumentError, Module, ModuleState
from workers.station import Station, record_contact, record_fault, record_success

WARM_UP_SECONDS = 300.0
SIMULATED_WARM_UP_SECONDS = 1.0


class ModuleFault(LabError):
    """Not an InstrumentError, which would be blamed on the analyser."""


@dataclass(frozen=True)
class OpenModule:
    record: Instrument
    driver: Module

    def wait_until_stable(self) -> float | None:
        usual = SIMULATED_WARM_UP_SECONDS if self.record.simulation else WARM_UP_SECONDS
        with _blaming(self.record):
            return self.driver.wait_until_stable(_number(self.record, "warm_up_s", 3600) or usual)

    def states(self) -> list[ModuleState]:
        with _blaming(self.record):
            states = self.driver.states()
        stated = _number(self.record, "uncertainty", 1)
        return [replace(state, uncertainty=state.uncertainty or stated) for state in states]

    def set_state(self, state: ModuleState) -> None:
        with _blaming(self.record):
            self.driver.set_state(state.name)


@contextmanager
def open_module(module: Instrument, analyser: Station) -> Iterator[OpenModule]:
    """Connect, and record on the module whether that worked. Leaving restores its switches."""
    with ExitStack() as stack:
        with _blaming(module):
            address, config = module.address, module.config
            if module.simulation:
                assert analyser.bench
                seed, broken = module.simulation_options.get("seed", 0), config.get("broken")
                emulator = simulator.simulate_module(
                    module.simulation, analyser.bench, seed=seed, broken=broken
                )
                running = stack.enter_context(emulator)
                address, config = running.address, config | running.config
            opened = drivers.connect(module.driver, address, config=config, attendant=analyser.attendant)
            driver = stack.enter_context(opened)
            record_contact(module, identity=asdict(driver.identify()))
        hardware.recognise(module)
        yield OpenModule(module, driver)
        with _blaming(module):
            stack.close()
    record_success(module)


@contextmanager
def _blaming(module: Instrument) -> Iterator[None]:
    try:
        yield
    except InstrumentError as error:
        record_fault(module, error)
        raise ModuleFault(f"{module}: {error}") from error


def _number(module: Instrument, key: str, most: float) -> float | None:
    value = module.config.get(key)
    if value is not None and not (type(value) in (int, float) and 0 <= value <= most):
        raise ModuleFault(
            f"“{key}” in the configuration of {module} must be from 0 to {most}. Edit the module."
        )
    return value
