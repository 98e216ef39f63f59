"""What holds for every analyser's driver, each against its own emulator."""

import math
import socket
from contextlib import suppress

import numpy as np
import pytest
import skrf

from tests.workers.simulated import (
    ANALYSERS,
    CancelWhen,
    assert_raw,
    connect,
    opened,
    requests,
    settings_for,
    simulate,
)
from workers import drivers, simulator
from workers.drivers.connection import Unattended
from workers.drivers.contract import run_checks
from workers.drivers.protocols import Cancelled, InstrumentError, PowerSweepSettings

every_analyser = pytest.mark.parametrize("name", ANALYSERS)
WITH_POWER = ["pna", "ena", "copper-mountain", "znb", "librevna"]
# For each emulator, a request that is answered in the course of a sweep.
DURING_A_SWEEP = {
    "pna": "RDATA",
    "ena": "RAWD",
    "copper-mountain": "RAWD",
    "znb": "UCD",
    "librevna": "UNLO",
    "nanovna": "scan",
    "nanovna-h4": "scan",
    "nanovna-v2": "FIFO",
    "litevna": "FIFO",
}


class Unplugged(Exception):
    """Ends a test whose serial port has gone for good."""


def as_skrf(frequency_hz, s):
    return skrf.Network(frequency=skrf.Frequency.from_f(frequency_hz, unit="Hz"), s=s)


def settled_panel(running):
    """A V2 acknowledges nothing, so only a later question shows that it has read all that came before."""
    if running.driver == "nanovna-v2":
        with connect(running):
            pass
    return running.server.emulator.panel()


def test_every_simulation_has_a_driver_and_every_driver_a_simulation():
    simulated = {item.driver for item in [*simulator.SIMULATIONS.values(), *simulator.MODULES.values()]}
    assert simulated == set(drivers.DRIVERS)
    for entry in drivers.DRIVERS.values():
        drivers.check_address(entry.example_address)


@every_analyser
def test_the_checks_for_real_hardware_pass_and_leave_the_instrument_as_it_was(name):
    with simulate(name) as running:
        before = running.server.emulator.panel()
        outcomes = list(run_checks("analyser", lambda attendant: connect(running, attendant)))
        assert [outcome for outcome in outcomes if outcome.verdict == "failed"] == []
        assert sum(outcome.verdict == "passed" for outcome in outcomes) >= 6
        assert "(simulated)" in outcomes[0].detail
        assert settled_panel(running) == before


@every_analyser
def test_data_is_uncorrected_though_the_user_has_a_calibration_on_and_follows_the_device(name):
    with opened(name) as (running, driver):
        for device in ("filter", "attenuator"):
            running.bench.connect(device)
            acquisition = driver.sweep(settings_for(name))
            assert_raw(running, acquisition)
            assert np.abs(acquisition.data.s - running.bench.truth(acquisition.data.frequency_hz)).max() > 0.1


@pytest.mark.parametrize(
    ("name", "points"),
    [("ena", 3203), ("librevna", 4502), ("nanovna", 203), ("nanovna-h4", 402), ("nanovna-v2", 1025)],
)
def test_a_sweep_that_is_too_long_is_split_and_its_progress_only_rises(name, points):
    class Watcher(Unattended):
        reports = []

        def check(self, progress=None):
            self.reports += [] if progress is None else [progress]

    with simulate(name) as running, connect(running, Watcher()) as driver:
        acquisition = driver.sweep(settings_for(name, points=points))
        assert_raw(running, acquisition)
    assert acquisition.data.points == points
    assert np.ptp(np.diff(acquisition.data.frequency_hz)) <= 2
    assert Watcher.reports == sorted(Watcher.reports)
    assert 0.5 <= Watcher.reports[-1] <= 1


@pytest.mark.parametrize("name", ["pna", "copper-mountain", "znb"])
def test_switch_terms_let_an_outside_eight_term_calibration_recover_the_device(name):
    settings = settings_for(name, if_bandwidth_hz=10, power_dbm=-25)
    with opened(name) as (running, driver):
        measured, ideals = [], []
        for device in ("amplifier", "short", "open", "load", "thru"):
            running.bench.connect(device)
            network = driver.sweep(settings).data
            measured.append(as_skrf(network.frequency_hz, network.s))
            ideals.append(as_skrf(network.frequency_hz, running.bench.truth(network.frequency_hz)))
        terms = [as_skrf(network.frequency_hz, term) for term in driver.switch_terms(settings)]

    def error(switch_terms):
        calibration = skrf.calibration.EightTerm(measured[1:], ideals[1:], switch_terms=switch_terms)
        return np.abs(calibration.apply_cal(measured[0]).s - ideals[0].s).max()

    assert error(terms) < 2e-3  # Of a gain of 5.
    assert error(terms[::-1]) > 2e-2


@pytest.mark.parametrize("name", WITH_POWER)
def test_a_power_sweep_shows_the_amplifier_compressing(name):
    with opened(name) as (running, driver):
        running.bench.connect("amplifier")
        top_dbm = min(driver.identify().max_power_dbm, 8)
        sweep = driver.sweep_power(PowerSweepSettings(1e9, -30, top_dbm, 11, 100)).data
        expected = running.bench.measure(np.full(11, 1e9), 1e-9, sweep.power_dbm).ratios
        assert_raw(running, driver.sweep(settings_for(name, power_dbm=-30)))
    assert sweep.power_dbm == pytest.approx(np.linspace(-30, top_dbm, 11))
    assert sweep.frequency_hz == 1e9
    assert np.abs(sweep.s - expected).max() < 5e-3
    assert abs(sweep.s[-1, 1, 0]) < 0.98 * abs(sweep.s[0, 1, 0])


