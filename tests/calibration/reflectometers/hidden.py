"""Reflectometers with hidden constants, written from the papers' equations and not from the solvers'."""

from dataclasses import dataclass

import numpy as np

from calibration.reflectometers import METHODS
from calibration.solvers.problem import MeasuredStandard, Problem

METHOD = {method.name: method for method in METHODS}
WR90 = 0.02286
BAND = np.linspace(8.6e9, 12e9, 41)
SHORTS = {"three-probe": 3, "multistate": 6, "multistate-piston": 4, "multiport": 4}


def beta(frequency_hz, width=WR90):
    squared = (2 * np.pi * frequency_hz / 299792458) ** 2 - ((np.pi / width) ** 2 if width else 0)
    return np.sqrt(np.maximum(squared, 0))


def disc(rng, shape, radius=1.0):
    return radius * np.sqrt(rng.uniform(size=shape)) * np.exp(2j * np.pi * rng.uniform(size=shape))


def chart(rng, points):
    """Rows of reflections: none, next to none, two on the rim, and the rest all over."""
    gamma = disc(rng, (24, points))
    gamma[0], gamma[1], gamma[2], gamma[3] = 0, 1e-5, -1, gamma[3] / abs(gamma[3])
    return gamma


def reasons(diagnosis):
    return " | ".join(flag.reason for flag in diagnosis.flags)


@dataclass
class Hidden:
    method: str
    seed: int = 0
    channels: int = 3
    width: float | None = WR90
    frequency_hz: np.ndarray | None = None
    spacing_error: tuple[float, ...] = (1.2, 0.8)

    def __post_init__(self):
        self.frequency_hz = BAND if self.frequency_hz is None else self.frequency_hz
        rng = self.rng = np.random.default_rng(self.seed)
        self.beta = beta(self.frequency_hz, self.width)[:, None]
        self.wavelength = 2 * np.pi / self.beta.max()
        self.options = {"waveguide_width": self.width} if self.width else {}
        count, shape = self.channels, (len(self.frequency_hz), self.channels)
        self.gain = rng.uniform(0.5, 2, shape) * 1e-6
        if self.method == "three-probe":
            nominal = np.full(count - 1, self.wavelength / 8)
            self.distances = 0.08 - np.cumsum([0, *(nominal * np.resize(self.spacing_error, count - 1))])
            self.options |= {"probe_distance": 0.08, "spacings": nominal.tolist()}
            return
        positions = 0.123 + np.arange(count) * self.wavelength / (2 * count)
        self.f = -np.exp(1j * (rng.uniform(0, 7, (shape[0], 1)) + 2 * self.beta * positions))
        self.c = disc(rng, (shape[0], 1 if self.method == "multiport" else count), 0.12)
        if self.method == "multistate-piston":
            self.options["piston_positions"] = positions.tolist()
        else:
            self.f *= rng.uniform(0.6, 1.1, shape)

    def read(self, gamma):
        gamma = np.broadcast_arrays(gamma, self.frequency_hz)[0][..., None]
        if self.method == "three-probe":
            source = self.rng.uniform(0.3, 3, gamma.shape)
            return source * self.gain * abs(1 + gamma * np.exp(-2j * self.beta * self.distances)) ** 2
        return self.gain * abs((self.f * gamma + 1) / (self.c * gamma + 1)) ** 2

    def standard(self, name, role, gamma):
        gamma = np.broadcast_to(gamma, self.frequency_hz.shape).astype(complex)
        return MeasuredStandard(name, role, 1, self.read(gamma), gamma[:, None, None])

    def offsets(self):
        count = SHORTS[self.method]
        return np.arange(count) * self.wavelength / (2 * count)

    def problem(self, offsets=None, load=0.0, **options):
        shorts = [
            self.standard(f"short {number}", "short", -np.exp(-2j * self.beta[:, 0] * offset))
            for number, offset in enumerate(self.offsets() if offsets is None else offsets, start=1)
        ]
        standards = (self.standard("load", "load", load), *shorts)
        return Problem(self.frequency_hz, standards, options=self.options | options)

    def calibrate(self, problem=None):
        method, problem = METHOD[self.method], problem or self.problem()
        method.check(problem)
        terms = method.solve(problem)
        return terms, method.diagnose(problem, terms)

    def worst_error(self, terms, where=slice(None)):
        gamma = chart(self.rng, len(self.frequency_hz))
        return abs(terms.correct(self.read(gamma))[..., 0, 0] - gamma)[:, where].max()
