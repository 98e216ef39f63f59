from dataclasses import replace

import numpy as np
import pytest

from calibration.errors import CalibrationError
from tests.calibration.reflectometers.hidden import METHOD, SHORTS, Hidden, reasons

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", METHOD)
circle_methods = pytest.mark.parametrize("method", ["multistate", "multistate-piston", "multiport"])


@every_method
@pytest.mark.parametrize(("value", "fault"), [(-20.0, "negative"), (np.nan, "missing"), (np.inf, "missing")])
def test_an_impossible_power_is_refused_with_its_place(method, value, fault):
    bench = Hidden(method)
    problem, raw = bench.problem(), bench.read(0.2)
    terms, _ = bench.calibrate(problem)
    problem.standards[2].measured[0, 1] = raw[0, 1] = value
    with pytest.raises(CalibrationError, match=f"short 2 has a {fault} power in p2 at 8.6 GHz"):
        bench.calibrate(problem)
    with pytest.raises(CalibrationError, match=f"device's reading has a {fault} power in p2 at 8.6 GHz"):
        terms.inspect(bench.frequency_hz, raw)


@every_method
def test_noise_just_below_zero_and_dead_detectors_are_flagged(method):
    bench = Hidden(method)
    terms, _ = bench.calibrate()
    raw = bench.read(0.2)
    raw[3, 0], raw[5] = -1e-10, 0
    flagged = {flag.reason: flag.where for flag in terms.inspect(bench.frequency_hz, raw).flags}
    assert [np.flatnonzero(where).tolist() for reason, where in flagged.items() if "power" in reason] == [
        [3],
        [5],
    ]
    assert np.isfinite(terms.correct(raw)).all()


@every_method
def test_a_dropout_in_a_standard_spoils_only_its_own_frequency(method):
    bench = Hidden(method)
    problem = bench.problem()
    problem.standards[0].measured[4] = problem.standards[1].measured[9] = 0
    terms, diagnosis = bench.calibrate(problem)
    flagged = np.any([flag.where for flag in diagnosis.flags], axis=0)
    assert np.flatnonzero(flagged).tolist() == [4, 9]
    assert bench.worst_error(terms, ~flagged) < 1e-6
    assert np.isfinite(bench.worst_error(terms))


@every_method
def test_the_number_of_columns_must_agree_and_be_three_or_more(method):
    bench = Hidden(method)
    problem = bench.problem()
    with pytest.raises(CalibrationError, match="has 2 power columns, but the calibration has 3"):
        bench.calibrate(problem)[0].inspect(bench.frequency_hz, bench.read(0)[:, :2])
    narrow = tuple(replace(s, measured=s.measured[:, :2]) for s in problem.standards)
    with pytest.raises(CalibrationError, match="takes three probes or states"):
        bench.calibrate(replace(problem, standards=narrow))


@every_method
def test_a_missing_load_is_refused(method):
    bench = Hidden(method)
    problem = bench.problem()
    with pytest.raises(CalibrationError, match="None of the standards is a matched load"):
        bench.calibrate(replace(problem, standards=problem.standards[1:]))


@circle_methods
def test_too_few_or_coinciding_shorts_are_refused(method):
    bench = Hidden(method)
    offsets = bench.offsets()
    with pytest.raises(CalibrationError, match=f"Too few shorts.*there are {SHORTS[method] - 1}"):
        bench.calibrate(bench.problem(offsets[1:]))
    offsets[2] = offsets[1]
    with pytest.raises(CalibrationError, match="short 2 and short 3 coincide"):
        bench.calibrate(bench.problem(offsets))


@circle_methods
def test_shorts_that_coincide_at_one_frequency_are_flagged_there(method):
    bench = Hidden(method, channels=4)
    offsets = bench.offsets()
    offsets[-1] = bench.wavelength / 2
    terms, diagnosis = bench.calibrate(bench.problem(offsets))
    assert "offset shorts coincide" in reasons(diagnosis)
    flagged = np.any([flag.where for flag in diagnosis.flags], axis=0)
    assert flagged[-1] and flagged.sum() < 5
    assert bench.worst_error(terms, ~flagged) < 1e-6


