import json

import numpy as np
import pytest

from calibration.errors import CalibrationError
from calibration.reflectometers.design import design_probes, design_states, piston_error, short_offsets
from calibration.reflectometers.displacement import displacement
from calibration.reflectometers.guide import Guide
from calibration.reflectometers.picture import picture
from calibration.reflectometers.sliding_short import Extreme, analyse_scan, spacing_from_extremes
from measurements.readings import PowerReadings, ReflectionSeries
from measurements.units import SPEED_OF_LIGHT
from tests.calibration.reflectometers.hidden import BAND, METHOD, WR90, Hidden, beta, reasons

pytestmark = pytest.mark.filterwarnings("error")
WAVELENGTH = 0.03
FREQUENCY_HZ = SPEED_OF_LIGHT / WAVELENGTH
SPACINGS = WAVELENGTH / 8 * np.array([1.2, 0.85])
POSITION = np.linspace(0, 0.04, 161)
LOAD = np.array([2.0, 3.0, 5.0])


def scan_readings(noise=0.0, seed=0):
    distances = 0.1 - np.cumsum([0, *SPACINGS])
    waves = 2 - 2 * np.cos(4 * np.pi * (POSITION[:, None] + distances) / WAVELENGTH)
    return LOAD * (waves + np.random.default_rng(seed).uniform(-noise, noise, waves.shape))


def test_the_papers_worked_spacing_example():
    extremes = [Extreme("minimum", 0, 2.60), Extreme("minimum", 0, 2.76), Extreme("maximum", 0, 1.56)]
    assert [extreme.sine for extreme in extremes] == pytest.approx([0.30, 0.38, 0.22])
    excess = spacing_from_extremes(extremes, WAVELENGTH, WAVELENGTH / 8) / (WAVELENGTH / 8) - 1
    assert np.sin(np.pi * excess / 2) == pytest.approx(0.30)
    assert excess == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_clean_scan_gives_the_spacings_from_any_origin_and_either_way(direction):
    scan = analyse_scan(0.7 + direction * POSITION, scan_readings(), LOAD, FREQUENCY_HZ, Guide())
    assert [spacing.by_fit for spacing in scan.spacings] == pytest.approx(SPACINGS, rel=1e-9)
    assert [spacing.by_extremes for spacing in scan.spacings] == pytest.approx(SPACINGS, rel=2e-3)
    assert [e.sine for e in scan.spacings[0].extremes] == pytest.approx([0.309] * 5, abs=0.003)
    assert scan.curve[[0, -1]] == pytest.approx(scan.relative[[0, -1]])
    assert len(scan.warnings) == (direction < 0)


def test_in_the_papers_noise_the_fit_beats_the_extremes_and_knows_its_scatter():
    scans = [
        analyse_scan(POSITION, scan_readings(0.25, seed), LOAD, FREQUENCY_HZ, Guide()) for seed in range(100)
    ]
    found = np.array([(scan.spacings[0].by_fit, scan.spacings[0].by_extremes) for scan in scans])
    by_fit, by_extremes = np.sqrt(np.mean((found - SPACINGS[0]) ** 2, axis=0))
    assert 2 * by_fit < by_extremes < 0.04 * SPACINGS[0]
    assert scans[0].spacings[0].uncertainty == pytest.approx(by_fit, rel=0.25)


def test_a_short_scan_has_a_fit_but_no_extremes():
    scan = analyse_scan(POSITION[:25], scan_readings()[:25], LOAD, FREQUENCY_HZ, Guide())
    assert (scan.spacings[0].by_fit, scan.spacings[0].by_extremes) == (pytest.approx(SPACINGS[0]), None)


def test_a_scan_at_another_source_power_is_warned_of():
    assert (
        "source's power"
        in analyse_scan(POSITION, 1.3 * scan_readings(), LOAD, FREQUENCY_HZ, Guide()).warnings[0]
    )


@pytest.mark.parametrize(
    ("position", "powers", "load", "message"),
    [
        (POSITION[:5], scan_readings()[:5], LOAD, "too little of the standing wave"),
        (POSITION[:3], scan_readings()[:3], LOAD, "at least five"),
        (POSITION, scan_readings() * [1, 0, 1], LOAD, "p2 shows no standing wave"),
        (POSITION, scan_readings() * [1, np.nan, 1], LOAD, "Row 1"),
        (POSITION, scan_readings(), LOAD * [1, 1, 0], "load's p3"),
        (POSITION, scan_readings(), LOAD[:2], "every probe"),
    ],
)
def test_a_useless_scan_is_refused(position, powers, load, message):
    with pytest.raises(CalibrationError, match=message):
        analyse_scan(position, powers, load, FREQUENCY_HZ, Guide())


def test_a_hundredth_of_a_millimetre_at_5_ghz_costs_0_002():
    assert piston_error(5e9, 0.01e-3, Guide()) == pytest.approx(0.002, abs=1e-4)


