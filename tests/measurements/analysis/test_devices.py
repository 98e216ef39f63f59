from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from measurements.analysis import Context
from measurements.errors import LabError
from measurements.network import Flag, Network
from measurements.readings import PowerSweep
from tests.measurements.analysis.signals import designed, echoes, holding, noise, run, two_port, uncertain

GRID = np.linspace(10e6, 6e9, 1200)
BAND_PASS = designed(signal.cheby1, GRID, 5, 0.5, edges_ghz=[2, 2.5], kind="bandpass")


def part(network, where):
    return Network(network.frequency_hz[where], network.s[where])


@pytest.mark.parametrize(
    ("design", "edges_ghz", "kind", "lower", "upper"),
    [
        ("lowpass", 1.5, "low-pass", None, 1.5e9),
        ("highpass", 1.5, "high-pass", 1.5e9, None),
        ("bandpass", [2, 2.5], "band-pass", 2e9, 2.5e9),
        ("bandstop", [2, 2.5], "notch", 2e9, 2.5e9),
    ],
)
def test_each_kind_of_filter_is_recognised_and_its_edges_found(design, edges_ghz, kind, lower, upper):
    findings = run("filter", designed(signal.butter, GRID, 4, edges_ghz=edges_ghz, kind=design))
    assert findings["kind"].value == kind
    for key, edge in (("lower_3db_hz", lower), ("upper_3db_hz", upper)):
        assert findings[key].value == (edge and pytest.approx(edge, rel=1e-3))
    assert findings["q"].value == (lower and upper and pytest.approx(4.5, rel=2e-3))
    assert findings["rejection_db"].value > 23 and not findings["rejection_db"].lower_bound


def test_ripple_return_loss_and_the_bandwidth_at_any_level_are_those_of_the_design():
    findings = run("filter", BAND_PASS, levels="0,5 dB; 60")
    assert findings["ripple_db"].value == pytest.approx(0.5, abs=0.005)
    assert findings["return_loss_db"].value == pytest.approx(-10 * np.log10(1 - 10**-0.05), abs=0.05)
    stretch = np.cosh(np.arccosh(np.sqrt((1e6 - 1) / (10**0.05 - 1))) / 5)
    assert findings["bandwidth_60db_hz"].value == pytest.approx(0.5e9 * stretch, rel=1e-3)
    assert findings.warnings == ()


def test_a_resonator_has_the_group_delay_of_its_q():
    findings = run("filter", two_port(GRID, 0.5 / (1 + 10j * (GRID / 3e9 - 3e9 / GRID))))
    assert findings["insertion_loss_db"].value == pytest.approx(6.02, abs=0.01)
    assert findings["group_delay_at_centre_s"].value == pytest.approx(10 / (np.pi * 3e9), rel=0.01)


def test_an_edge_outside_the_sweep_gives_no_bandwidth():
    findings = run("filter", part(BAND_PASS, GRID < 2.3e9))
    assert findings["lower_3db_hz"].value == pytest.approx(1.987e9, rel=1e-3)
    assert [findings[key].value for key in ("upper_3db_hz", "bandwidth_3db_hz", "centre_hz", "q")] == [
        None
    ] * 4
    assert "outside the sweep" in findings.warnings[0]


def test_no_group_delay_is_given_without_phase_or_with_too_few_points_for_it():
    delayed = replace(BAND_PASS, s=BAND_PASS.s * echoes(GRID, (1, 130e-9))[:, None, None])
    for network in (replace(BAND_PASS, has_phase=False), delayed):
        findings = run("filter", network)
        assert findings["group_delay_at_centre_s"].value is None and findings["centre_hz"].value


@pytest.mark.parametrize("source", ["trace", "setting", "context", "sweep"])
def test_rejection_at_the_noise_floor_is_a_lower_bound(source):
    steep = designed(signal.cheby1, GRID, 9, 0.5, edges_ghz=[2, 2.5], kind="bandpass")
    noisy = replace(steep, s=steep.s + noise(steep.s.shape, 1e-4 / 2**0.5))
    context = (
        Context(noise_floor_db=-80)
        if source == "context"
        else holding(loads=Network(GRID, noise(steep.s.shape, 1e-4 / 2**0.5, 5)))
    )
    settings = {"setting": {"noise_floor": "-80 dB"}, "sweep": {"noise_sweep": "loads"}}.get(source, {})
    findings = run("filter", noisy, context, levels=[75], reject_at="1.9 GHz, 5 GHz", **settings)
    assert findings["rejection_db"].lower_bound and findings["rejection_db"].text.startswith("≥")
    assert findings["dynamic_range_db"].value == pytest.approx(80, abs=1)
    assert findings["bandwidth_75db_hz"].value is None
    assert [bool(row["note"]) for row in findings.tables[0].records] == [False, True]
    assert "floor" in [curve.role for curve in findings.plots[0].curves]


