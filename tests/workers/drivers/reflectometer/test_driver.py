from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from calibration import recipes
from calibration.reflectometers.design import short_offsets
from calibration.reflectometers.displacement import displacement
from measurements.errors import LabError
from workers import drivers, simulator
from workers.drivers.protocols import Cancelled, InstrumentError
from workers.drivers.reflectometer.driver import SeriesSettings
from workers.simulator.bench import Device


class Job:
    def __init__(self, on_check=lambda progress: None, on_ask=lambda instruction: None):
        self.on_check, self.ask = on_check, on_ask

    def check(self, progress=None):
        self.on_check(progress)


def running(name):
    return simulator.simulate(name, noise_seed=1, time_scale=0)


@contextmanager
def opened(sim, attendant=None, **changes):
    with drivers.connect(sim.driver, sim.address, config=sim.config | changes, attendant=attendant) as driver:
        yield driver


def few(name, points=4, **changes):
    return replace(simulator.SIMULATIONS[name].settings, points=points, **changes)


def requests(sim, part):
    return [request for _, request in sim.bench.servers[part].log.copy()]


def calibrate(sim, driver, settings, method=None):
    whole = driver.composition
    sim.bench.connect("load")
    standards = [recipes.Standard("load", driver.sweep(settings).data)]
    for offset in short_offsets(settings.start_hz, settings.stop_hz, whole.guide, method or whole.method):
        sim.bench.connect_standard(lambda f, offset=offset: whole.guide.short(f, offset))
        standards.append(recipes.Standard("short", driver.sweep(settings).data, offset=offset))
    return recipes.Recipe(method or whole.method, standards, options=whole.options).solve()


@pytest.mark.parametrize(
    ("name", "method", "limit"),
    [
        ("three-probe", None, 0.004),
        ("multistate", None, 0.025),
        ("multistate", "multistate-piston", 0.025),
        ("multistate-switch", None, 0.001),
        ("six-port", None, 0.001),
    ],
)
def test_each_bench_is_calibrated_and_measures_its_cavity(name, method, limit):
    with running(name) as sim, opened(sim) as driver:
        assert driver.identify().simulated and driver.identify().ports == 1
        terms = calibrate(sim, driver, few(name), method)
        sim.bench.connect("cavity")
        device = terms.correct(driver.sweep(few(name)).data)
        assert abs(device.s - sim.bench.truth(device.frequency_hz)).max() < limit
        assert device.flags == ()
        assert not sim.bench.source.on


def test_a_series_follows_a_moving_target():
    with running("three-probe") as sim:
        moved = [0.0]

        def move(progress):
            if progress is not None:
                moved[0] = 0.05 * progress

        with opened(sim, Job(move)) as driver:
            terms, guide = calibrate(sim, driver, few("three-probe", 2)), driver.composition.guide
            sim.bench.attach(Device("Target", lambda f: 0.5 * guide.short(f, moved[0])[:, None, None]))
            readings = driver.series(SeriesSettings(12.4e9, 25, interval_s=0.002, power_dbm=0)).data
    assert readings.time_s[0] == 0 and (np.diff(readings.time_s) > 0).all()
    assert displacement(terms.correct(readings), guide).metres == pytest.approx(
        np.arange(25) * 0.002, abs=2e-5
    )


def test_a_switch_never_moves_with_rf_on_in_a_sweep_or_a_series():
    with running("multistate-switch") as sim, opened(sim) as driver:
        swept = driver.sweep(few("multistate-switch", 1, stop_hz=33e9)).data.powers
        assert driver.series(SeriesSettings(33e9, 2, power_dbm=0)).data.powers == pytest.approx(
            np.tile(swept, (2, 1)), rel=0.01
        )
        assert not sim.bench.servers["switch"].emulator.switched_hot


def test_a_person_is_asked_once_for_each_state_with_rf_off():
    with running("multistate") as sim:
        asked = []
        job = Job(on_ask=lambda instruction: asked.append((instruction, sim.bench.source.on)))
        with opened(sim, job, states={"kind": "person", "positions": [0, 0.00135, 0.0027]}) as driver:
            assert driver.sweep(few("multistate")).data.powers.shape == (4, 3)
            with pytest.raises(InstrumentError, match="cannot wait for a person"):
                driver.series(SeriesSettings(34e9, 5))
    assert asked == [
        (f"State {n} of 3: Set the piston to {mm} mm.", False) for n, mm in enumerate((0, 1.35, 2.7), 1)
    ]


def test_identifying_changes_nothing_and_a_sweep_is_undone_afterwards():
    with running("six-port") as sim:
        sensors = sim.bench.servers["meter"].emulator.sensors
        before = [replace(sensor) for sensor in sensors]
        with opened(sim) as driver:
            driver.identify()
            assert all("?" in request or request == "*CLS" for request in requests(sim, "generator"))
            assert driver.sweep(few("six-port", power_dbm=-3)).settings["power_dbm"] == -3
        assert sensors == before
        assert (sim.bench.source.frequency_hz, sim.bench.source.power_dbm) == (1e9, -20)
        assert len({client for client, _ in sim.bench.servers["meter"].log.copy()}) == 1


