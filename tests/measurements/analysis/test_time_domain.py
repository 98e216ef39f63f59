import numpy as np
import pytest
import skrf

from measurements.analysis import Context
from measurements.analysis.windows import WINDOWS
from measurements.errors import LabError
from measurements.network import Network
from tests.measurements.analysis.signals import (
    HARMONIC,
    LOADS,
    C,
    echoes,
    load_gamma,
    load_step,
    noise,
    reflection,
    run,
    two_port,
)


def rho_at(findings, *times_s):
    return np.interp(times_s, findings.export["time_s"], findings.export["rho"])


def said(findings):
    return " ".join(findings.warnings)


@pytest.mark.parametrize("kind", LOADS)
@pytest.mark.parametrize("grid", [HARMONIC, np.linspace(300e3, 10e9, 801), np.linspace(45e6, 10e9, 1001)])
def test_step_responses_match_the_closed_forms(kind, grid):
    findings = run("tdr", Network(grid, load_gamma(kind, grid, *LOADS[kind], 2e-9)))
    time_s, rho = findings.export["time_s"], findings.export["rho"]
    clear = (np.abs(time_s - 2e-9) > 0.2e-9) & (time_s < 30e-9)
    assert np.abs(rho - load_step(kind, time_s, *LOADS[kind], 2e-9))[clear].max() < 0.005


def test_the_step_agrees_with_scikit_rf():
    grid = np.arange(401) * 25e6
    network = reflection(grid, (0.3, 1e-9), (-0.2, 2.5e-9))
    time_s, step = skrf.Network(f=grid, s=network.s, f_unit="Hz").step_response(window="hamming", pad=4000)
    some = (time_s > 0) & (time_s < 5e-9)
    assert rho_at(run("tdr", network, window="hamming"), *time_s[some]) == pytest.approx(
        step[some], abs=0.006
    )


@pytest.mark.parametrize(
    "grid",
    [
        np.linspace(7e6, 6e9, 401),
        np.geomspace(1e6, 6e9, 801),
        np.r_[np.arange(1, 200) * 5e6, np.arange(50, 301) * 20e6],
    ],
)
def test_a_grid_that_is_not_multiples_of_its_step_is_resampled_and_says_so(grid):
    findings = run("tdr", reflection(grid, (0.2, 1e-9), (-0.4, 3e-9)))
    assert rho_at(findings, 0.3e-9, 2e-9, 4e-9) == pytest.approx([0, 0.2, -0.2], abs=0.002)
    assert "resampled" in said(findings)


def test_a_log_sweep_too_coarse_for_its_echo_warns_of_false_echoes():
    assert "false echoes" in said(run("tdr", reflection(np.geomspace(1e6, 6e9, 101), (0.5, 8e-9))))


def test_an_echo_late_in_the_range_survives_resampling():
    grid = np.linspace(4e6, 904e6, 101)
    assert rho_at(run("tdr", reflection(grid, (0.1, 9e-9), (-0.8, 80e-9))), 40e-9, 90e-9) == pytest.approx(
        [0.1, -0.7], abs=0.003
    )


def test_a_sweep_far_from_dc_gets_band_pass_and_no_impedance():
    network = reflection(np.linspace(2e9, 3e9, 201), (0.5, 10e-9))
    findings = run("tdr", network)
    assert findings["mode"].value == "band-pass" and "impedance_ohm" not in findings.export
    assert (findings["fault_time_s"].value, findings["fault_size"].value) == pytest.approx(
        (10e-9, 0.5), rel=2e-3
    )
    with pytest.raises(LabError, match="band-pass mode"):
        run("tdr", network, mode="low-pass")


def test_dc_is_real_and_found_though_the_phase_wraps_below_the_first_point():
    findings = run("tdr", reflection(np.arange(20, 1001) * 10e6, (-0.9, 12e-9)))
    assert findings["dc"].value == pytest.approx(-0.9, abs=1e-4)
    assert rho_at(findings, 6e-9, 50e-9) == pytest.approx([0, -0.9], abs=0.002)
    assert "extrapolated" in said(findings)


