from contextlib import contextmanager

import numpy as np
import pytest

from calibration import recipes
from tests.workers.simulated import CancelWhen, connect, opened, requests, settings_for, simulate
from workers import simulator
from workers.drivers.contract import run_checks
from workers.drivers.protocols import Cancelled, InstrumentError

every_module = pytest.mark.parametrize("name", simulator.MODULES)


@contextmanager
def cabled(name, **options):
    with simulate("pna") as analyser, simulator.simulate_module(name, analyser.bench, **options) as running:
        yield running


def error_after_calibrating(name, broken=None, ports=(1, 2)):
    settings = settings_for("pna", if_bandwidth_hz=100)
    with (
        opened("pna") as (analyser, driver),
        simulator.simulate_module(name, analyser.bench, broken=broken) as running,
        connect(running, ports=list(ports)) as module,
    ):
        running.server.emulator.cabled = ports
        standards = []
        for state in module.states():
            if state.role != "check":
                module.set_state(state.name)
                standards.append(recipes.Standard(state.role, driver.sweep(settings).data, state.definition))
        analyser.bench.connect("beatty")
        device = recipes.Recipe("solt", standards).solve().correct(driver.sweep(settings).data)
        return np.abs(device.s - analyser.bench.truth(device.frequency_hz)).max()


@every_module
def test_the_checks_for_real_hardware_pass_and_leave_the_module_as_it_was(name):
    with cabled(name) as running:
        before = running.server.emulator.panel()
        outcomes = list(run_checks("module", lambda attendant: connect(running, attendant)))
        assert "failed" not in [outcome.verdict for outcome in outcomes]
        assert outcomes[-1].detail.startswith("short, open, load, thru")
        assert running.server.emulator.panel() == before


@every_module
def test_a_module_calibrates_the_analyser_and_a_damaged_one_does_not(name):
    assert error_after_calibrating(name) < 1e-3
    assert error_after_calibrating(name, "damaged") > 0.03


def test_a_librecal_cabled_in_reverse_has_its_thru_turned_round():
    assert error_after_calibrating("librecal", ports=(4, 2)) < 1e-3


@every_module
def test_a_stuck_module_confirms_its_state_but_presents_its_open(name):
    with cabled(name, broken="stuck") as running, connect(running) as module:
        module.set_state("thru")
        assert running.bench.truth(np.array([1e6]))[0] == pytest.approx(0.95 * np.eye(2), abs=0.01)


@every_module
def test_an_unknown_state_lists_the_known_ones(name):
    with (
        cabled(name) as running,
        connect(running) as module,
        pytest.raises(InstrumentError, match="short, open"),
    ):
        module.set_state("short\r\n:PORT 1 OPEN")


def test_a_librecal_is_waited_for_until_it_is_warm_and_the_wait_can_be_cancelled():
    with cabled("librecal", broken="cold") as running:
        with (
            connect(running) as module,
            pytest.raises(InstrumentError, match=r"23\.4 °C, and has not settled"),
        ):
            module.wait_until_stable(0.01)
        attendant = CancelWhen(lambda: requests(running).count(":TEMP?") > 2)
        with pytest.raises(Cancelled), connect(running, attendant) as module:
            module.wait_until_stable(1e4)
        running.server.emulator.polls_until_stable = 1
        with connect(running) as module:
            assert module.wait_until_stable(60) == 35.02


def test_old_firmware_gives_the_same_data_point_by_point_and_it_is_read_only_once():
    tables = []
    for firmware in ("0.2.0", "0.2.3"):
        with cabled("librecal") as running:
            emulator = running.server.emulator
            emulator.firmware, emulator.serial = firmware, f"SIM-{firmware}"
            emulator.FREQUENCY_HZ = emulator.FREQUENCY_HZ[:20]
            with connect(running) as module:
                tables.append([state.definition.s for state in module.states()])
                running.server.log.clear()
                module.states()
            assert len(running.server.log) == 1 + 2 * 7
    assert np.array_equal(*tables)


def test_a_wrong_thru_delay_from_the_factory_is_warned_of():
    with cabled("librecal") as running, connect(running) as module:
        running.server.emulator.standards.thru_delay_s = 440e-12
        assert "440 ps" in module.states()[-1].definition.warnings[0]


def test_a_librecal_is_only_ever_read_and_switched_one_command_at_a_time():
    with cabled("librecal") as running, connect(running) as module:
        for state in module.states():
            module.set_state(state.name)
    assert all(line.startswith(":PORT ") or line.split()[0].endswith("?") for line in requests(running))
    assert not any(";" in line for line in requests(running))


def test_a_missing_file_ends_in_an_error_and_not_in_a_wait_for_its_end():
    with cabled("librecal") as running, connect(running, timeout_s=1e4) as module:
        assert module._ask(":COEFF:GET? FACTORY P21_THROUGH") == "START"
        with pytest.raises(InstrumentError, match="answered 'ERROR'"):
            module._line()


@pytest.mark.parametrize(
    ("config", "complaint"),
    [
        ({"ports": [1, 1]}, "like .1, 2."),
        ({"ports": "12"}, "like .1, 2."),
        ({"coefficients": "A\nB"}, "from: FACTORY"),
    ],
)
def test_a_librecals_bad_configuration_is_explained(config, complaint):
    with (
        cabled("librecal") as running,
        pytest.raises(InstrumentError, match=complaint),
        connect(running, **config) as module,
    ):
        module.states()


def test_a_relay_that_does_not_close_is_noticed_and_the_switch_put_back():
    with cabled("scpi-switch") as running:
        emulator = running.server.emulator
        emulator.closed, emulator.jammed = {105, 205}, {202}
        with (
            pytest.raises(InstrumentError, match="closed 102, 202, but has closed 102"),
            connect(running) as module,
        ):
            module.set_state("open")
        assert emulator.closed == {105, 205}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"channels": ["101);*RST"]}, "“channels”"),
        ({"role": "match"}, "“role”"),
        ({"name": "short"}, "“name” of its own"),
        ({"definition": None}, "“definition”"),
        ({"uncertainty": "small"}, "“uncertainty”"),
    ],
)
def test_a_switchs_bad_configuration_names_the_state_and_sends_nothing(change, complaint):
    with cabled("scpi-switch") as running:
        running.config["states"][1] |= change
        with pytest.raises(InstrumentError, match=f"State 2 .*{complaint}"), connect(running):
            pass
        assert not running.server.log
