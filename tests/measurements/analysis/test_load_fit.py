import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from measurements.errors import LabError
from measurements.network import Network
from measurements.readings import Waveform
from tests.measurements.analysis.signals import HARMONIC, LOADS, holding, load_gamma, load_step, run

TIME = np.arange(1500) * 5e-12
DELAY = 1.7013e-9


def record(rho, sigma=0.003, seed=1):
    return Waveform(TIME, rho + sigma * np.random.default_rng(seed).standard_normal(TIME.size), "rho")


def element_of(findings, kind):
    return findings["capacitance_f" if kind.endswith("rc") else "inductance_h"]


@pytest.mark.parametrize("kind", LOADS)
@pytest.mark.parametrize("edge_samples", [0, 6])
def test_elements_are_recovered_within_two_percent_under_noise(kind, edge_samples):
    ohms, element = LOADS[kind]
    rho = load_step(kind, TIME, ohms, element, DELAY)
    findings = run("load-fit", record(gaussian_filter1d(rho, edge_samples) if edge_samples else rho))
    assert findings["kind"].value == kind
    assert findings["delay_s"].value == pytest.approx(DELAY, abs=5e-12)
    for figure, truth in ((findings["resistance_ohm"], ohms), (element_of(findings, kind), element)):
        assert figure.value / truth == pytest.approx(1, abs=0.02)
        assert 0 < figure.uncertainty < 0.02 * truth
        assert edge_samples or abs(figure.value - truth) < 4 * figure.uncertainty
    assert [curve.role for curve in findings.plots[0].curves] == ["measured", "fit"]


@pytest.mark.parametrize("sigma", [0, 0.003])
@pytest.mark.parametrize("kind", ["open", "short", "resistor"])
def test_a_plain_load_is_given_no_reactance(kind, sigma):
    findings = run("load-fit", record(load_step(kind, TIME, 75, 1, DELAY), sigma))
    assert findings["kind"].value == kind
    assert findings["resistance_ohm"].value == (pytest.approx(75, rel=0.002) if kind == "resistor" else None)
    assert findings["capacitance_f"].value is None and findings["inductance_h"].value is None


def test_an_edge_that_is_not_gaussian_still_fits():
    rho = np.convolve(load_step("parallel-rc", TIME, 120, 20e-12, DELAY), np.ones(9) / 9)[4:-4]
    findings = run("load-fit", record(np.append(rho[:-4], rho[-5].repeat(4))))
    assert findings["capacitance_f"].value * 1e12 == pytest.approx(20, rel=0.02)


def test_a_load_with_no_jump_has_an_honest_uncertainty():
    rho = gaussian_filter1d(load_step("parallel-rl", TIME, 50, 20e-9, DELAY), 4)
    resistance = run("load-fit", record(rho))["resistance_ohm"]
    assert abs(resistance.value - 50) < 3 * resistance.uncertainty < 6


def test_a_matched_load_has_no_delay():
    findings = run("load-fit", record(0 * TIME), impedance="75 ohm")
    assert findings["resistance_ohm"].value == pytest.approx(75, abs=0.1)
    assert findings["delay_s"].value is None


@pytest.mark.parametrize(
    "rho",
    [
        0.3 * (TIME > 1e-9) - 0.5 * (TIME > 4e-9),
        (TIME > 1e-9) * (1 - np.exp(-TIME / 2e-9) * np.cos(TIME / 2e-10)),
    ],
)
def test_it_says_when_no_load_fits(rho):
    findings = run("load-fit", record(rho))
    assert findings["kind"].value is None and findings["resistance_ohm"].value is None
    assert "None of the loads fits" in findings.warnings[0]


@pytest.mark.parametrize("kind", ["parallel-rc", "series-rl"])
def test_a_load_is_identified_from_a_sweep(kind):
    findings = run("load-fit", Network(HARMONIC, load_gamma(kind, HARMONIC, *LOADS[kind], DELAY, 75), 75))
    assert findings["kind"].value == kind
    assert findings["resistance_ohm"].value == pytest.approx(LOADS[kind][0], rel=0.01)
    assert element_of(findings, kind).value / LOADS[kind][1] == pytest.approx(1, abs=0.01)


def test_volts_without_references_are_refused():
    with pytest.raises(LabError, match="reference waveform"):
        run("load-fit", Waveform(TIME, 0.2 * (TIME > 1e-9)))


@pytest.mark.parametrize("kind", ["series-rc", "parallel-rc"])
def test_a_load_at_the_reference_plane_is_fitted_from_a_record_that_starts_there(kind):
    ohms, element = LOADS[kind]
    findings = run("load-fit", record(load_step(kind, TIME, ohms, element, -1e-18)))
    assert findings["kind"].value == kind
    assert findings["delay_s"].value == pytest.approx(0, abs=5e-12)
    assert findings["resistance_ohm"].value == pytest.approx(ohms, rel=0.02)
    assert element_of(findings, kind).value / element == pytest.approx(1, abs=0.02)
    assert "taken to be at the reference plane" in findings.warnings[0]


def test_a_record_that_starts_after_the_reflection_gives_no_figures():
    rho = load_step("series-rc", TIME, *LOADS["series-rc"], DELAY)
    findings = run("load-fit", Waveform(TIME[400:], rho[400:], "rho"))
    assert findings["resistance_ohm"].value is None
    assert "starts after the reflection" in findings.warnings[0]


@pytest.mark.parametrize("kind", ["open", "series-rl"])
def test_an_edge_between_uneven_samples_is_not_taken_for_a_reactance(kind):
    time_s = TIME + 2e-12 * np.cos(2.0 * np.arange(TIME.size))
    ohms, element = LOADS["series-rl"]
    findings = run("load-fit", Waveform(time_s, load_step(kind, time_s, ohms, element, 1.7055e-9), "rho"))
    assert findings["kind"].value == kind
    assert findings["resistance_ohm"].value == (None if kind == "open" else pytest.approx(ohms, rel=0.02))


@pytest.mark.parametrize("plane_s", [1e-9, 4.5e-9])
def test_the_fit_is_the_same_wherever_the_reference_plane_lies_in_the_record(plane_s):
    def volts(kind, delay_s):
        rho = load_step(kind, TIME, 120, 4e-12, plane_s + delay_s + 2.5e-12)  # Midway between samples.
        return Waveform(TIME, 0.2 * gaussian_filter1d((TIME > 0.3e-9) + rho, 3))

    references = holding(short=volts("short", 0), open=volts("open", 0))
    device = volts("parallel-rc", 0.5e-9)
    findings = run("load-fit", device, references, short="short", open="open", until="2 ns")
    assert findings["capacitance_f"].value == pytest.approx(4e-12, rel=0.02, abs=0)
    assert findings.export["time_s"][-1] == pytest.approx(2e-9, abs=1e-11)
