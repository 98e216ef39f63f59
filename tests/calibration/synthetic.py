"""A bench with hidden error terms, and a recipe for any method measured on it.

The bench is a four-port error network in plain matrix algebra, so it shares no code with the solvers.
"""

from dataclasses import dataclass, replace

import numpy as np

from calibration.recipes import Recipe, Standard
from measurements.network import Network
from measurements.units import SPEED_OF_LIGHT

CASES = (
    "response",
    "one-port",
    "enhanced-response",
    "one-path",
    "solt",
    "adapter-swap",
    "solr",
    "eight-term",
    "sixteen-term",
    "trl",
    "multiline-trl",
    "lrm",
    "lrrm",
)
FORWARD_ONLY = ("enhanced-response", "one-path")
EPS_EFF = 4.0
INDUCTANCE = 25e-12


def two_port(s11, s21, s12, s22):
    return np.stack(np.broadcast_arrays(s11, s12, s21, s22), axis=-1).reshape(-1, 2, 2).astype(complex)


def cascade(a, b):
    loop = 1 / (1 - a[:, 1, 1] * b[:, 0, 0])
    return two_port(
        a[:, 0, 0] + a[:, 0, 1] * a[:, 1, 0] * b[:, 0, 0] * loop,
        a[:, 1, 0] * b[:, 1, 0] * loop,
        a[:, 0, 1] * b[:, 0, 1] * loop,
        b[:, 1, 1] + b[:, 0, 1] * b[:, 1, 0] * a[:, 1, 1] * loop,
    )


