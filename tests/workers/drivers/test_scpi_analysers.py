"""The traps of the PNA, ENA, Copper Mountain and ZNB: the emulator has each, and the driver avoids it."""

from contextlib import contextmanager

import numpy as np
import pytest

from tests.workers.simulated import assert_raw, connect, opened, requests, settings_for, simulate
from workers.drivers.connection import Connection
from workers.drivers.protocols import InstrumentError
from workers.drivers.scpi import open_scpi


@contextmanager
def by_hand(name, **options):
    with simulate(name, **options) as running, open_scpi(Connection(running.address)) as link:
        yield running, link


def pose_as(running, model):
    emulator = running.server.emulator
    emulator.identity, emulator.model = emulator.identity.replace(emulator.model, model), model


@pytest.mark.parametrize("name", ["pna", "znb"])
def test_the_users_channel_is_held_but_never_changed_and_nothing_is_reset(name):
    with opened(name) as (running, driver):
        driver.sweep(settings_for(name))
        users = running.server.emulator.channels[1]
        assert (users.start_hz, users.points, users.correction, users.continuous) == (1e9, 51, True, False)
    assert not any(word in line for line in requests(running) for word in ("*RST", "DEL:ALL", "PRES"))


@pytest.mark.parametrize("name", ["pna", "ena", "znb"])
def test_identifying_changes_nothing(name):
    with opened(name) as (running, driver):
        assert driver.identify().max_points >= 100_001
    assert all("?" in line for line in requests(running)[1:])


@pytest.mark.parametrize("name", ["pna", "ena", "znb"])
def test_the_device_never_gets_more_power_than_was_asked_for(name):
    with opened(name) as (running, driver):
        running.server.emulator.output = False
        driver.sweep(settings_for(name, power_dbm=-40))
    assert running.server.emulator.strongest_dbm == -40
    assert running.server.emulator.output is False


@pytest.mark.parametrize("name", ["pna", "znb"])
def test_a_channel_left_by_a_killed_worker_is_cleared_away(name):
    with simulate(name) as running:
        with connect(running) as killed:
            killed.sweep(settings_for(name))
            killed.link._undo.clear()
        with connect(running) as driver:
            assert_raw(running, driver.sweep(settings_for(name)))
        assert list(running.server.emulator.channels) == [1]


@pytest.mark.parametrize("name", ["pna", "ena", "znb"])
def test_a_rounded_bandwidth_is_reported_as_the_instrument_has_it(name):
    with opened(name) as (_, driver):
        assert driver.sweep(settings_for(name, if_bandwidth_hz=1234)).settings["if_bandwidth_hz"] == 1500


@pytest.mark.parametrize("name", ["pna", "ena", "znb"])
def test_a_change_on_the_front_panel_is_noticed_and_then_put_right(name):
    with opened(name) as (running, driver):
        driver.sweep(settings_for(name))
        running.server.emulator.channels[driver.channel].stop_hz = 5e9
        with pytest.raises(InstrumentError, match="front panel"):
            driver.sweep(settings_for(name))
        assert driver.sweep(settings_for(name)).settings["stop_hz"] == 6e9


@pytest.mark.parametrize(("name", "complaint"), [("pna", "padded"), ("znb", "no reading")])
def test_a_sweep_that_was_cut_short_is_refused(name, complaint):
    with opened(name) as (running, driver):
        emulator, trigger = running.server.emulator, running.server.emulator.trigger

        def abort_at_once(channel):
            running.bench.time_scale = 1e6
            trigger(channel)
            emulator.start_operation(0)

        emulator.trigger = abort_at_once
        with pytest.raises(InstrumentError, match=complaint):
            driver.sweep(settings_for(name))


def test_frequencies_keep_every_hertz_which_32_bits_would_lose():
    with opened("pna") as (_, driver):
        axis = driver.sweep(settings_for("pna", start_hz=10e9 + 1, stop_hz=10e9 + 41)).data.frequency_hz
    assert (axis - 10e9).tolist() == list(range(1, 42))
    with by_hand("pna") as (_, link):
        link.write("SENS:FREQ:STAR 10000000001", "FORM REAL")
        assert np.frombuffer(link.block("SENS:X?"), ">f4")[0] == 10e9


