import json

import numpy as np
import pytest

from tests.workers.simulated import assert_raw, connect, opened, requests, settings_for, simulate
from workers.drivers.protocols import InstrumentError

SETTINGS = settings_for("librevna")


def test_the_users_calibration_traces_and_preferences_are_never_touched():
    with opened("librevna") as (running, driver):
        driver.sweep(SETTINGS)
    assert not any(word in line for line in requests(running) for word in ("CAL", "TRAC", "PREF ", "APPLY"))


@pytest.mark.parametrize(
    ("attribute", "value", "complaint"),
    [
        ("stream_enabled", False, "raw data stream is off"),
        ("identity", "LibreVNA,LibreVNA-GUI,SIM1,1.5.1", "Install 1.6 or later"),
        ("identity", "LibreVNA,LibreVNA-GUI,Not connected,1.6.2", "has no LibreVNA"),
    ],
)
def test_a_gui_that_cannot_serve_says_what_to_do(attribute, value, complaint):
    with simulate("librevna") as running:
        setattr(running.server.emulator, attribute, value)
        with pytest.raises(InstrumentError, match=complaint), connect(running):
            pass


def test_a_second_connection_closes_the_first_which_says_so():
    with opened("librevna") as (running, first):
        with connect(running):
            pass
        with pytest.raises(InstrumentError, match="no other program has taken it over"):
            first.sweep(SETTINGS)


def test_a_sweep_starts_even_while_the_users_single_sweep_is_running():
    with opened("librevna", time_scale=1e6) as (running, driver):
        driver.link.query("VNA:ACQ:SINGLE TRUE", "*ESR?")
        running.bench.time_scale = 0
        assert driver.link.query("VNA:ACQ:SINGLE TRUE", "VNA:ACQ:FIN?") == "FALSE"
        assert_raw(running, driver.sweep(SETTINGS))


def test_an_overload_comes_with_the_data_as_a_warning():
    with opened("librevna") as (running, driver):
        assert driver.sweep(SETTINGS).data.warnings == ()
        running.server.emulator.alarms.add("ADCOVERload")
        assert "overloaded" in driver.sweep(SETTINGS).data.warnings[0]


@pytest.mark.parametrize("command", ["SYST:ERR?", "VNA:FREQ:START 1GHz", "VNA:FREQ:STAR 1000000"])
def test_a_failure_sends_nothing_but_sets_a_status_bit(command):
    with opened("librevna") as (_, driver), pytest.raises(InstrumentError, match="refused a command"):
        driver.link.write(command)
        driver.link.check_errors("trying")


def test_chained_queries_answer_on_separate_lines():
    with opened("librevna") as (_, driver):
        assert driver.link.query("DEV:MODE?", "VNA:SWEEP?") == "VNA"
        assert driver.link.wire.read_until(b"\n") == b"FREQUENCY"


def trace(driver, name):
    rows = np.array(json.loads(f"[{driver.link.query(f'VNA:TRAC:DATA? {name}')}]"))
    return rows[:, 1] + 1j * rows[:, 2]


def test_the_guis_traces_are_corrected_and_rounded_while_the_driver_gets_raw_data():
    with opened("librevna") as (running, driver):
        assert driver.link.query("VNA:TRAC:DATA? S11") == "EMPTY"
        acquisition = driver.sweep(SETTINGS)
        assert_raw(running, acquisition)
        truth = running.bench.presented(acquisition.data.frequency_hz)
        assert 1e-9 < np.abs(trace(driver, "S11") - truth[:, 0, 0]).max() < 1e-6


def test_renamed_paused_held_and_deleted_traces_do_not_reach_the_drivers_data():
    with opened("librevna") as (running, driver):
        driver.sweep(SETTINGS)
        driver.link.write(
            "VNA:TRAC:RENAME S11 mine", "VNA:TRAC:PAUSE mine", "VNA:TRAC:TYPE S21 MAXHOLD", "VNA:TRAC:DEL S22"
        )
        paused, held = trace(driver, "mine"), trace(driver, "S21")
        running.bench.connect_standard(lambda frequency_hz: -np.ones(frequency_hz.size))
        assert_raw(running, driver.sweep(SETTINGS))
        assert driver.link.query("VNA:TRAC:LIST?") == "mine,S12,S21"
        assert np.array_equal(trace(driver, "mine"), paused) and np.array_equal(trace(driver, "S21"), held)


def test_the_guis_calibration_goes_off_only_by_losing_it_so_the_driver_leaves_it_on():
    with opened("librevna") as (_, driver):
        link = driver.link
        driver.sweep(SETTINGS)
        link.write("VNA:CAL:ACT None")
        assert link.query("VNA:CAL:ACTIVE?") == "SOLT_12"
        link.write("VNA:CAL:SAVE mine.cal", "VNA:CAL:RESET", "VNA:CAL:ACT SOLT_12")
        assert link.query("VNA:CAL:ACTIVE?") == "None"
        link.write("*CLS")
        raw = driver.sweep(SETTINGS).data.s[:, 0, 0]
        assert np.abs(trace(driver, "S11") - raw).max() < 1e-5
        assert link.query("VNA:CAL:LOAD? mine.cal") == "TRUE"
        assert link.query("VNA:CAL:ACTIVE?") == "SOLT_12"
