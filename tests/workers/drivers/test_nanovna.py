"""The traps of both NanoVNA protocols: that the emulator has each, and the driver avoids it."""

import numpy as np
import pytest

from tests.workers.simulated import assert_raw, connect, opened, requests, settings_for, simulate
from workers.drivers.protocols import InstrumentError


def test_the_original_firmware_ignores_the_raw_bit_and_loses_an_unsaved_calibration():
    with opened("nanovna") as (running, driver):
        driver.shell.tell("edelay 0")
        table = driver.shell.table("scan 400000000 470000000 11 63", 5, 11)
        assert table[:, 3] + 1j * table[:, 4] == pytest.approx(
            running.bench.truth(table[:, 0])[:, 1, 0], abs=1e-8
        )
        assert running.server.emulator.calibration == "saved"


def test_the_driver_keeps_an_unsaved_calibration_and_allows_readings_above_one():
    with opened("nanovna") as (running, driver):
        assert np.abs(driver.sweep(settings_for("nanovna")).data.s).max() > 2
    assert running.server.emulator.calibration == "unsaved"
    assert requests(running)[-3:] == ["resume", "edelay 120.000000000", "cal on"]


def test_a_calibration_that_was_off_stays_off():
    with opened("nanovna") as (running, driver):
        running.server.emulator.correcting = False
        driver.sweep(settings_for("nanovna"))
    assert not running.server.emulator.correcting


def test_firmware_without_a_mask_is_read_from_its_buffers_which_hold_101_rows():
    with simulate("nanovna") as running:
        running.server.emulator.version = "0.4.5"
        with connect(running) as driver:
            assert_raw(running, driver.sweep(settings_for("nanovna")))
            assert len(driver.shell.ask("data 0").splitlines()) == 101


def test_the_display_buffer_is_stale_while_the_unit_runs_free():
    with opened("nanovna") as (running, driver):
        before = driver.shell.ask("data 1")
        running.bench.connect("thru")
        assert driver.shell.ask("data 1") == before
        assert_raw(running, driver.sweep(settings_for("nanovna")))


def test_a_dislord_build_from_before_the_raw_bit_has_its_calibration_switched_off():
    with simulate("nanovna-h4") as running:
        emulator = running.server.emulator
        emulator.info, emulator.MASK_BITS = emulator.info[:2], 7
        with connect(running) as driver:
            assert_raw(running, driver.sweep(settings_for("nanovna-h4")))
        assert emulator.correcting


@pytest.mark.parametrize(("name", "expected_hz"), [("nanovna", 300), ("nanovna-h4", 250)])
def test_bandwidth_is_set_in_each_firmwares_own_way(name, expected_hz):
    with opened(name) as (running, driver):
        read = driver.sweep(settings_for(name, if_bandwidth_hz=250, power_dbm=5)).settings
        assert read["if_bandwidth_hz"] == running.server.emulator.bandwidth_hz == expected_hz
        assert read["power_dbm"] is None


def test_dislord_takes_a_bandwidth_in_hertz_for_a_divider():
    with opened("nanovna-h4") as (_, driver):
        assert driver.shell.ask("bandwidth 1000") == "bandwidth 488 (8Hz)"


def test_a_narrow_bandwidth_makes_scans_short_enough_to_cancel_between():
    with opened("nanovna-h4") as (running, driver):
        assert_raw(running, driver.sweep(settings_for("nanovna-h4", if_bandwidth_hz=10)))
    assert max(int(line.split()[3]) for line in requests(running) if line.startswith("scan")) <= 11


@pytest.mark.parametrize("name", ["nanovna", "nanovna-h4"])
def test_a_complaint_in_place_of_data_is_shown(name):
    with opened(name) as (running, driver), pytest.raises(InstrumentError, match="exceeds range 20"):
        running.server.emulator.MAX_POINTS = 20
        driver.sweep(settings_for(name))


def test_a_tinysa_is_not_taken_for_a_nanovna():
    with simulate("nanovna") as running:
        running.server.emulator.info = ["tinySA v0.3"]
        with pytest.raises(InstrumentError, match="but is not one"), connect(running):
            pass


@pytest.mark.parametrize("name", ["nanovna", "nanovna-v2"])
def test_a_port_has_one_client_at_a_time(name):
    with opened(name) as (running, driver):
        with pytest.raises(InstrumentError, match="no other program has it open"), connect(running):
            pass
        assert_raw(running, driver.sweep(settings_for(name)))


def test_a_v2_queue_holds_the_previous_device_and_starts_anywhere():
    with opened("nanovna-v2") as (running, driver):
        running.bench.connect("load")
        driver.sweep(settings_for("nanovna-v2"))
        running.bench.connect("thru")
        stale = driver._read_records(41, 41)
        assert stale["index"][0] != 0
        assert np.abs(stale["waves"][:, 2]).max() < 0.01 * 2**30
        assert_raw(running, driver.sweep(settings_for("nanovna-v2")))


def test_points_that_a_slow_reader_lost_are_taken_from_the_next_pass():
    with opened("nanovna-v2") as (running, driver):
        running.server.emulator.lose_records = 70
        assert_raw(running, driver.sweep(settings_for("nanovna-v2", points=300)))
    assert sum(int(line.split()[-1]) for line in requests(running) if "FIFO" in line) > 300


def test_the_v2_axis_is_start_plus_whole_steps_and_not_the_stop_asked_for():
    with opened("nanovna-v2") as (_, driver):
        read = driver.sweep(settings_for("nanovna-v2", start_hz=1e6, stop_hz=2e6, points=7)).settings
    assert read["stop_hz"] == 1e6 + 6 * 166_666


def test_the_wrong_first_point_of_the_oldest_firmware_is_measured_again():
    with simulate("nanovna-v2") as running:
        running.server.emulator.firmware, running.server.emulator.registers[0xF4] = (1, 1), 1
        running.bench.connect("thru")
        with connect(running) as driver:
            assert_raw(running, driver.sweep(settings_for("nanovna-v2", start_hz=50e3)))


def test_a_half_sent_write_from_an_earlier_client_is_flushed():
    with simulate("nanovna-v2") as running:
        with connect(running) as earlier:
            earlier.wire.send(b"\x23\x00\x01")
        with connect(running) as driver:
            assert_raw(running, driver.sweep(settings_for("nanovna-v2")))


def test_a_record_with_a_wrong_check_value_is_refused():
    with opened("nanovna-v2") as (running, driver), pytest.raises(InstrumentError, match="makes no sense"):
        take = running.server.emulator._take

        def flip_one_bit(count):
            records = take(count)
            records[5, 10] ^= 4
            return records

        running.server.emulator._take = flip_one_bit
        driver.sweep(settings_for("nanovna-v2"))


def test_a_unit_that_clamps_its_points_is_not_waited_for_for_ever():
    with (
        opened("nanovna-v2") as (running, driver),
        pytest.raises(InstrumentError, match="never sent 11 of 41"),
    ):
        running.server.emulator.max_points = 30
        driver.sweep(settings_for("nanovna-v2"))


def test_a_litevna_sweeps_to_6_ghz_again_after_leaving_usb_mode():
    with simulate("litevna") as running:
        for _ in range(2):
            with connect(running) as driver:
                assert (driver.identify().model, driver.identify().max_hz) == ("LiteVNA", 6.3e9)
                assert_raw(running, driver.sweep(settings_for("litevna")))


def test_the_bootloader_is_recognised():
    with simulate("nanovna-v2") as running:
        running.server.emulator.registers[0xF3] = 0xFF
        with pytest.raises(InstrumentError, match="bootloader"), connect(running):
            pass