@pytest.mark.parametrize("settings", [{}, {"noise_floor": -80}])
def test_the_highest_of_many_noise_peaks_is_still_a_lower_bound_and_a_spur_is_not(settings):
    grid = np.linspace(10e6, 6e9, 5001)
    steep = designed(signal.cheby1, grid, 9, 0.5, edges_ghz=[2, 2.5], kind="bandpass")
    for seed in range(15):
        noisy = replace(steep, s=steep.s + noise(steep.s.shape, 1e-4 / 2**0.5, seed))
        assert run("filter", noisy, **settings)["rejection_db"].lower_bound
    spur = 1e-3 * np.exp(-(((grid - 5e9) / 3e6) ** 2))  # With no skirts, which would raise the floor seen.
    rejection = run("filter", two_port(grid, noisy.s[:, 1, 0] + spur), **settings)["rejection_db"]
    assert not rejection.lower_bound and rejection.value == pytest.approx(60, abs=1.5)


def test_figures_carry_the_uncertainty_of_the_data():
    findings = run("filter", BAND_PASS, uncertain(BAND_PASS, 0.01))
    assert findings["insertion_loss_db"].uncertainty == pytest.approx(0.0869, rel=0.01)
    assert 0 < findings["lower_3db_hz"].uncertainty < 2e6


def test_a_passive_device_with_gain_points_to_the_calibration():
    gain = replace(BAND_PASS, s=BAND_PASS.s * 1.03)
    assert "poor calibration" in run("filter", gain).warnings[0]
    assert run("filter", gain, passive="no").warnings == ()
    assert (run("passivity", gain).verdict, run("passivity", gain, uncertain(gain, 0.02)).verdict) == (
        "fail",
        "pass",
    )


def test_dynamic_range_is_the_largest_signal_less_the_noise():
    loads = Network(GRID, noise((1200, 2, 2), 1e-5 / 2**0.5))
    assert run("dynamic-range", loads, largest_signal=10)["dynamic_range_db"].value == pytest.approx(
        110, abs=0.5
    )
    assert "too smooth" in run("dynamic-range", BAND_PASS).warnings[0]
    assert not run("dynamic-range", loads).warnings
    passing = np.abs(np.arange(loads.points) - loads.points // 2) < loads.points // 10
    mostly_noise = Network(loads.frequency_hz, loads.s + passing[:, None, None])
    assert "too smooth" in run("dynamic-range", mostly_noise).warnings[0]


def test_a_coupler_is_read_from_two_port_runs_on_different_grids():
    other = np.linspace(1e6, 7e9, 333)
    runs = holding(a=two_port(other, echoes(other, (0.99, 1e-9))), b=two_port(GRID, 0.001))
    coupled = two_port(GRID, echoes(GRID, (0.1j, 1e-9)), 0.01)
    findings = run(
        "coupler", coupled, runs, through_sweep="a", isolated_sweep="b", at="2.4G", noise_floor=-75
    )
    keys = ("coupling_db", "isolation_db", "directivity_db", "amplitude_balance_db", "phase_difference_deg")
    assert [findings[key].value for key in keys] == pytest.approx([20, 60, 40, -19.913, 90], abs=1e-3)
    assert not findings["directivity_db"].lower_bound
    assert run("coupler", coupled)["directivity_db"].value is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Say which"),
        ({"coupled_port": 1}, "port of its own"),
        ({"coupled_port": 5}, "1 to 4"),
        ({"coupled_port": 2, "at": "9G"}, "outside the sweep"),
    ],
)
def test_a_couplers_ports_are_asked_for_and_checked(settings, message):
    with pytest.raises(LabError, match=message):
        run("coupler", Network(GRID, np.full((1200, 4, 4), 0.1)), **settings)


def test_an_antenna_gives_its_resonance_and_nothing_that_the_sweep_misses():
    z = 60 * (1 + 8j * (GRID / 2.4e9 - 2.4e9 / GRID))
    antenna = Network(GRID, (z - 50) / (z + 50))
    findings = run("antenna", antenna)
    assert (findings["resonance_hz"].value, findings["vswr"].value) == pytest.approx((2.4e9, 1.2), rel=2e-3)
    reactance = np.sqrt((0.1 * 110**2 - 10**2) / 0.9)
    assert findings["bandwidth_10db_hz"].value == pytest.approx(2.4e9 * reactance / 480, rel=2e-3)
    assert run("antenna", antenna, level=30)["bandwidth_30db_hz"].value is None
    assert run("antenna", part(antenna, GRID < 2.35e9))["resonance_hz"].value is None