@dataclass(frozen=True)
class Bench:
    frequency_hz: np.ndarray
    # Each (points, 2, 2): M = directivity + outward·S·(1 − match·S)⁻¹·inward.
    directivity: np.ndarray
    outward: np.ndarray
    inward: np.ndarray
    match: np.ndarray
    switch: np.ndarray  # (points, 2): forward, reverse
    device: np.ndarray  # Asymmetric and non-reciprocal.
    gamma: np.ndarray  # Of the lines, per metre.
    noise: float = 0.0
    rng: np.random.Generator = None

    @classmethod
    def random(
        cls,
        seed,
        points=21,
        band=(2e9, 12e9),
        *,
        leaky=False,
        smooth=False,
        mismatch=0.3,
        loss=3.0,
        noise=0.0,
    ):
        """Error terms are drawn anew at each point, unless ``smooth`` asks for realistic ones."""
        rng, frequency_hz = np.random.default_rng(seed), np.linspace(*band, points)

        def draw(low, high, *shape):
            size = (1 if smooth else points, *shape)
            delay = rng.uniform(0.1e-9, 0.4e-9, shape) * frequency_hz.reshape(-1, *[1] * len(shape))
            return rng.uniform(low, high, size) * np.exp(
                2j * np.pi * (-delay if smooth else rng.random(size))
            )

        def block(low, high):
            return draw(low, high, 2, 2) * np.eye(2) + leaky * draw(0, 0.05, 2, 2) * (1 - np.eye(2))

        blocks = block(0, mismatch), block(0.6, 1), block(0.6, 1), block(0, mismatch)
        gamma = (
            loss * np.sqrt(frequency_hz / 1e10)
            + 2j * np.pi * frequency_hz * np.sqrt(EPS_EFF) / SPEED_OF_LIGHT
        )
        return cls(frequency_hz, *blocks, draw(0.05, 0.3, 2), draw(0.1, 0.7, 2, 2), gamma, noise, rng)

    def perfect(self):
        zero, one = 0 * self.match, 0 * self.match + np.eye(2)
        return replace(self, directivity=zero, outward=one, inward=one, match=zero, switch=0 * self.switch)

    def for_method(self, method):
        """With only the errors that the method models."""
        if method == "response":
            return replace(self, directivity=0 * self.match, match=0 * self.match, switch=0 * self.switch)
        if method == "enhanced-response":
            return replace(self, match=self.match * [[1, 0], [0, 0]], switch=0 * self.switch)
        return self

    def network(self, s):
        return Network(self.frequency_hz, s)

    def _noisy(self, values):
        return values + self.noise * (self.rng.normal(size=(*values.shape, 2)) @ [1, 1j])

    def measure(self, s, forward_only=False):
        m = self.directivity + self.outward @ s @ np.linalg.solve(np.eye(2) - self.match @ s, self.inward)
        columns = []
        for driven in (0, 1):
            idle = np.zeros_like(m)
            idle[:, 1 - driven, 1 - driven] = self.switch[:, driven]
            columns.append(np.linalg.solve(np.eye(2) - m @ idle, m)[:, :, driven])
        return self.network(self._noisy(np.stack(columns, axis=-1)) * [1, not forward_only])

    def switch_terms(self):
        return tuple(self.network(term) for term in self.switch.T)

    def delayed(self, seconds):
        return np.exp(-2j * np.pi * self.frequency_hz * seconds)

    def pair(self, first, second=None):
        return two_port(first, 0 * self.frequency_hz, 0, first if second is None else second)

    def line(self, length):
        return two_port(0, np.exp(-self.gamma * length), np.exp(-self.gamma * length), 0)

    def adapter(self, delay=80e-12, size=0.9):
        through = size * self.delayed(delay)
        return two_port(0.08 * self.delayed(30e-12), through, through, -0.05j * self.delayed(50e-12))

    def known(self, role, s, **fields):
        return Standard(role, self.measure(s), self.network(s), **fields)

    def unknown(self, role, s, **fields):
        return Standard(role, self.measure(s), **fields)

    def sol(self):
        reflects = {"short": -0.99 * self.delayed(32e-12), "open": self.delayed(29e-12), "load": 0.02 + 0.01j}
        return [self.known(role, self.pair(gamma)) for role, gamma in reflects.items()]

    def standards(self, method):
        flush, quarter = self.line(0), np.pi / 2 / self.gamma.imag[[0, -1]].mean()
        short, opened = -0.97 * self.delayed(4e-12), self.delayed(3e-12)
        match method:
            case "response":
                return [*self.sol()[:2], self.known("thru", self.line(0.01))]
            case "one-port":
                return self.sol()
            case "enhanced-response" | "one-path":
                standards = [*self.sol(), self.known("thru", self.adapter())]
                return [replace(s, measured=self.network(s.measured.s * [1, 0])) for s in standards]
            case "solt" | "eight-term":
                return [*self.sol(), self.known("thru", self.adapter())]
            case "adapter-swap":  # Identical twins are part of port 2's error box.
                return [*self.sol(), self.unknown("thru", flush)]
            case "solr":
                return [*self.sol(), self.unknown("reciprocal", self.adapter(), delay=75e-12)]
            case "sixteen-term":
                unlike = [self.known("known", self.pair(*pair)) for pair in ((short, 0), (0, opened))]
                return [*self.sol(), *unlike, self.unknown("thru", flush)]
            case "trl" | "multiline-trl":
                lengths = [quarter] if method == "trl" else quarter * np.array([0.3, 1, 2.3, 3.7, 6.1])
                lines = [self.unknown("line", self.line(length), length=length) for length in lengths]
                return [
                    self.unknown("thru", flush),
                    *lines,
                    self.unknown("reflect", self.pair(short), estimate=-1),
                ]
            case "lrm":
                return [
                    self.known("thru", self.adapter(5e-12)),
                    self.unknown("reflect", self.pair(short), estimate=-1),
                    self.known("match", self.pair(0.1 + 0.05j, -0.04j)),
                ]
            case "lrrm":
                reactance = 2j * np.pi * self.frequency_hz * INDUCTANCE
                return [
                    self.unknown("thru", flush),
                    self.unknown("reflect", self.pair(short), estimate=-1),
                    self.unknown("reflect", self.pair(opened), estimate=1),
                    self.unknown("match", self.pair(reactance / (100 + reactance)), port=1),
                ]

    def recipe(self, method, standards=None, **options):
        needs_switch = method in CASES[CASES.index("solr") :]
        options = ({"eps_eff": 1.1 * EPS_EFF} if "trl" in method else {}) | options
        return Recipe(
            method,
            standards or self.standards(method),
            self.switch_terms() if needs_switch else None,
            options,
        )

    def raw(self, method):
        """The arguments of ``Terms.correct`` for the device."""
        forward = self.measure(self.device, method in FORWARD_ONLY)
        return (
            (forward, self.measure(self.device[:, ::-1, ::-1], True)) if method == "one-path" else (forward,)
        )

    def truth(self, method):
        if method == "one-port":  # Port 2 stays connected, so its mismatch is part of what port 1 sees.
            behind = self.match[:, 1, 1] + (self.outward * self.inward)[:, 1, 1] * self.switch[:, 0] / (
                1 - self.directivity[:, 1, 1] * self.switch[:, 0]
            )
            return cascade(self.device, self.pair(behind))[:, :1, :1]
        return self.device * [1, 0] if method == "enhanced-response" else self.device

    def error(self, recipe):
        """The largest error at each point in the device, as corrected by a recipe."""
        device = recipe.solve().correct(*self.raw(recipe.method))
        return np.abs(device.s - self.truth(recipe.method)).max(axis=(1, 2))


def bench_for(method, seed=0, **settings):
    return Bench.random(seed, leaky=method == "sixteen-term", **settings).for_method(method)