def test_shorts_bunched_in_a_small_arc_are_flagged():
    bench = Hidden("multistate")
    assert "badly placed" in reasons(bench.calibrate(bench.problem(bench.offsets() / 12))[1])


@pytest.mark.parametrize("method", ["multistate", "multiport"])
@pytest.mark.parametrize("height", [0.0, 0.4])
@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_centres_in_a_line_never_give_a_silent_wrong_root(method, height, noise):
    bench = Hidden(method)
    bench.f, bench.c = np.broadcast_to(-1 / (np.array([-1.5, 0.9, 2]) + 1j * height), (41, 3)), 0 * bench.c
    problem = bench.problem()
    for standard in problem.standards:
        standard.measured[:] *= bench.rng.normal(1, noise, (41, 3))
    terms, diagnosis = bench.calibrate(problem)
    assert [flag.where.all() for flag in diagnosis.flags if "in a line" in flag.reason] == [True]
    assert np.isfinite(bench.worst_error(terms))
    if height:
        assert "cross in two places" in reasons(terms.inspect(bench.frequency_hz, bench.read(0.1j)))


@every_method
def test_frequencies_below_cut_off_are_flagged_and_spoil_no_others(method):
    bench = Hidden(method, channels=4, frequency_hz=np.array([5e9, 6.5e9, 10e9, 11e9, 12e9]))
    terms, diagnosis = bench.calibrate()
    assert [(f.reason, f.where.sum()) for f in diagnosis.flags] == [
        ("at or below the guide's cut-off, 6.557 GHz", 2)
    ]
    assert bench.worst_error(terms, slice(2, None)) < 1e-6
    assert np.isfinite(bench.worst_error(terms))
    assert all(np.isfinite(curve.values).all() for curve in diagnosis.curves.values())
    with pytest.raises(CalibrationError, match="not above the cut-off"):
        bench.calibrate(bench.problem(waveguide_width=0.007))


@circle_methods
def test_swapped_shorts_and_a_drifted_detector_show_as_misfit(method):
    bench = Hidden(method, channels=4)
    problem = bench.problem()
    terms, _ = bench.calibrate(problem)
    assert "do not meet" in reasons(terms.inspect(bench.frequency_hz, bench.read(0.3) * [1, 1.5, 1, 1]))
    load, first, second, *rest = problem.standards
    swapped = replace(first, measured=second.measured), replace(second, measured=first.measured)
    flags = bench.calibrate(replace(problem, standards=(load, *swapped, *rest)))[1].flags
    assert np.any([flag.where for flag in flags], axis=0).all()


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("three-probe", {"probe_distance": None}, "probe_distance is missing"),
        ("three-probe", {"probe_distance": "5 cm"}, "probe_distance must be numbers"),
        ("three-probe", {"spacings": [0.003]}, "has 1 value and needs 2"),
        ("three-probe", {"spacings": [0.003, 0]}, "above zero"),
        ("three-probe", {"spacings": [0.003, float("nan")]}, "must be numbers"),
        ("multistate-piston", {"piston_positions": [0, 1e-3]}, "has 2 values and needs 3"),
        ("multistate-piston", {"piston_positions": [0, 1e-3, 0]}, "centres are in a line"),
        ("multistate", {"piston_uncertainty": -1e-5}, "negative"),
    ],
)
def test_a_bad_option_is_refused_by_name(method, options, message):
    bench = Hidden(method)
    with pytest.raises(CalibrationError, match=message):
        bench.calibrate(bench.problem(**options))


@every_method
def test_pure_noise_gives_finite_terms_and_flags(method):
    bench = Hidden(method, channels=4)
    problem = bench.problem()
    noise = tuple(replace(s, measured=bench.rng.uniform(size=(41, 4)) ** 4) for s in problem.standards)
    terms, diagnosis = bench.calibrate(replace(problem, standards=noise))
    assert np.any([flag.where for flag in diagnosis.flags], axis=0).mean() > 0.9
    assert np.isfinite(terms.correct(bench.rng.uniform(size=(41, 4)))).all()