def amplifier(start_dbm, stop_dbm):
    power_dbm = np.linspace(start_dbm, stop_dbm, 81)
    s = np.zeros((81, 2, 2), complex)
    s[:, 1, 0] = 10 / np.sqrt(1 + 10 ** (power_dbm / 10)) + noise(81, 0.003)
    return PowerSweep(power_dbm, s, 1e9)


def test_the_compression_point_is_that_of_the_model():
    findings = run("amplifier", amplifier(-35, 5))
    truth_dbm = 10 * np.log10(10**0.1 - 1)
    assert findings["gain_db"].value == pytest.approx(20, abs=0.01)
    assert findings["input_p1db_dbm"].value == pytest.approx(truth_dbm, abs=0.05)
    assert findings["output_p1db_dbm"].value == pytest.approx(truth_dbm + 19, abs=0.05)


@pytest.mark.parametrize(
    ("start", "stop", "why"), [(-40, -12, "highest power swept"), (-8, 5, "already falling")]
)
def test_a_sweep_that_misses_the_compression_point_gives_none(start, stop, why):
    figure = run("amplifier", amplifier(start, stop))["input_p1db_dbm"]
    assert figure.value is None and why in figure.note


def test_an_isolation_under_the_noise_is_bounded_by_the_noise_and_not_by_a_lucky_null():
    runs = holding(isolated=two_port(GRID, 1e-6))
    findings = run("coupler", two_port(GRID, 0.1, 0.01), runs, isolated_sweep="isolated", noise_floor=-80)
    for key, least in (("isolation_db", 80), ("directivity_db", 60), ("least_directivity_db", 60)):
        assert findings[key].lower_bound and findings[key].value == pytest.approx(least, abs=0.1)
    assert "lower bound" in findings.tables[0].records[0]["note"]


def test_rejection_counts_the_uncertainty_of_the_peak_that_it_is_taken_from():
    network = two_port(GRID, np.where(np.abs(GRID - 3e9) < 1e8, 0.2, 0.1))
    rejection = run("filter", network, uncertain(network, 0.001))["rejection_db"]
    assert rejection.uncertainty == pytest.approx(8.686 * np.hypot(0.001 / 0.2, 0.001 / 0.1), rel=0.01)


def test_magnitudes_saved_as_real_parts_give_nothing_that_needs_a_phase():
    scalar = Network(GRID, np.abs(BAND_PASS.s))
    assert "resistance_ohm" not in run("antenna", scalar).summary()
    assert run("passivity", scalar).verdict == "pass"
    coupler = run("coupler", scalar, holding(through=BAND_PASS), through_sweep="through")
    assert coupler["phase_difference_deg"].value is None


@pytest.mark.parametrize("name", ["antenna", "tdr", "load-fit"])
def test_a_reflection_that_a_transmission_sweep_left_out_is_not_a_perfect_match(name):
    with pytest.raises(LabError, match="S11 was not measured"):
        run(name, Network(GRID, BAND_PASS.s * [[0, 0], [1, 0]]))


@pytest.mark.parametrize("name", ["filter", "passivity", "dynamic-range", "tdr"])
def test_every_analysis_warns_of_flagged_points(name):
    flagged = replace(BAND_PASS, flags=(Flag("The line is at 180°.", GRID > 5e9),))
    assert any("The line is at 180°." in warning for warning in run(name, flagged).warnings)


def test_a_couplers_other_sweeps_bring_their_flags():
    flagged = replace(BAND_PASS, flags=(Flag("The line is at 180°.", GRID > 5e9),))
    findings = run("coupler", BAND_PASS, holding(through=flagged), through_sweep="through")
    assert any("The line is at 180°." in warning for warning in findings.warnings)


def test_a_mixed_mode_filter_is_read_in_its_differential_transmission():
    s = np.full((GRID.size, 4, 4), 1e-3, complex)
    s[:, ::2, ::2] = BAND_PASS.s
    findings = run("filter", Network(GRID, s, modes=("D1,2", "C1,2", "D3,4", "C3,4")))
    assert findings["centre_hz"].value == run("filter", BAND_PASS)["centre_hz"].value


def test_a_filters_marks_are_each_named_once():
    labels = [mark.label for mark in run("filter", BAND_PASS).plots[0].marks if mark.label]
    assert sorted(labels) == ["Peak", "−20 dB", "−3 dB"]


def test_a_list_whose_comma_may_be_a_decimal_mark_is_refused():
    with pytest.raises(LabError, match=r"6\.10 or 6 and 10"):
        run("filter", BAND_PASS, levels="6,10")
    rows = run("filter", BAND_PASS, reject_at="1.5e9,3.5e9").tables[0].records
    assert [row["frequency_hz"] for row in rows] == [1.5e9, 3.5e9]