def test_a_pna_gives_corrected_data_unless_asked_for_raw_and_lists_s21_before_s12():
    with by_hand("pna") as (running, link):
        running.bench.connect("amplifier")
        truth = running.bench.truth(link.numbers("SENS:X?"))
        assert link.numbers("CALC:DATA? SDATA").view(complex) == pytest.approx(truth[:, 0, 0])
        link.write("CALC:PAR:EXT 'gain','S21'", "MMEM:STOR:TRAC:FORM:SNP RI")
        columns = link.numbers("CALC:DATA:SNP:PORT? '1,2'").reshape(9, -1)
        assert columns[3] + 1j * columns[4] == pytest.approx(truth[:, 1, 0])
        assert not columns[5:].any()


def test_an_unlevelled_source_fails_the_sweep():
    with opened("pna") as (_, driver), pytest.raises(InstrumentError, match="Source unleveled"):
        driver.sweep(settings_for("pna", power_dbm=13))


def test_a_pna_that_waits_for_an_external_trigger_still_sweeps_and_goes_back_to_waiting():
    with opened("pna") as (running, driver):
        running.server.emulator.trigger_source = "EXT"
        assert_raw(running, driver.sweep(settings_for("pna")))
    assert running.server.emulator.trigger_source == "EXT"


def test_a_pna_with_one_reference_at_a_time_offers_no_switch_terms():
    with simulate("pna") as running:
        pose_as(running, "N5232B")
        with connect(running) as driver, pytest.raises(InstrumentError, match="cannot measure switch terms"):
            assert not driver.identify().switch_terms
            driver.switch_terms(settings_for("pna"))


def test_the_factory_correction_of_an_e5080_is_switched_off():
    with simulate("pna") as running:
        pose_as(running, "E5080B")
        with connect(running) as driver:
            assert_raw(running, driver.sweep(settings_for("pna")))


@pytest.mark.parametrize("name", ["ena", "copper-mountain"])
def test_raw_data_goes_stale_for_a_port_that_no_trace_drives(name):
    with by_hand(name) as (running, link):
        link.write("SENS:CORR:STAT OFF", "TRIG:SOUR BUS")
        first, second = (link.query("TRIG:SING", "*OPC?", "SENS:DATA:RAWD? S22") for _ in range(2))
        assert first == second
        with connect(running) as driver:
            driver.sweep(settings_for(name))
            running.bench.connect("attenuator")
            assert_raw(running, driver.sweep(settings_for(name)))


def test_only_a_single_trigger_makes_an_ena_wait_and_it_needs_an_armed_channel():
    with by_hand("ena", time_scale=1e6) as (running, link):
        assert link.query("TRIG:SOUR BUS", "TRIG", "*OPC?") == "1"
        assert link.number("TRIG:SING", "*OPC", "*ESR?") == 0
        link.write("ABOR", "INIT:CONT OFF", "TRIG:SING")
        with pytest.raises(InstrumentError, match="Trigger ignored"):
            link.check_errors("triggering")
        running.bench.time_scale = 0
        with connect(running) as driver:
            assert_raw(running, driver.sweep(settings_for("ena")))


def test_real_means_64_bits_on_an_ena_and_is_refused_by_a_copper_mountain():
    with by_hand("ena") as (_, link):
        link.write("FORM:DATA REAL", "SENS:FREQ:DATA?")
        assert link.wire.read_exactly(8) == b"#6000408"  # 51 points
    with by_hand("copper-mountain") as (_, link), pytest.raises(InstrumentError, match="Illegal parameter"):
        link.write("FORM:DATA REAL")
        link.check_errors("choosing a format")


def test_a_znb_has_no_wholly_raw_s_parameter_trace():
    with by_hand("znb") as (running, link):
        running.bench.connect("beatty")
        factory = link.numbers("CALC:DATA? NCD").view(complex)
        raw = running.bench.measure(link.numbers("CALC:DATA:STIM?"), 1e-9, -12).ratios[:, 1, 0]
        assert np.abs(factory / raw - 1).max() > 0.01
        link.write("CALC:DATA? UCD")
        with pytest.raises(InstrumentError, match="needs a wave or a ratio"):
            link.check_errors("reading")


def test_a_format_that_is_read_back_with_a_sign_is_restored():
    with opened("pna") as (running, driver):
        running.server.emulator.signs_format, running.server.emulator.data_format = True, "32"
        driver.sweep(settings_for("pna"))
    assert "FORM REAL,+32" in requests(running)
    assert running.server.emulator.data_format == "32"


def test_an_enas_other_armed_channels_are_not_swept():
    with opened("ena") as (running, driver):
        running.server.emulator.channels[2].continuous = True
        driver.sweep(settings_for("ena"))
    assert running.server.emulator.channels[2].record is None