def test_a_given_dc_value_is_used_and_a_wrong_one_tilts_the_step():
    findings = run("tdr", reflection(HARMONIC, (0.5, 1e-9)), dc="0,6")
    assert (findings["dc"].value, findings["dc"].note) == (0.6, "As given.")
    assert np.diff(rho_at(findings, 10e-9, 60e-9)) == pytest.approx(0.05, abs=1e-3)


def test_levels_that_rest_on_a_poor_extrapolation_are_withheld():
    grid = np.arange(100, 1001) * 10e6
    network = Network(grid, echoes(grid, (0.5, 4e-9)) + 0.4 / (1 + 1j * (grid - 1.3e9) / 2e7))
    findings = run("tdr", network, mode="low-pass", level_start="5n", level_stop="6n")
    assert findings["mean_level"].value is None and "cannot be trusted" in said(findings)
    assert findings.tables[0].records[-1]["impedance_ohm"] is None


@pytest.mark.parametrize("window", WINDOWS)
def test_a_short_at_the_port_reads_minus_one_under_every_window(window):
    findings = run("tdr", reflection(HARMONIC, (-1, 0)), window=window)
    impulse = next(plot for plot in findings.plots if plot.key == "impulse").curves[0]
    assert rho_at(findings, -1.5e-9, 3e-9) == pytest.approx([0, -1], abs=0.008)
    assert impulse.y.min() == pytest.approx(-1, abs=1e-6)
    assert findings["window"].value.lower().startswith(window)
    assert [row["reads_as"] for row in findings.tables[0].records] == ["short"]


def test_the_stated_resolution_is_the_width_of_the_impulse():
    widths = []
    for beta in (0, 6, 13):
        findings = run("tdr", reflection(HARMONIC, (1, 1e-9)), beta=beta)
        impulse = findings.plots[2].curves[0]
        fine = np.linspace(0.5e-9, 1.5e-9, 2001)
        widths.append(np.ptp(fine[np.interp(fine, impulse.x, impulse.y) > 0.5]))
        assert findings["resolution_s"].value == pytest.approx(widths[-1], rel=0.03)
    assert widths == sorted(widths)


def test_the_time_axis_spans_one_over_the_step_and_distance_is_half_the_round_trip():
    findings = run("tdr", reflection(HARMONIC, (0.5, 40e-9)), velocity_factor=0.66, axis="distance")
    time_s = findings.export["time_s"]
    assert np.diff(time_s) == pytest.approx(1 / (time_s.size * 10e6), rel=1e-6, abs=0)
    assert findings["range_s"].value == pytest.approx(100e-9)
    assert findings["fault_distance_m"].value == pytest.approx(0.66 * C * 20e-9, rel=1e-4)
    assert findings.plots[0].marks[0].x == pytest.approx(findings["fault_distance_m"].value)


def test_impedance_follows_a_75_ohm_reference_under_noise():
    s11 = echoes(HARMONIC, (-0.2, 2e-9)) + noise(1000, 0.003)
    findings = run("tdr", Network(HARMONIC, s11, 75), level_start="3 ns", level_stop="5 ns")
    assert findings["mean_impedance_ohm"].value == pytest.approx(50, abs=0.3)
    assert len(findings.tables[0].rows) == 1


def test_raw_data_gets_a_warning():
    assert "raw" in said(run("tdr", reflection(HARMONIC, (0.5, 1e-9)), Context(raw=True)))


def test_an_echo_at_the_end_of_the_range_is_called_a_possible_alias():
    assert "alias" in said(run("tdr", reflection(HARMONIC, (0.5, -5e-9))))