def test_a_piston_that_is_off_in_every_state_meets_the_bound():
    bench = Hidden("multistate-piston", channels=4, width=None, frequency_hz=np.array([5e9]))
    bench.c *= 0
    terms, _ = bench.calibrate()
    bench.f *= np.exp(2j * bench.beta * 0.01e-3)
    assert bench.worst_error(terms) == pytest.approx(piston_error(5e9, 0.01e-3, Guide()), rel=1e-3)


def test_probes_go_an_eighth_of_the_shortest_guide_wavelength_apart():
    design = design_probes(8.2e9, 12.4e9, Guide(WR90))
    assert design.spacings == pytest.approx([2 * np.pi / beta(12.4e9) / 8] * 2)
    assert (np.diff(design.conditioning) < 0).all() and design.warnings == ()
    assert design_probes(8.2e9, 12.4e9, Guide(WR90), [0.008, 0.008]).warnings


def test_the_conditioning_is_the_error_that_noise_really_causes():
    bench = Hidden("three-probe", spacing_error=(1, 1))
    raw = bench.read(np.zeros((2000, 1))) * bench.rng.normal(1, 1e-4, (2000, 41, 3))
    error = np.sqrt(np.mean(abs(bench.calibrate()[0].correct(raw)[..., 0, 0]) ** 2, axis=0))
    assert error / 1e-4 == pytest.approx(
        design_probes(BAND[0], BAND[-1], Guide(WR90)).conditioning[::5], rel=0.06
    )


def test_four_states_at_one_frequency_are_an_eighth_of_a_wavelength_apart():
    assert np.diff(design_states(FREQUENCY_HZ, FREQUENCY_HZ, Guide()).positions) == pytest.approx(
        WAVELENGTH / 8
    )


@pytest.mark.parametrize("method", METHOD)
def test_the_designed_shorts_calibrate_a_whole_waveguide_band(method):
    bench = Hidden(method, channels=4, frequency_hz=np.linspace(8.2e9, 12.4e9, 101))
    terms, diagnosis = bench.calibrate(bench.problem(short_offsets(8.2e9, 12.4e9, Guide(WR90), method)))
    assert reasons(diagnosis) == "" and bench.worst_error(terms) < 1e-6


def test_a_band_that_is_too_wide_or_below_cut_off_is_named():
    assert "Split the band" in design_states(1e9, 18e9, Guide()).warnings[-1]
    with pytest.raises(CalibrationError, match="cut-off"):
        design_states(5e9, 12e9, Guide(WR90))
    with pytest.raises(CalibrationError, match="Swap them"):
        design_probes(12e9, 9e9, Guide(WR90))


@pytest.mark.parametrize("method", ["multistate", "multistate-piston", "multiport"])
def test_every_circle_passes_through_the_solution(method):
    bench = Hidden(method, channels=4)
    drawn = picture(bench.calibrate()[0], PowerReadings(BAND, bench.read(0.3 - 0.6j)), 7)
    assert (drawn.frequency_hz, drawn.gamma, drawn.doubts) == (BAND[7], pytest.approx(0.3 - 0.6j), ())
    assert [abs(drawn.gamma - c.centre) - c.radius for c in drawn.circles] == pytest.approx([0] * 4, abs=1e-9)
    assert json.loads(json.dumps(drawn.as_json(), allow_nan=False))["misfit"] < 1e-9


def test_the_standing_wave_passes_through_the_readings():
    bench = Hidden("three-probe")
    drawn = picture(bench.calibrate()[0], PowerReadings(BAND, bench.read(0.5j)), 40)
    wave = drawn.wave
    assert wave.probe_distance * bench.wavelength == pytest.approx(bench.distances)
    assert np.interp(wave.probe_distance, wave.distance, wave.power) == pytest.approx(
        wave.probe_power, abs=1e-3
    )
    assert (wave.power.min(), wave.power.max()) == pytest.approx((0.25, 2.25), abs=1e-3)
    assert len(json.loads(json.dumps(drawn.as_json(), allow_nan=False))["wave"]["probe_power"]) == 3


def test_a_target_is_followed_over_many_wavelengths():
    bench = Hidden("three-probe", frequency_hz=np.array([10e9]))
    time_s = np.linspace(0, 1, 500)
    moved = 0.2 * np.sin(2 * np.pi * time_s)
    raw = bench.read(0.1 + 0.4 * np.exp(-2j * bench.beta * (0.3 + moved[:, None])))[:, 0]
    series = ReflectionSeries(time_s, bench.calibrate()[0].correct(raw)[:, 0, 0], 10e9)
    found = displacement(series, Guide(WR90), background=0.1)
    assert found.metres == pytest.approx(moved, abs=1e-9) and found.flags == ()


def test_a_fade_or_a_jump_is_flagged_to_the_end():
    series = ReflectionSeries(np.arange(5.0), np.array([0.5, 0.5, -0.5, 0.001, 0.5], dtype=complex), 10e9)
    assert [flag.where.sum() for flag in displacement(series, Guide()).flags] == [2, 3]