@pytest.mark.parametrize("ending", [Cancelled, KeyboardInterrupt, SystemExit, ZeroDivisionError])
def test_rf_goes_off_however_the_job_ends(ending):
    with running("three-probe") as sim:

        def end(progress):
            if sim.bench.source.on:
                raise ending

        with opened(sim, Job(end)) as driver:
            for measure in (
                lambda: driver.sweep(few("three-probe")),
                lambda: driver.series(SeriesSettings(9e9, 9)),
            ):
                with pytest.raises(ending):
                    measure()
                assert not sim.bench.source.on


@pytest.mark.parametrize("fault", ["garbage", "drop"])
@pytest.mark.parametrize(("part", "request_"), [("meter", "READ2?"), ("generator", "OUTP:STAT ON")])
def test_rf_goes_off_when_a_part_fails(part, request_, fault):
    with running("six-port") as sim, opened(sim) as driver:
        sim.bench.servers[part].inject(fault, on=request_)
        with pytest.raises(InstrumentError):
            driver.sweep(few("six-port"))
        assert not sim.bench.source.on
        assert driver.sweep(few("six-port")).data.powers.shape == (4, 3)


def test_switching_off_is_tried_again_and_a_failure_is_spelt_out():
    with running("six-port") as sim, opened(sim) as driver:
        sim.server.inject("drop", on="OUTP:STAT OFF")
        driver.switch_off()
        sim.server.inject("drop", on="OUTP:STAT OFF", times=2)
        with pytest.raises(InstrumentError, match="RF may still be on"):
            driver.switch_off()


@pytest.mark.parametrize("asked", [0.5, None, float("nan")])
def test_the_power_ceiling_holds_even_for_a_level_left_on_the_generator(asked):
    with running("six-port") as sim, opened(sim, max_power_dbm=None) as driver:
        sim.bench.source.power_dbm = 15
        with pytest.raises(InstrumentError, match=r"power .* to 0 dBm"):
            driver.sweep(few("six-port", power_dbm=asked))
        with pytest.raises(InstrumentError, match=r"power .* to 0 dBm"):
            driver.series(SeriesSettings(3e9, 5, power_dbm=asked))
        assert not any("STAT ON" in request for request in requests(sim, "generator"))


def test_a_frequency_outside_the_guides_band_is_refused():
    with running("three-probe") as sim, opened(sim, min_hz=None) as driver:
        with pytest.raises(InstrumentError, match=r"from 6\.557"):
            driver.sweep(few("three-probe", start_hz=5e9))
        with pytest.raises(LabError, match="cut-off"):
            driver.series(SeriesSettings(5e9, 5))


def test_pulse_modulation_and_a_dead_reference_are_named():
    with running("three-probe") as sim:
        backwards = {**sim.config["detectors"][2], "polarity": "positive"}
        changes = {"detectors": sim.config["detectors"][:1], "reference": backwards}
        with opened(
            sim, Job(), states={"kind": "person", "instructions": ["a", "b", "c"]}, **changes
        ) as driver:
            with pytest.raises(InstrumentError, match="reference detector reads no power"):
                driver.sweep(few("three-probe"))
            sim.bench.source.pulsed = True
            with pytest.raises(InstrumentError, match="pulse modulation"):
                driver.sweep(few("three-probe"))


def test_a_stuck_switch_is_named():
    with running("multistate-switch") as sim, opened(sim) as driver:
        sim.bench.servers["switch"].emulator.stuck = True
        with pytest.raises(InstrumentError, match="did not close 101"):
            driver.sweep(few("multistate-switch"))


def test_a_jammed_piston_is_named():
    with (
        running("multistate") as sim,
        opened(sim, states=sim.config["states"] | {"move_timeout_s": 0.05}) as driver,
    ):
        sim.bench.servers["motor"].emulator.jammed = True
        with pytest.raises(InstrumentError, match=r"did not reach 1\.\d+ mm.*it is at 0 mm"):
            driver.sweep(few("multistate"))


@pytest.mark.parametrize("changes", [{"done": None}, {"where": None}, {"done": "*OPC?"}])
def test_no_reading_is_taken_while_the_piston_moves(changes):
    with running("multistate") as sim:
        sim.bench.time_scale, motor, moving = 0.5, sim.bench.servers["motor"].emulator, []
        job = Job(lambda progress: moving.append(motor.busy and sim.bench.source.on))
        with opened(sim, job, states=sim.config["states"] | changes) as driver:
            driver.sweep(few("multistate", 2))
    assert moving and not any(moving)


def test_meters_are_zeroed_with_rf_off():
    with running("six-port") as sim, opened(sim) as driver:
        sim.bench.switch_rf(True)
        driver.zero()
        assert all(sensor.zeroed for sensor in sim.bench.servers["meter"].emulator.sensors)


@pytest.mark.filterwarnings("ignore:It is not known whether this device:FutureWarning")
def test_an_outside_client_drives_the_emulated_generator():
    from pymeasure.instruments.agilent import Agilent8257D

    with running("six-port") as sim:
        client = Agilent8257D(sim.address, visa_library="@py", read_termination="\n", write_termination="\n")
        client.frequency, client.power = 3e9, -7
        client.enable()
        assert (client.frequency, client.power, client.is_enabled) == (3e9, -7, True)
        assert sim.bench.source.on
        client.adapter.close()
