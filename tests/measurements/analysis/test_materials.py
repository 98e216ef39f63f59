import numpy as np
import pytest
import skrf

from measurements.errors import LabError
from measurements.network import Network
from tests.measurements.analysis.signals import noise, run

COAX, X_BAND = np.linspace(50e6, 8e9, 161), np.linspace(8.2e9, 12.4e9, 101)


def holder(grid, width, permittivity, length, before=0.0, after=0.0):
    """A sample between two empty lengths, built by scikit-rf."""
    frequency = skrf.Frequency.from_f(grid, unit="Hz")

    def line(epsilon, metres):
        k0 = 2 * np.pi * grid / 299_792_458
        empty, gamma = (
            1j * np.sqrt(e * k0**2 - (np.pi / width if width else 0) ** 2 + 0j) for e in (1, epsilon)
        )
        z = 50 * empty / gamma
        cosh, sinh = np.cosh(gamma * metres), np.sinh(gamma * metres)
        return skrf.Network(
            frequency=frequency, a=np.moveaxis([[cosh, z * sinh], [sinh / z, cosh]], -1, 0), z0=50
        )

    return (line(1, before) ** line(permittivity, length) ** line(1, after)).s


CASES = [
    (COAX, None, 2.1, 0.001, 0.1),
    (COAX, None, 38, 0.01, 0.005),
    (COAX[80:], None, 4.4, 0.02, 0.06),
    (X_BAND, 0.02286, 9.8, 0.002, 0.004),
    (X_BAND, 0.02286, 2.55, 0.05, 0.05),
]


@pytest.mark.parametrize(("grid", "width", "real", "tangent", "length"), CASES)
def test_a_sample_anywhere_in_its_holder_is_recovered_from_two_ports(grid, width, real, tangent, length):
    s = holder(grid, width, real * (1 - 1j * tangent), length, 0.013, 0.03)
    findings = run(
        "permittivity",
        Network(grid, s + noise(s.shape, 5e-4)),
        length=length,
        waveguide_width=width,
        empty_length="43 mm",
    )
    assert findings["permittivity"].value == pytest.approx(real, rel=1e-3)
    assert findings["loss_tangent"].value == pytest.approx(tangent, abs=3e-4)


@pytest.mark.parametrize(("grid", "width", "real", "tangent", "length"), CASES)
def test_a_short_backed_sample_is_recovered_from_its_reflection(grid, width, real, tangent, length):
    s = holder(grid, width, real * (1 - 1j * tangent), length, 0.02)
    gamma = s[:, 0, 0] - s[:, 1, 0] ** 2 / (1 + s[:, 1, 1]) + noise(grid.size, 2e-4)
    findings = run(
        "permittivity", Network(grid, gamma), length=length, waveguide_width=width, empty_length=0.02
    )
    assert findings["permittivity"].value == pytest.approx(real, rel=2e-3)
    assert findings["loss_tangent"].value == pytest.approx(tangent, abs=5e-4)


def test_a_dispersive_sample_is_followed_over_the_band_from_forward_data_alone():
    debye = 3 + 4 / (1 + 1j * COAX / 3e9)
    s = holder(COAX, None, debye, 0.05)
    s[:, :, 1] = 0
    findings = run("permittivity", Network(COAX, s), length=0.05)
    assert findings.export["permittivity"] == pytest.approx(debye.real, rel=1e-4)
    assert "varies over the band" in findings.warnings[0]


def test_one_frequency_needs_an_estimate():
    s = holder(X_BAND[50:51], 0.02286, 6 - 0.03j, 0.02)
    network = Network(X_BAND[50:51], s[:, 0, 0] - s[:, 1, 0] ** 2 / (1 + s[:, 1, 1]))
    with pytest.raises(LabError, match="Give an estimate"):
        run("permittivity", network, length=0.02, waveguide_width=0.02286)
    assert run("permittivity", network, length=0.02, waveguide_width=0.02286, estimate=5.5)[
        "permittivity"
    ].value == pytest.approx(6)


def test_data_without_phase_is_refused():
    with pytest.raises(LabError, match="needs the phase"):
        run("permittivity", Network(COAX, holder(COAX, None, 2, 0.1), has_phase=False), length=0.1)


@pytest.mark.parametrize(("permittivity", "length"), [(4.3 - 0.1j, 0.005), (9.6 - 0.01j, 0.02)])
def test_a_forgotten_waveguide_width_shows_in_the_reflection(permittivity, length):
    sample = Network(X_BAND, holder(X_BAND, 0.02286, permittivity, length))
    assert not run("permittivity", sample, length=length, waveguide_width=0.02286).warnings
    assert any("misses |S11|" in warning for warning in run("permittivity", sample, length=length).warnings)
