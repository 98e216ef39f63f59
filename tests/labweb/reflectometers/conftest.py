import pytest

from measurements.models.instruments import Instrument
from workers import simulator
from workers.demo import reflectometers as demo
from workers.services import instruments


def _quick(name):
    Instrument.objects.update(simulation_options={"time_scale": 0})
    return Instrument.objects.get(name=name)


@pytest.fixture
def three_probe(db):
    demo.set_up_three_probe(lambda: None)
    return _quick(demo.THREE_PROBE)


@pytest.fixture
def multistate(db):
    demo.set_up_multistate(lambda: None)
    return _quick(demo.MULTISTATE)


@pytest.fixture
def boxes():
    """A generator, a meter and a motor on sockets of their own, as a real bench has them."""
    with simulator.simulate("multistate", time_scale=0, noise_seed=1) as running:
        yield running


@pytest.fixture
def composed(boxes, manager, run_jobs):
    """``composed(**changes)`` is those boxes as a real instrument, with a sweep of three points."""

    def add(**changes):
        config = boxes.config | changes
        instrument = instruments.add(
            manager, name="Ka", driver="reflectometer", address=boxes.address, config=config
        )
        assert run_jobs().state == "done"
        instrument.refresh_from_db()
        instrument.settings |= {"points": 3, "power_dbm": 0.0}
        instrument.save()
        return instrument

    return add
