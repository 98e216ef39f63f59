import numpy as np
import pytest

from measurements.errors import LabError
from measurements.network import Network
from tests.measurements.analysis.signals import HARMONIC, C, echoes, noise, reflection, run, two_port

FIRST, SECOND = (0.2, 2e-9), (0.4, 5e-9)


def central_error(findings, truth):
    error = np.abs(findings.derived.s[:, 0, 0] - truth)
    return error[error.size // 10 : -(error.size // 10)].max()


@pytest.mark.parametrize(
    "grid",
    [HARMONIC, np.linspace(10e6, 10e9, 201), np.linspace(3e5, 10e9, 1601), np.geomspace(1e8, 10e9, 1001)],
)
@pytest.mark.parametrize(
    ("start", "stop", "action", "wanted"),
    [
        (1, 3, "keep", FIRST),
        (1.5, 2.5, "keep", FIRST),
        (0, 3.5, "keep", FIRST),
        (4, 6, "keep", SECOND),
        (1, 3, "remove", SECOND),
    ],
)
def test_one_of_two_echoes_is_recovered(grid, start, stop, action, wanted):
    findings = run(
        "gate", reflection(grid, FIRST, SECOND), start=start * 1e-9, stop=stop * 1e-9, action=action
    )
    assert central_error(findings, echoes(grid, wanted)) < 0.002


def test_the_droop_is_compensated_to_the_ends_which_are_marked_all_the_same():
    network = Network(HARMONIC, echoes(HARMONIC, FIRST, SECOND) + noise(1000, 0.002))
    before = network.s.copy()
    findings = run("gate", network, start="1.2n", stop="3.5n")
    assert np.abs(findings.derived.s[:, 0, 0] - echoes(HARMONIC, FIRST)).max() < 0.004
    where = findings.derived.flags[-1].where
    assert where[0] and where[-1] and not where[100:900].any()
    assert [mark.role for mark in findings.plots[1].marks] == ["untrusted", "untrusted"]
    assert findings.plots[0].marks[0].drags == ("start", "stop")
    assert np.array_equal(network.s, before)


def test_an_echo_that_changes_with_frequency_keeps_its_shape():
    jw = 2j * np.pi * HARMONIC
    wanted = -jw * 8e-12 / (1 + jw * 8e-12) * np.exp(-jw * 2e-9)
    other = 0.5 * np.exp(-jw * 5e-9 - (1 + 1j) * np.sqrt(HARMONIC / 4e10))
    assert (
        central_error(run("gate", Network(HARMONIC, wanted + other), start=1e-9, stop=3e-9), wanted) < 0.002
    )


def test_the_gate_is_symmetric_wherever_the_samples_fall():
    levels = [
        np.abs(
            run("gate", reflection(HARMONIC, (1, delay_s)), start=1.0037e-9, stop=3.0037e-9).derived.s[
                500, 0, 0
            ]
        )
        for delay_s in (1.0037e-9, 3.0037e-9)
    ]
    assert levels[0] == pytest.approx(levels[1], abs=1e-6)
    assert levels[0] == pytest.approx(0.5, abs=0.005)


def test_a_narrow_gate_and_one_that_cuts_an_echo_warn():
    network = reflection(HARMONIC, FIRST, SECOND)
    assert "2.8 over the span" in run("gate", network, start=1.9e-9, stop=2.1e-9).warnings[0]
    assert "cuts through" in run("gate", network, start=1e-9, stop=5e-9).warnings[0]
    assert run("gate", network, start=1e-9, stop=3e-9).warnings == ()


@pytest.mark.parametrize(
    ("start", "stop", "message"),
    [(2e-9, 2.05e-9, "resolution"), (3e-9, 1e-9, "after it starts"), (1, 3, "in seconds")],
)
def test_an_impossible_gate_is_refused(start, stop, message):
    with pytest.raises(LabError, match=message):
        run("gate", reflection(HARMONIC, FIRST), start=start, stop=stop)


def test_a_chosen_parameter_is_gated_alone_and_the_reference_impedance_stays():
    both = echoes(HARMONIC, FIRST, SECOND)
    gated = run("gate", two_port(HARMONIC, both, both, z0=75), start=1e-9, stop=3e-9, parameter="S21").derived
    assert np.array_equal(gated.s[:, 0, 0], both) and gated.z0[0] == 75
    assert np.abs(gated.s[:, 1, 0]) == pytest.approx(0.2, abs=0.002)


def test_a_gate_in_waveguide_follows_the_dispersion():
    grid = np.linspace(8.2e9, 12.4e9, 401)
    beta = np.sqrt((2 * np.pi * grid / C) ** 2 - (np.pi / 0.02286) ** 2)
    near, far = (0.3 * np.exp(-2j * beta * metres) for metres in (1.0, 1.35))
    findings = run("gate", Network(grid, near + far), start=7.2e-9, stop=10.1e-9, waveguide_width=0.02286)
    assert central_error(findings, near) < 0.002
