from dataclasses import replace

import numpy as np
import pytest

from calibration.uncertainty import Conditions, Influences, LivePropagator, Measurement, Propagator
from measurements.network import Network
from measurements.uncertainty import UncertaintyError
from tests.calibration.synthetic import CASES, Bench
from tests.calibration.uncertainty.bench import ANALYSER, Analyser, multistate, three_probe

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CONDITIONS = Conditions(averages=4, age_s=5000)


def assert_live_is_full(propagator, measurement):
    full = propagator.evaluate(measurement, trials=0)
    live = LivePropagator(propagator, measurement.raw.frequency_hz).frame(measurement)
    assert live.u_re == pytest.approx(full.u_re, rel=1e-3)
    assert live.u_im == pytest.approx(full.u_im, rel=1e-3)
    assert live.r == pytest.approx(full.r, abs=1e-3)
    assert live.notes() == full.notes()


@pytest.mark.parametrize("method", CASES)
def test_a_frame_has_the_same_uncertainty_as_a_saved_run(method):
    bench = Bench.random(2, points=7, smooth=True).for_method(method)
    measurement = Measurement(bench.measure(bench.device), conditions=CONDITIONS)
    assert_live_is_full(Propagator(bench.recipe(method), ANALYSER), measurement)


def test_so_has_a_frame_between_the_calibrations_points():
    measurement = Analyser(30, band=(5e9, 6e9)).measurement()
    assert_live_is_full(Propagator(Analyser(51).recipe("solt"), ANALYSER), measurement)


def test_so_has_one_ports_reflection():
    bench = Analyser(5)
    raw = bench.measurement().raw
    measurement = replace(bench.measurement(), raw=Network(raw.frequency_hz, raw.s[:, 1, 1]), port=2)
    assert_live_is_full(Propagator(bench.recipe("solt"), ANALYSER), measurement)


def test_so_has_a_reflectometers():
    recipe, raw, _ = multistate(4)
    assert_live_is_full(Propagator(recipe), Measurement(raw))


def test_with_nothing_stated_a_frame_says_so():
    bench = Bench.random(0)
    live = LivePropagator(Propagator(bench.recipe("solt")), bench.frequency_hz)
    assert not live.frame(Measurement(bench.measure(bench.device))).stated


def test_a_three_probe_frame_near_a_short_uses_monte_carlo():
    recipe, raw = three_probe(np.array([0.3, -1.0]))
    propagator = Propagator(recipe, Influences(noise_floor=1e-3))
    frame = LivePropagator(propagator, raw.frequency_hz).frame(Measurement(raw))
    assert frame.nonlinear.ravel().tolist() == [False, True]
    assert frame.u_re == pytest.approx(propagator.evaluate(Measurement(raw)).u_re, rel=0.15)


def test_a_frame_on_another_grid_is_refused():
    bench = Analyser(5)
    with pytest.raises(UncertaintyError, match="frequencies have changed"):
        LivePropagator(Propagator(bench.recipe("solt")), bench.grid).frame(Analyser(6).measurement())
