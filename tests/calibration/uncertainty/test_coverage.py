"""The stated 95 % region must hold the truth 93 to 97 % of the time."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.recipes import Recipe, Standard
from calibration.uncertainty import Conditions, Influences, Measurement, Propagator
from measurements.uncertainty import magnitude_band, region_factor
from tests.calibration.synthetic import CASES, FORWARD_ONLY, Bench, two_port
from tests.calibration.uncertainty.bench import ANALYSER, DEVICE, Analyser, multistate, three_probe

TRIALS = 2500


def coverage(covariance, errors):
    return np.mean(covariance.distance(errors) <= region_factor(0.95), axis=0)


def held(propagator, measurement, truth):
    s = propagator.terms.correct(measurement.raw, measurement.reversed).s
    return coverage(propagator.evaluate(measurement, trials=0).total, s - truth)


@pytest.mark.parametrize(
    "method", ["solt", "solr", "trl", "multiline-trl", "lrm", "eight-term", "adapter-swap"]
)
def test_the_region_holds_the_truth_with_every_influence_drawn(method):
    bench = Analyser(TRIALS)
    propagator = Propagator(bench.recipe(method), ANALYSER)
    assert held(propagator, bench.measurement(), DEVICE) == pytest.approx(np.full((2, 2), 0.95), abs=0.02)


@pytest.mark.parametrize(
    "kind", ["noise_floor", "trace", "connector", "cable", "drift", "adapter", "definition"]
)
def test_the_region_holds_the_truth_with_one_influence_alone(kind):
    influences = Influences(
        **{name: level for name, level in ANALYSER.stated().items() if name.startswith(kind)}
    )
    bench = Analyser(TRIALS, influences=influences, definition=0.001 * (kind == "definition"))
    propagator = Propagator(bench.recipe("adapter-swap"), influences)
    assert held(propagator, bench.measurement(), DEVICE) == pytest.approx(np.full((2, 2), 0.95), abs=0.02)


def test_the_region_holds_the_truth_for_one_paths_two_sweeps():
    bench = Analyser(TRIALS)
    measurement = replace(bench.measurement(), reversed=bench.measurement(DEVICE[::-1, ::-1]).raw)
    propagator = Propagator(bench.recipe("one-path"), ANALYSER)
    assert held(propagator, measurement, DEVICE) == pytest.approx(np.full((2, 2), 0.95), abs=0.02)


def test_the_region_holds_the_truth_for_a_multistate_reflectometer():
    """Its fit is slow, so the regions stated for 20 devices are each tried on 125 other calibrations."""
    recipe, raw, _ = multistate(20, seed=1)
    stated = Propagator(recipe).evaluate(Measurement(raw), trials=0).total[:, 0, 0]
    recipe, raw, truth = multistate(TRIALS)
    errors = (recipe.solve().correct(raw).s[:, 0, 0] - truth).reshape(-1, 20)
    assert coverage(stated, errors).mean() == pytest.approx(0.95, abs=0.02)


def test_the_region_holds_the_truth_when_probes_are_misplaced():
    truth = 0.5 * np.exp(1j * np.arange(TRIALS))
    recipe, raw = three_probe(truth, np.random.default_rng(1), noise=0, spacing=2e-5)
    propagator = Propagator(recipe, Influences(probe_spacing_m=2e-5, noise_floor=1e-6))
    errors = propagator.terms.correct(raw).s[:, 0, 0] - truth
    stated = propagator.evaluate(Measurement(raw), trials=0).total[:, 0, 0]
    assert np.mean(np.abs(errors.real) <= 1.96 * stated.u_re) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    ("radius", "trials"), [(1, None), (1, 1200), (0.98, None), (0.95, None), (0.9, None)]
)
def test_the_band_holds_the_magnitude_that_three_probes_read_near_a_short(radius, trials):
    truth = radius * np.exp(1j * np.arange(1500))
    recipe, raw = three_probe(truth, np.random.default_rng(2))
    # So many averages of the load leave the device's noise alone, as in the simulation.
    propagator = Propagator(recipe, Influences(trace_noise=1e-3), Conditions(averages=10**6))
    stated = propagator.evaluate(Measurement(raw), trials=trials).total
    band = magnitude_band(propagator.terms.correct(raw).s, stated)
    # The band is even and the spread is not, so it may hold the whole of the nearer tail too.
    assert 0.95 <= np.mean((band.low <= radius) & (radius <= band.high)) < 0.985


@pytest.mark.parametrize("method", ["solt", "solr"])
def test_the_region_holds_the_truth_when_one_standard_serves_both_ports(method):
    bench, reflects = Analyser(TRIALS, influences=Influences(), definition=0), []
    for role, ideal in (("short", -1), ("open", 1), ("load", 0)):
        actual = ideal + bench.complex(0.002)
        reading = bench.read(two_port(actual, 0, 0, actual))
        reflects += [Standard(role, reading, name=role, port=port, uncertainty=0.002) for port in (1, 2)]
    recipe = bench.recipe(method)
    propagator = Propagator(replace(recipe, standards=[*reflects, recipe.standards[-1]]))
    device = np.array([[0.3, 0.8j], [0.8j, 0.3]])
    assert held(propagator, bench.measurement(device), device) == pytest.approx(
        np.full((2, 2), 0.95), abs=0.02
    )


def test_a_line_of_the_wrong_length_is_counted():
    influences = Influences(length_m=2e-5, noise_floor=1e-5)
    bench = Analyser(TRIALS, influences=influences, definition=0)
    recipe = Recipe("solt", [*bench.recipe("one-port").standards, bench.line("thru", 0.01)])
    covered = held(Propagator(recipe, influences), bench.measurement(), DEVICE)
    assert covered == pytest.approx(np.full((2, 2), 0.95), abs=0.02)


@pytest.mark.parametrize("method", CASES)
def test_a_recipes_noise_is_on_every_reading_of_every_method(method):
    bench = Bench.random(3, 600, (5e9, 9e9), smooth=True, noise=1e-4).for_method(method)
    raw = bench.measure(bench.device, method in FORWARD_ONLY)
    turned = bench.measure(bench.device[:, ::-1, ::-1], True) if method == "one-path" else None
    propagator = Propagator(bench.recipe(method, noise=1e-4))
    s = propagator.terms.correct(raw, turned).s
    exact = replace(bench, noise=0.0)
    if method == "one-port":  # It sees the device's port 1 with the analyser's port 2 behind it.
        truth = exact.recipe(method).solve().correct(exact.measure(bench.device)).s
    else:
        truth = bench.device * (s != 0)
    stated = propagator.evaluate(Measurement(raw, turned), trials=0)
    corrected = (s != 0).all(axis=0)
    assert coverage(stated.total, s - truth)[corrected].mean() == pytest.approx(0.95, abs=0.02)
    assert not stated.u_re[:, ~corrected].any()