def test_discontinuities_are_placed_sized_and_named():
    media = skrf.media.DefinedGammaZ0(
        skrf.Frequency.from_f(HARMONIC, unit="Hz"), gamma=2j * np.pi * HARMONIC / C
    )
    line = media.line(0.15, "m")
    chain = (
        line ** media.shunt_capacitor(0.15e-12) ** line ** media.inductor(0.5e-9) ** line ** media.load(0.2)
    )
    capacitor, inductor, resistor = run("tdr", Network(HARMONIC, chain.s), threshold=0.02).tables[0].records
    assert [row["kind"] for row in (capacitor, inductor, resistor)] == [
        "capacitive",
        "inductive",
        "resistive",
    ]
    assert [row["distance_m"] for row in (capacitor, inductor, resistor)] == pytest.approx(
        [0.15, 0.3, 0.45], abs=0.004
    )
    assert capacitor["capacitance_f"] * 1e12 == pytest.approx(0.15, rel=0.05)
    assert inductor["inductance_h"] * 1e9 == pytest.approx(0.5, rel=0.05)
    assert resistor["impedance_ohm"] == pytest.approx(75, abs=1)


def test_the_open_end_of_a_lossy_cable_is_found():
    grid = np.linspace(50e3, 900e6, 401)
    s11 = echoes(grid, (1, 2 * 20 / (0.66 * C))) * np.exp(-(1 + 1j) * np.sqrt(grid / 9e8)) + noise(401, 0.002)
    findings = run("tdr", Network(grid, s11), velocity_factor=0.66)
    assert findings["fault_distance_m"].value == pytest.approx(20, abs=0.06)
    assert findings["fault_size"].value > 0.7


def test_noise_alone_has_no_fault():
    assert run("tdr", Network(HARMONIC, noise(1000, 0.2)))["fault_distance_m"].value is None


def test_transmission_shows_the_main_path_and_the_triple_transit():
    once = echoes(HARMONIC, (1, 1e-9))
    findings = run("tdr", two_port(HARMONIC, 0.91 * once / (1 - 0.09 * once**2)), parameter="S21")
    assert findings["length_m"].value == pytest.approx(C * 1e-9, rel=1e-3)
    assert findings["triple_transit_db"].value == pytest.approx(20 * np.log10(0.09), abs=0.05)


def test_waveguide_dispersion_is_undone():
    grid = np.linspace(8.2e9, 12.4e9, 401)
    beta = np.sqrt((2 * np.pi * grid / C) ** 2 - (np.pi / 0.02286) ** 2)
    network = Network(grid, 0.1 * np.exp(-2j * beta * 0.3) - 0.8 * np.exp(-2j * beta * 2))
    rows = run("tdr", network, waveguide_width="22.86 mm").tables[0].records
    assert [(row["distance_m"], row["size"]) for row in rows] == [
        pytest.approx((0.3, 0.1), abs=2e-3),
        pytest.approx((2, 0.8), abs=2e-3),
    ]
    assert run("tdr", network)["fault_size"].value < 0.6


@pytest.mark.parametrize(
    ("network", "settings", "message"),
    [
        (reflection(HARMONIC, (0.5, 1e-9), has_phase=False), {}, "needs the phase"),
        (Network(HARMONIC, np.abs(echoes(HARMONIC, (0.5, 0), (0.2, 1e-9)))), {}, "needs the phase"),
        (reflection(HARMONIC[:3], (0.5, 1e-9)), {}, "at least 8"),
        (reflection(HARMONIC, (0.5, 1e-9)), {"waveguide_width": 0.02286}, "cut-off"),
        (reflection(HARMONIC, (0.5, 1e-9)), {"level_start": 1, "level_stop": 2}, "no sample"),
        (two_port(HARMONIC, 0, 0.5), {"parameter": "S21"}, "not measured"),
    ],
)
def test_bad_input_is_refused_with_its_cause(network, settings, message):
    with pytest.raises(LabError, match=message):
        run("tdr", network, **settings)
