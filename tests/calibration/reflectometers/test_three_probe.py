from dataclasses import replace

import numpy as np
import pytest

from tests.calibration.reflectometers.hidden import Hidden, reasons

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("spacing_error", [(1.2, 1.2), (0.8, 0.8), (0.8, 1.2)])
@pytest.mark.parametrize("offsets", [[0.0], [0.001, 0.005], np.linspace(0, 0.03, 25)])
def test_shorts_give_the_true_spacings(spacing_error, offsets):
    bench = Hidden("three-probe", spacing_error=spacing_error)
    terms, diagnosis = bench.calibrate(bench.problem(offsets))
    assert list(diagnosis.figures.values()) == pytest.approx(-np.diff(bench.distances), rel=1e-10)
    assert bench.worst_error(terms) < 1e-6


def test_probes_more_than_a_wavelength_apart_are_found():
    bench = Hidden("three-probe", frequency_hz=np.linspace(11.8e9, 12e9, 9), spacing_error=(9.1, 9.2))
    terms, _ = bench.calibrate(bench.problem(spacings=[bench.wavelength * 0.95, bench.wavelength * 1.4]))
    assert bench.worst_error(terms) < 1e-6


def test_without_shorts_the_nominal_spacings_are_used():
    bench = Hidden("three-probe", spacing_error=(1, 1))
    terms, diagnosis = bench.calibrate(bench.problem([]))
    assert bench.worst_error(terms) < 1e-6
    assert "nominal spacings" in diagnosis.warnings[0]


def test_one_short_at_one_frequency_is_called_ambiguous():
    bench = Hidden("three-probe", frequency_hz=np.array([10e9]))
    assert "more than one spacing" in bench.calibrate(bench.problem([0.0]))[1].warnings[0]


def test_one_spoilt_reading_is_flagged_and_does_not_spoil_the_band():
    bench = Hidden("three-probe")
    problem = bench.problem()
    problem.standards[1].measured[0] = problem.standards[1].measured[0, ::-1] * [1, 5, 1]
    terms, diagnosis = bench.calibrate(problem)
    assert bench.worst_error(terms) < 1e-6
    assert [np.flatnonzero(flag.where).tolist() for flag in diagnosis.flags] == [[0]]


@pytest.mark.parametrize("probe", range(3))
def test_a_short_with_a_probe_on_its_null_is_measured(probe):
    bench = Hidden("three-probe")
    gamma = -np.exp(2j * bench.beta[:, 0] * bench.distances[probe])
    raw = bench.read(gamma)
    raw[:, probe] = 0
    assert abs(bench.calibrate()[0].correct(raw)[:, 0, 0] - gamma).max() < 1e-6


@pytest.mark.parametrize(("magnitude", "scatter"), [(0.5, 0.0011), (1.0, 0.025)])
def test_the_magnitude_is_ill_conditioned_at_the_rim_and_clamped_there(magnitude, scatter):
    bench = Hidden("three-probe", frequency_hz=np.array([10e9]), spacing_error=(1, 1))
    terms, _ = bench.calibrate()
    raw = bench.read(magnitude * np.exp(1j * bench.rng.uniform(0, 2 * np.pi, (4000, 1))))[:, 0]
    raw *= bench.rng.normal(1, 1e-3, raw.shape)
    found = abs(terms.correct(raw)[:, 0, 0])
    assert np.sqrt(np.mean((found - magnitude) ** 2)) == pytest.approx(scatter, rel=0.1)
    flags = terms.inspect(np.full(4000, 10e9), raw).flags
    clamped = sum((flag.where for flag in flags if "clamped" in flag.reason), np.zeros(4000))
    assert (found[clamped > 0] == pytest.approx(1)) and clamped.mean() == pytest.approx(
        magnitude - 0.5, abs=0.05
    )


@pytest.mark.parametrize("magnitude", [0, 0.5, 0.95, 1])
def test_no_reading_is_far_out_without_a_warning(magnitude):
    bench = Hidden("three-probe", spacing_error=(1, 1))
    terms, _ = bench.calibrate()
    for turn in bench.rng.uniform(0, 2 * np.pi, 20):
        raw = bench.read(magnitude * np.exp(1j * turn)) * bench.rng.normal(1, 1e-3, terms.gain.shape)
        warned = bool(terms.inspect(bench.frequency_hz, raw).warnings)
        assert warned == (magnitude > 0.9)
        assert warned or abs(abs(terms.correct(raw)) - magnitude).max() < 0.04  # 4σ at the warning's limit.


def test_probes_half_a_guide_wavelength_apart_are_flagged_where_they_are():
    bench = Hidden("three-probe", spacing_error=(2, 2))
    terms, diagnosis = bench.calibrate(bench.problem([], spacings=[bench.wavelength / 4] * 2))
    (flag,) = diagnosis.flags
    assert "half a guide wavelength" in flag.reason
    assert flag.where[-1] and not flag.where[:-2].any()
    assert bench.worst_error(terms, ~flag.where) < 1e-5
    assert np.isfinite(bench.worst_error(terms))


def test_a_fourth_probe_shows_a_detector_that_has_drifted():
    bench = Hidden("three-probe", channels=4)
    diagnosis = bench.calibrate()[0].inspect(bench.frequency_hz, bench.read(0.1) * [1, 1.4, 1, 1])
    assert "no standing wave fits" in reasons(diagnosis)


def test_shorts_entered_in_the_wrong_order_are_flagged():
    bench = Hidden("three-probe")
    problem = bench.problem()
    load, first, second, third = problem.standards
    swapped = replace(first, measured=second.measured), replace(second, measured=first.measured)
    assert "do not fit" in reasons(bench.calibrate(replace(problem, standards=(load, *swapped, third)))[1])
