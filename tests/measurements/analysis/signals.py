"""Devices whose answers are known in closed form."""

import numpy as np
from scipy import signal

from measurements.analysis import ANALYSES, Context
from measurements.network import Network
from measurements.uncertainty import Covariance, Uncertainty

HARMONIC = np.arange(1, 1001) * 10e6
C = 299_792_458.0
LOADS = {
    "series-rc": (30.0, 12e-12),
    "parallel-rc": (120.0, 20e-12),
    "series-rl": (20.0, 45e-9),
    "parallel-rl": (150.0, 25e-9),
}


def run(name, data, context=None, **settings):
    return ANALYSES[name].run(data, settings, context)


def holding(**sweeps):
    return Context(load=sweeps.__getitem__)


def echoes(frequency_hz, *pairs):
    return sum(size * np.exp(-2j * np.pi * frequency_hz * delay_s) for size, delay_s in pairs)


def reflection(frequency_hz, *pairs, **options):
    return Network(frequency_hz, echoes(frequency_hz, *pairs), **options)


def two_port(frequency_hz, s21, s11=0.0, s22=None, **options):
    s = np.zeros((frequency_hz.size, 2, 2), complex)
    s[:, 0, 0], s[:, 1, 1] = s11, s11 if s22 is None else s22
    s[:, 1, 0] = s[:, 0, 1] = s21
    return Network(frequency_hz, s, **options)


def noise(shape, sigma, seed=0):
    random = np.random.default_rng(seed)
    return sigma * (random.standard_normal(shape) + 1j * random.standard_normal(shape))


def uncertain(network, u):
    spread = np.full(network.s.shape, u)
    return Context(uncertainty=Uncertainty(network.frequency_hz, Covariance.of(spread, spread, 0 * spread)))


def designed(design, frequency_hz, *arguments, edges_ghz, kind):
    """One of scipy's analogue filters, as a lossless two-port."""
    zeros, poles, gain = design(*arguments, edges_ghz, kind, analog=True, output="zpk")
    s21 = signal.freqs_zpk(zeros, poles, gain, frequency_hz / 1e9)[1]
    return two_port(
        frequency_hz, s21, 1j * np.sqrt(np.maximum(1 - abs(s21) ** 2, 0)) * np.exp(1j * np.angle(s21))
    )


def load_gamma(kind, frequency_hz, ohms, element, delay_s, z0=50.0):
    jw = 2j * np.pi * frequency_hz
    reactance = 1 / (jw * element) if kind.endswith("rc") else jw * element
    z = ohms + reactance if kind.startswith("series") else ohms * reactance / (ohms + reactance)
    return (z - z0) / (z + z0) * np.exp(-jw * delay_s)


def load_step(kind, time_s, ohms, element, delay_s, z0=50.0):
    own, both = (ohms - z0) / (ohms + z0), ohms * z0 / (ohms + z0)
    initial, final, constant = {
        "open": (1, 1, 1),
        "short": (-1, -1, 1),
        "resistor": (own, own, 1),
        "series-rc": (own, 1, (ohms + z0) * element),
        "parallel-rc": (-1, own, both * element),
        "series-rl": (1, own, element / (ohms + z0)),
        "parallel-rl": (own, -1, element / both),
    }[kind]
    after = np.maximum(time_s - delay_s, 0)
    return (time_s > delay_s) * (final + (initial - final) * np.exp(-after / constant))
