import csv
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import GTC
import numpy as np
import pytest

from calibration import recipes
from calibration.recipes import Recipe, Standard
from calibration.uncertainty import (
    Conditions,
    Influences,
    LivePropagator,
    Measurement,
    Propagator,
    Table,
    evaluate,
)
from measurements import formats, transforms
from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.uncertainty import UncertaintyError
from tests.calibration.synthetic import CASES, Bench
from tests.calibration.uncertainty.bench import ANALYSER, DEVICE, Analyser, multistate, three_probe
from tests.outside import DATA, needs_outside_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def calibrated(method="solt", influences=ANALYSER, points=5, **more):
    bench = Analyser(points, scale=0)
    return Propagator(bench.recipe(method), influences, **more), bench.measurement()


def test_a_one_port_budget_agrees_with_gtc():
    ideal, stated = {"short": -1, "open": 1, "load": 0}, {"short": 0.002, "open": 0.004, "load": 0.003}
    read = {"short": -0.7 + 0.2j, "open": 0.8 - 0.35j, "load": 0.05 + 0.02j, "device": 0.3 + 0.4j}
    sweeps = {name: Network([1e9], [value]) for name, value in read.items()}
    standards = [Standard(role, sweeps[role], uncertainty=stated[role]) for role in ideal]
    ours = evaluate(Recipe("one-port", standards, options={"noise": 1e-3}), sweeps["device"])

    m1, m2, m3, m = (GTC.ucomplex(value, 1e-3) for value in read.values())
    g1, g2, g3 = (GTC.ucomplex(ideal[role], stated[role]) for role in ideal)
    # A bilinear map keeps the cross-ratio of four points.
    ratio = (m - m1) * (m2 - m3) / ((m - m3) * (m2 - m1)) * (g2 - g1) / (g2 - g3)
    gamma = (g1 - ratio * g3) / (1 - ratio)
    assert (ours.u_re.item(), ours.u_im.item()) == pytest.approx(tuple(gamma.u), rel=1e-5)
    assert ours.budget["Definition of open"].u_re.item() == pytest.approx(GTC.component(gamma, g2), rel=1e-5)


@pytest.mark.parametrize("method", ["solt", "solr", "trl", "multiline-trl", "multistate"])
def test_linear_and_monte_carlo_agree_where_the_problem_is_linear(method):
    if method == "multistate":
        recipe, raw, _ = multistate(1, scale=0)
        propagator, measurement = Propagator(recipe), Measurement(raw)
    else:
        propagator, measurement = calibrated(method)
    linear, drawn = propagator.evaluate(measurement), propagator.evaluate(measurement, trials=3000)
    assert (linear.way, linear.trials, drawn.way, drawn.trials) == ("linear", 0, "monte-carlo", 3000)
    assert drawn.u_re == pytest.approx(linear.u_re, rel=0.05)
    assert drawn.u_im == pytest.approx(linear.u_im, rel=0.05)
    assert drawn.r == pytest.approx(linear.r, abs=0.06)
    assert not drawn.nonlinear.any()