@pytest.mark.parametrize("name", WITH_POWER)
def test_settings_left_out_are_the_users_own(name):
    with opened(name) as (_, driver):
        driver.sweep(settings_for(name))
        read = driver.sweep(settings_for(name, if_bandwidth_hz=None, power_dbm=None)).settings
    assert (read["if_bandwidth_hz"], read["power_dbm"]) == (3000, -12)


@pytest.mark.parametrize("name", WITH_POWER)
def test_a_cap_on_power_holds_however_the_power_is_chosen(name):
    with simulate(name) as running, connect(running, max_power_dbm=-20) as driver:
        assert driver.identify().max_power_dbm == -20
        for power_dbm in (-19, None):  # The user's own is -12 dBm.
            with pytest.raises(InstrumentError, match=r"power .* to -20 dBm"):
                driver.sweep(settings_for(name, power_dbm=power_dbm))
        with pytest.raises(InstrumentError, match=r"power .* to -20 dBm"):
            driver.sweep_power(PowerSweepSettings(1e9, -30, -10, 11))
        assert driver.sweep(settings_for(name, power_dbm=-20)).settings["power_dbm"] == -20


@every_analyser
def test_impossible_settings_are_refused_before_anything_is_sent(name):
    with opened(name) as (running, driver):
        sent = len(running.server.log)
        for changes, complaint in [
            ({"stop_hz": 1e12}, "frequency .* not 1 THz"),
            ({"start_hz": math.nan}, "frequency"),
            ({"start_hz": 8e8, "stop_hz": 7e8}, "above the start"),
            ({"points": 1}, "number of points"),
            ({"points": 10**7}, "number of points"),
        ]:
            with pytest.raises(InstrumentError, match=complaint):
                driver.sweep(settings_for(name, **changes))
        assert len(running.server.log) == sent


@pytest.mark.parametrize("name", ["pna", "ena", "znb", "librevna", "nanovna-h4", "nanovna-v2"])
def test_a_slow_sweep_is_cancelled_midway_and_the_instrument_restored(name):
    started = {"pna": "MODE SING", "ena": "TRIG:SING", "znb": ":IMM", "librevna": "SINGLE TRUE"}
    request = started.get(name, DURING_A_SWEEP[name])
    # A NanoVNA must finish the scan that it has begun. The others would take hours.
    with simulate(name, time_scale=0.5 if name.startswith("nano") else 1e4) as running:
        before = running.server.emulator.panel()
        attendant = CancelWhen(lambda: any(request in line for line in requests(running)))
        with pytest.raises(Cancelled), connect(running, attendant) as driver:
            driver.sweep(settings_for(name, points=1000))
        assert settled_panel(running) == before


@pytest.mark.parametrize(
    "name", ["pna", "copper-mountain", "librevna", "nanovna", "nanovna-h4", "nanovna-v2"]
)
@pytest.mark.parametrize(
    ("fault", "complaint"),
    [("hang", "did not answer"), ("garbage", "makes no sense"), ("short", "broke off"), ("drop", "dropped")],
)
def test_a_fault_in_a_sweep_is_named_and_the_next_sweep_is_right(name, fault, complaint):
    class Impatient(Unattended):
        """Cuts the wait short only once the fault has struck, so a busy machine does no harm."""

        def check(self, progress=None):
            if spoiled.times == 0 and (fault == "hang" or (fault == "short" and wire._received.strip())):
                wire.timeout_s = 0.01

    with simulate(name) as running, suppress(Unplugged):
        before = running.server.emulator.panel()
        with connect(running) as driver:
            wire = getattr(driver, "link", getattr(driver, "shell", driver)).wire
            spoiled = running.server.inject(fault, on=DURING_A_SWEEP[name])
            wire.attendant = Impatient()
            with pytest.raises(InstrumentError, match=complaint):
                driver.sweep(settings_for(name, points=3))
            wire.attendant, wire.timeout_s = Unattended(), 10
            if fault == "drop" and running.address.startswith("ASRL"):
                raise Unplugged
            assert_raw(running, driver.sweep(settings_for(name)))
        assert settled_panel(running) == before


@pytest.mark.parametrize("name", ["pna", "ena", "znb", "librevna", "nanovna", "nanovna-v2", "librecal"])
def test_an_instrument_that_is_off_says_so(name):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # Ours, but not listening.
        address = f"TCPIP0::127.0.0.1::{silent.getsockname()[1]}::SOCKET"
        if drivers.DRIVERS[name].example_address.startswith("ASRL"):
            address = "ASRL/dev/labweb-absent::INSTR"
        with pytest.raises(InstrumentError, match=r"Cannot reach .* Check"), drivers.connect(name, address):
            pass


@pytest.mark.parametrize(
    ("name", "driver", "complaint"),
    [
        ("znb", "pna", "ZNB8-2Port, which is not a PNA"),
        ("pna", "ena", "N5222B, which is not an ENA"),
        ("ena", "znb", "E5071C, which is not a ZNB"),
        ("pna", "librevna", "not a LibreVNA"),
        ("nanovna-v2", "nanovna", "is a NanoVNA V2"),
        ("nanovna-h4", "nanovna-v2", "with a text shell"),
    ],
)
def test_the_wrong_driver_says_what_it_found(name, driver, complaint):
    with (
        simulate(name) as running,
        pytest.raises(InstrumentError, match=complaint),
        drivers.connect(driver, running.address),
    ):
        pass
