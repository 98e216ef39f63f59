import numpy as np
import pytest
import skrf

from measurements.errors import LabError
from tests.workers.simulated import connect, settings_for, simulate
from workers.simulator.analyser import AnalyserBench, Hardware
from workers.simulator.bench import CONNECTOR_REPEATABILITY, STANDARD_IMPERFECTION, Options
from workers.simulator.devices import analyser_devices

FREQUENCY_HZ = np.linspace(1e7, 6e9, 600)
DEVICES = analyser_devices(2.45e9)


def new_bench(name="pna", **options):
    return AnalyserBench(Hardware(1e7, 26.5e9), DEVICES, Options(name, **options))


def constant(s):
    return lambda frequency_hz: np.tile(np.array(s, dtype=complex), (frequency_hz.size, 1, 1))


def network(s11, s12, s21, s22):
    s = np.moveaxis(np.array([[s11, s12], [s21, s22]]), -1, 0)
    return skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY_HZ, unit="Hz"), s=s)


def test_raw_readings_are_what_scikit_rf_gets_by_cascading_and_terminating():
    bench = new_bench(noise_seed=0)
    bench.connect("amplifier")
    boxes = bench.error_boxes(FREQUENCY_HZ)
    first, second = (
        network(boxes.directivity[:, n], boxes.inward[:, n], boxes.outward[:, n], boxes.source_match[:, n])
        for n in (0, 1)
    )
    embedded = first ** network(*bench.presented(FREQUENCY_HZ).reshape(-1, 4).T) ** second.flipped()
    reverse, forward = (network(term, term, term, term).s11 for term in boxes.termination.T)
    expected = skrf.calibration.terminate(embedded, forward, reverse).s
    expected[:, 0, 1] += boxes.crosstalk[:, 0]
    expected[:, 1, 0] += boxes.crosstalk[:, 1]
    assert np.abs(bench.measure(FREQUENCY_HZ, 1e-12, -60).ratios - expected).max() < 1e-8


def test_the_truth_depends_on_name_seed_and_age_but_not_on_the_grid():
    def directivity(grid=FREQUENCY_HZ, **options):
        return new_bench(**options).error_boxes(grid).directivity

    assert np.array_equal(directivity()[::7], directivity(FREQUENCY_HZ[::7]))
    for other in ({"name": "ena"}, {"seed": 1}, {"age_hours": 1}):
        assert not np.allclose(directivity(), directivity(**other))


def test_noise_is_fresh_unless_seeded():
    def reading(**options):
        return new_bench(**options).measure(FREQUENCY_HZ, 1e3, 0).ratios

    assert np.array_equal(reading(noise_seed=3), reading(noise_seed=3))
    assert not np.array_equal(reading(), reading())


@pytest.mark.parametrize(("bandwidth_hz", "power_dbm", "expected"), [(200, 0, 3.16e-6), (2e4, -20, 3.16e-4)])
def test_noise_follows_bandwidth_and_power(bandwidth_hz, power_dbm, expected):
    bench = new_bench(noise_seed=0)
    bench.connect("load")
    first, second = (bench.measure(FREQUENCY_HZ, bandwidth_hz, power_dbm).ratios for _ in range(2))
    assert np.std((first - second).real) / np.sqrt(2) == pytest.approx(expected, rel=0.05)
    assert bench.noise(bandwidth_hz, power_dbm) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("age_hours", [0, 1000, 1e5])
def test_directivity_drifts_at_the_same_rate_at_any_age(age_hours):
    today, tomorrow = (new_bench(age_hours=age_hours + hours).error_boxes(FREQUENCY_HZ) for hours in (0, 24))
    assert np.abs(tomorrow.directivity - today.directivity) == pytest.approx(5e-4, rel=0.01)


@pytest.mark.parametrize("s", [[[-1]], [[0]], [[0, 1], [1, 0]]])
def test_a_standard_has_the_same_small_flaw_every_time_and_connectors_add_a_new_one(s):
    benches = [new_bench(noise_seed=seed) for seed in (0, 1)]
    for bench in benches:
        bench.connect_standard(constant(s))
    truth = benches[0].truth(FREQUENCY_HZ)
    ideal = np.array(s) if len(s) == 2 else s[0][0] * np.eye(2)
    assert STANDARD_IMPERFECTION / 4 < np.abs(truth - ideal).max() <= STANDARD_IMPERFECTION
    assert np.array_equal(truth, benches[1].truth(FREQUENCY_HZ))
    assert np.array_equal(truth[:, 0, 1], truth[:, 1, 0])
    change = np.abs(benches[0].presented(FREQUENCY_HZ) - benches[1].presented(FREQUENCY_HZ)).max()
    assert 0 < change < 5 * CONNECTOR_REPEATABILITY


def test_a_one_port_goes_on_the_port_named_and_leaves_the_other_open():
    bench = new_bench()
    bench.connect_standard(constant([[-1]]), port=2)
    assert bench.truth(FREQUENCY_HZ)[0] == pytest.approx(np.diag([1, -1]), abs=1e-3)
    with pytest.raises(LabError, match="no port 3"):
        bench.connect_standard(constant([[-1]]), port=3)


@pytest.mark.parametrize("name", [name for name in DEVICES if name != "amplifier"])
def test_devices_are_passive_and_reciprocal(name):
    bench = new_bench()
    bench.connect(name)
    s = bench.truth(np.geomspace(600, 26.5e9, 500))
    assert np.linalg.norm(s, 2, axis=(1, 2)).max() <= 1 + 1e-9
    assert np.array_equal(s[:, 0, 1], s[:, 1, 0])


def test_devices_do_what_their_titles_say():
    def decibels(name, frequency_hz, row, column, reversed=False):
        bench = new_bench()
        bench.connect(name, reversed)
        return 20 * np.log10(abs(bench.truth(np.array([frequency_hz]))[0, row, column]))

    assert decibels("attenuator", 1e8, 1, 0) == pytest.approx(-10, abs=0.02)
    assert decibels("filter", 2.45e9, 1, 0) > -1 > -40 > decibels("filter", 1.8e9, 1, 0)
    assert decibels("antenna", 2.45e9, 0, 0) < -20 < -1 < decibels("antenna", 1e9, 0, 0)
    assert decibels("amplifier", 1e9, 0, 1, reversed=True) > 14 > -30 > decibels("amplifier", 1e9, 0, 1)


def test_a_definition_that_fails_inside_the_emulator_is_the_error_shown():
    def too_short(frequency_hz):
        raise LabError("The kit ends at 1 GHz.")

    with pytest.raises(LabError, match="kit ends"), simulate("pna") as running, connect(running) as driver:
        running.bench.connect_standard(too_short)
        driver.sweep(settings_for("pna"))