def test_monte_carlo_is_seeded():
    propagator, measurement = calibrated()
    first, again, other = (propagator.evaluate(measurement, trials=50, seed=seed).u_re for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    with pytest.raises(UncertaintyError, match="trials, not -5"):
        propagator.evaluate(measurement, trials=-5)


def test_more_trials_take_no_more_memory():
    propagator, measurement = calibrated("one-port", points=21)
    peaks = []
    for trials in (3000, 15_000):
        tracemalloc.start()
        propagator.evaluate(measurement, trials=trials)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(("radius", "way"), [(0.5, "linear"), (1.0, "Monte Carlo")])
def test_three_probes_show_how_ill_conditioned_a_short_is(radius, way):
    truth = radius * np.exp(1j * np.linspace(0, 2 * np.pi, 200))
    recipe, raw = three_probe(truth, np.random.default_rng(0))
    # So many averages of the load leave the device's noise alone, as in the simulation.
    propagator = Propagator(recipe, Influences(trace_noise=1e-3), Conditions(averages=10**6))
    stated = propagator.evaluate(Measurement(raw))
    radial = stated.total[:, 0, 0].relative_to(truth).u_re
    if way == "linear":
        assert (np.sqrt(np.mean(radial**2)), stated.trials) == (pytest.approx(0.0011, abs=1e-4), 0)
    else:
        errors = np.abs(propagator.terms.correct(raw).s[:, 0, 0]) - 1
        assert np.sqrt(np.mean(radial**2)) == pytest.approx(0.025, rel=0.2)
        assert np.mean(np.abs(errors) <= 2 * radial) > 0.93
        assert stated.nonlinear.mean() > 0.9
        assert stated.nonlinear[errors > -1e-6].all()  # Every clamped reading.
        assert radial.max() < 0.05
        assert stated.budget["Trace noise"].u_re.max() < 0.05
        assert "Monte Carlo is used there, and ± k·u is approximate" in stated.notes()[0]


def test_what_is_common_cancels_in_the_difference_of_two_runs():
    propagator, measurement = calibrated()
    one = propagator.evaluate(measurement).budget
    difference = propagator.evaluate(measurement, measurement, then=np.subtract).budget
    for common in ("Definition of load", "Definition of thru", "Drift since calibration"):
        assert difference[common].u_re.max() < 1e-9 < one[common].u_re.min()
    own = replace(measurement.conditions, repeats="connections")
    calibrations = propagator.evaluate(replace(measurement, conditions=own)).budget
    for apart in ("Noise floor", "Connector repeatability"):
        expected = 2 * (one[apart].var_re - calibrations[apart].var_re)
        assert difference[apart].var_re == pytest.approx(expected, rel=1e-4)


def test_runs_on_other_grids_cannot_be_subtracted():
    propagator, measurement = calibrated()
    with pytest.raises(UncertaintyError, match="differ in frequencies"):
        propagator.evaluate(measurement, Analyser(3, scale=0).measurement(), then=np.subtract)


def test_uncertainty_follows_a_port_extension_and_a_renormalisation():
    propagator, measurement = calibrated()
    plain = propagator.evaluate(measurement)
    extended = propagator.evaluate(measurement, then=lambda s: transforms.extend_s(s, np.array([[0.5j, 1]])))
    assert extended.u_re[:, 1, 0] == pytest.approx(2 * plain.u_im[:, 1, 0])
    assert extended.r[:, 1, 0] == pytest.approx(-plain.r[:, 1, 0], abs=1e-6)

    propagator, _ = calibrated("one-port")
    measurement = Analyser(5, scale=0).measurement(DEVICE * 0)
    at_75 = propagator.evaluate(measurement, then=lambda s: transforms.renormalise_s(s, 50, 75))
    assert at_75.u_re == pytest.approx(0.96 * propagator.evaluate(measurement).u_re, rel=1e-4)


def test_nothing_stated_is_never_a_silent_zero():
    bench = Bench.random(0)
    stated = evaluate(bench.recipe("trl"), bench.measure(bench.device), trials=100)
    assert not stated.stated
    assert "do not mean an exact result" in stated.notes()[0]
    assert set(stated.not_included) == {
        "Standards' definitions (thru, line, reflect)",
        "Noise floor",
        "Trace noise",
        "Connector repeatability",
        "Cable movement",
        "Drift since calibration",
        "Lengths of lines and offsets",
    }


def test_only_what_is_missing_and_applies_is_listed():
    propagator, measurement = calibrated()
    assert propagator.evaluate(measurement).notes() == ()
    assert "age is not known" in propagator.evaluate(Measurement(measurement.raw)).not_included[0]
    partly = replace(ANALYSER, cable_phase_deg=None, adapter_reflection=None, cable_reflection=0)
    assert calibrated("solt", partly)[0].evaluate(measurement).not_included == ("Cable movement (phase)",)
    assert (
        "Adapter swap (reflection)"
        in calibrated("adapter-swap", partly)[0].evaluate(measurement).not_included
    )


@pytest.mark.parametrize(("method", "left"), [("response", "Mismatch"), ("one-path", "Load match")])
def test_errors_that_a_correction_leaves_in_are_listed(method, left):
    propagator, measurement = calibrated(method)
    (listed,) = propagator.evaluate(measurement).not_included
    assert listed.startswith(left)


def test_a_scalar_analysers_noise_adds_from_the_thru_and_the_device():
    thru, device = (Network([1e9], [[[0, 0], [level, 0]]], has_phase=False) for level in (0.5, 0.25))
    stated = evaluate(
        Recipe("response", [Standard("thru", thru)], options={"scalar": True, "noise": 1e-3}), device
    )
    assert stated.u_re[0, 1, 0] == pytest.approx(np.hypot(1e-3 / 0.5, 1e-3 * 0.25 / 0.5**2), rel=1e-4)


def test_a_sliding_loads_definition_is_common_to_its_positions():
    bench = Bench.random(1).perfect()
    slid = [
        bench.unknown("sliding-load", bench.pair(0.03 * np.exp(1j * turn)), uncertainty=1e-3)
        for turn in range(6)
    ]
    stated = evaluate(bench.recipe("one-port", [*bench.sol()[:2], *slid]), bench.measure(bench.pair(0.01)))
    assert stated.u_re == pytest.approx(1e-3, rel=0.01)


def test_a_definition_may_be_uncertain_by_frequency():
    bench = Bench.random(1, points=3)
    load = bench.unknown("load", bench.pair(0), uncertainty=((2e9, 0.001), (12e9, 0.005)))
    stated = evaluate(bench.recipe("one-port", [*bench.sol()[:2], load]), bench.measure(bench.pair(0)))
    assert stated.u_im.ravel() == pytest.approx([0.001, 0.003, 0.005], rel=1e-4)


def test_noise_follows_the_settings_and_drift_the_age():
    influences = replace(ANALYSER, noise_bandwidth_hz=1000, noise_power_dbm=0)

    def budget(**settings):
        propagator, measurement = calibrated(influences=influences, conditions=Conditions(**settings))
        return propagator.evaluate(Measurement(measurement.raw, conditions=Conditions(**settings))).budget

    plain, changed = budget(age_s=600), budget(averages=4, if_bandwidth_hz=10, power_dbm=-40, age_s=1800)
    for influence, ratio in (("Noise floor", 5), ("Trace noise", 0.05), ("Drift since calibration", 3)):
        assert changed[influence].u_re == pytest.approx(ratio * plain[influence].u_re, rel=1e-3)


def test_a_table_that_stops_short_of_the_sweep_is_a_warning():
    propagator, measurement = calibrated(influences=Influences(noise_floor=Table((1e9, 5e9), (1e-4, 2e-4))))
    assert "Noise floor is stated for part of the sweep" in propagator.evaluate(measurement).warnings[0]


def test_between_the_calibrations_points_the_uncertainty_is_that_of_its_neighbours():
    direct, measurement = calibrated(points=77)
    between = calibrated(points=51)[0].evaluate(measurement)
    assert between.u_re == pytest.approx(direct.evaluate(measurement).u_re, rel=0.03)
    assert between.not_included == ("Interpolation of the error terms",)


def test_a_time_series_has_an_uncertainty_at_each_time():
    recipe, raw = three_probe(0.4 * np.exp(1j * np.arange(6)))
    series = PowerReadings(np.full(6, raw.frequency_hz[2]), raw.powers, np.arange(6) * 0.1)
    propagator = Propagator(recipe, Influences(noise_floor=1e-3))
    in_time = propagator.evaluate(Measurement(series))
    assert next(iter(in_time.columns())) == "time_s"
    assert in_time.u_re == pytest.approx(propagator.evaluate(Measurement(raw)).u_re, rel=1e-3)


def test_a_line_at_180_degrees_spoils_its_own_points_alone():
    bench = Analyser(41, band=(6e9, 18e9))
    stated = Propagator(bench.recipe("trl"), ANALYSER).evaluate(bench.measurement())
    assert np.isfinite(stated.total.parts).all()
    assert stated.nonlinear[20].any()
    assert not stated.nonlinear[:15].any()
    assert stated.u_re[20].max() > 10 * stated.u_re[0].max()


@needs_outside_data
@pytest.mark.parametrize("case", ["solt-coax", "solr-coax", "trl-wr10", "lrm-microstrip", "one-port-wr1p5"])
def test_measured_calibrations_give_finite_uncertainties(case):
    recipe = recipes.load(DATA / case / "recipe.toml")
    stated = Propagator(recipe, ANALYSER).evaluate(Measurement(recipe.standards[-1].measured), trials=0)
    assert 1e-4 < np.median(stated.u_re) < 0.02
    assert np.isfinite(stated.total.parts).all()


def test_the_calibrate_command_writes_the_columns(tmp_path):
    bench = Bench.random(0, points=4)
    recipe, raw = bench.recipe("solt", noise=1e-3), bench.measure(bench.device)
    (tmp_path / "solt.zip").write_bytes(recipe.to_zip())
    formats.write(raw, tmp_path / "raw.s2p")
    files = [str(tmp_path / name) for name in ("solt.zip", "raw.s2p", "out.s2p", "u.csv")]
    command = ["calibrate", files[0], "--dut", files[1], "--out", files[2], "--uncertainty", files[3]]
    done = subprocess.run(
        [sys.executable, "-m", "labweb", *command, "--monte-carlo", "4000"],
        cwd=Path(__file__).resolve().parents[3],
        capture_output=True,
        encoding="utf-8",
        check=True,
    )
    rows = list(csv.DictReader(Path(files[3]).read_text(encoding="utf-8").splitlines()))
    assert [float(row["S21_u_im"]) for row in rows] == pytest.approx(
        evaluate(recipe, raw).u_im[:, 1, 0], rel=0.05
    )
    assert "Not included in the uncertainty: Standards' definitions" in done.stderr


@pytest.mark.parametrize("method", CASES)
def test_a_point_where_the_analyser_read_nothing_spoils_no_other(method):
    bench = Bench.random(4, points=15, smooth=True).for_method(method)
    recipe, measurement = bench.recipe(method), Measurement(bench.measure(bench.device))
    alive = np.arange(15) != 7
    standards = [
        replace(one, measured=bench.network(one.measured.s * alive[:, None, None]))
        for one in recipe.standards
    ]
    propagator = Propagator(replace(recipe, standards=standards), ANALYSER)
    expected = Propagator(recipe, ANALYSER).evaluate(measurement, trials=0).u_re[alive]
    live = LivePropagator(propagator, bench.frequency_hz)
    for stated in (propagator.evaluate(measurement), live.frame(measurement)):
        assert np.isfinite([stated.u_re, stated.u_im, stated.r]).all()
        assert stated.u_re[alive] == pytest.approx(expected, rel=0.1)
        assert stated.u_re[7].max() > 0.1


def test_powers_from_another_reflectometer_are_refused():
    recipe, raw = three_probe(np.zeros(2))
    with pytest.raises(LabError, match="4"):
        evaluate(recipe, PowerReadings(raw.frequency_hz, np.ones((2, 4))))


def test_terms_stored_by_an_older_solver_give_the_same_uncertainty():
    propagator, measurement = calibrated()
    model = propagator.terms.model
    older = replace(
        propagator.terms, model=replace(model, forward_directivity=model.forward_directivity + 1e-5)
    )
    stated = calibrated(terms=older)[0].evaluate(measurement)
    assert stated.u_re == pytest.approx(propagator.evaluate(measurement).u_re, rel=1e-3)


def test_a_lines_length_acts_through_the_propagation_that_was_found():
    bench = Bench.random(0, smooth=True)
    thru, *others = bench.standards("trl")
    standards = [replace(thru, length=1e-9), *others]
    recipe = replace(bench.recipe("trl", standards), options={"eps_eff": 2.5})
    stated = Propagator(recipe, Influences(length_m=1e-5)).evaluate(Measurement(bench.measure(bench.line(0))))
    assert np.hypot(stated.u_re, stated.u_im)[:, 1, 0] == pytest.approx(1e-5 * np.abs(bench.gamma), rel=1e-3)


def test_probe_spacing_is_no_influence_once_offset_shorts_have_found_it():
    recipe, raw = three_probe(np.full(3, 0.5))
    assert "Probe spacing" in evaluate(recipe, raw).not_included
    offsets = np.arange(4) * 0.003
    turns = np.exp(-4j * np.pi * np.outer(offsets, raw.frequency_hz) / 299_792_458)
    shorts = [
        Standard("short", three_probe(-turn)[1], offset=at) for at, turn in zip(offsets, turns, strict=True)
    ]
    assert (
        "Probe spacing"
        not in evaluate(replace(recipe, standards=[*recipe.standards, *shorts]), raw).not_included
    )
