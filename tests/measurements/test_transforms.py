from dataclasses import replace

import numpy as np
import pytest
import skrf

from measurements import transforms
from measurements.network import Network

GRID = np.linspace(1e9, 9e9, 9)


def random_network(seed, ports=2, z0=50.0):
    return Network(GRID, np.random.default_rng(seed).normal(size=(9, ports, ports, 2)) @ [0.3, 0.3j], z0)


def oracle(network):
    return skrf.Network(f=GRID, f_unit="Hz", s=network.s, z0=np.tile(network.z0, (9, 1)))


def test_extension_counts_twice_in_reflection_and_once_a_port_in_transmission():
    device = random_network(0)
    delays = np.array([[20e-12, 60e-12], [60e-12, 100e-12]])
    losses = np.array([[0.2, 0.4], [0.4, 0.6]]) * np.sqrt(GRID / 1e9)[:, None, None]
    far = replace(
        device, s=device.s * np.exp(-2j * np.pi * GRID[:, None, None] * delays) / 10 ** (losses / 20)
    )
    assert np.allclose(transforms.extend_ports(far, [10e-12, 50e-12], [0.1, 0.3]).s, device.s)


def test_extension_in_a_waveguide_brings_an_offset_short_home():
    short = Network([10e9], [np.exp(-1j * np.radians(1.328))])
    moved = transforms.extend_ports(short, 0.01 / 299_792_458, waveguide_width=0.02286)
    assert moved.s[0, 0, 0] == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize("transmission", [1, 0])
def test_asymmetric_fixtures_come_off_with_the_second_flipped(transmission):
    left, right, device = map(random_network, (1, 2, 3))
    device = replace(device, s=device.s * np.where(np.eye(2), 1, transmission))
    whole = Network(GRID, (oracle(left) ** oracle(device) ** oracle(right).flipped()).s)
    assert np.allclose(transforms.deembed(whole, left, right).s, device.s)


def test_a_fixture_comes_off_a_one_port_and_brings_its_own_impedance():
    half, device = random_network(4, z0=[75, 30]), random_network(5, ports=1, z0=30)
    whole = transforms.renormalise(Network(GRID, (oracle(half) ** oracle(device)).s, 75), 50)
    found = transforms.deembed(whole, half)
    assert np.allclose(found.s, device.s) and found.z0 == [30]


@pytest.mark.parametrize("z0", [[75], [75, 75], [25, 50, 100]])
def test_renormalisation_agrees_with_scikit_rf(z0):
    device = random_network(6, len(z0))
    expected = oracle(device)
    expected.renormalize(np.tile(z0, (9, 1)))
    assert np.allclose(transforms.renormalise(device, z0).s, expected.s)


def test_the_array_steps_broadcast():
    batch, half = np.stack([random_network(seed).s for seed in (7, 8)]), random_network(9).s
    assert np.allclose(transforms.deembed_s(batch, half, half)[1], transforms.deembed_s(batch[1], half, half))
    assert np.allclose(transforms.deembed_s(half, right=batch)[1], transforms.deembed_s(half, right=batch[1]))
    assert np.allclose(transforms.renormalise_s(batch, 50, 75)[1], transforms.renormalise_s(batch[1], 50, 75))


def test_unmeasured_columns_are_never_mixed_in():
    full = random_network(10)
    forward = replace(full, s=full.s * [1, 0])
    for step in (
        lambda: transforms.deembed(forward, full),
        lambda: transforms.deembed(full, forward),
        lambda: transforms.renormalise(forward, 75),
    ):
        with pytest.raises(transforms.TransformError, match="not measured"):
            step()
    assert not transforms.extend_ports(forward, 1e-12).measured[:, 1].any()


def test_a_fixture_that_blocks_one_frequency_flags_it():
    half = random_network(11)
    half.s[4, 0, 1] = 0
    found = transforms.deembed(random_network(12), half)
    assert np.isfinite(found.s).all() and found.flags[0].where[4]
