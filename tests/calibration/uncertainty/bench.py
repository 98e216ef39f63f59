"""Benches with real errors, simulated from circuit theory and sharing no code with the engine.

Every error is drawn anew at each frequency, so each point of a sweep is one independent trial.
"""

import numpy as np

from calibration.recipes import Recipe, Standard
from calibration.uncertainty import Conditions, Influences, Measurement
from measurements.network import Network
from measurements.readings import PowerReadings
from measurements.units import SPEED_OF_LIGHT
from tests.calibration.synthetic import cascade, two_port

DEFINITION, HOURS = 0.001, 3
ANALYSER = Influences(
    noise_floor=3e-4,
    trace_noise=4e-4,
    trace_noise_deg=0.04,
    connector_reflection=5e-4,
    connector_transmission=2e-4,
    connector_phase_deg=0.02,
    cable_reflection=3e-4,
    cable_transmission=4e-4,
    cable_phase_deg=0.05,
    drift_reflection=2e-4,
    drift_transmission=1e-4,
    drift_phase_deg=0.02,
    adapter_reflection=2e-3,
    adapter_transmission=1e-3,
    adapter_phase_deg=0.2,
    length_m=5e-6,
)
DEVICE = np.array([[0.3 - 0.2j, 0.4 + 0.3j], [0.7j, -0.25 + 0.1j]])


def between(left, s, right):
    return cascade(cascade(left, s), right[:, ::-1, ::-1])


class Analyser:
    """Two error boxes with switch terms. ``scale`` multiplies every drawn error; 0 is a perfect day."""

    def __init__(self, points, scale=1.0, influences=ANALYSER, definition=DEFINITION, band=(4e9, 8e9)):
        self.rng, self.scale, self.definition = np.random.default_rng(7), scale, definition
        self.levels = {name: value or 0.0 for name, value in vars(influences).items()}
        self.grid = np.linspace(*band, points)
        turn = np.exp(-2j * np.pi * self.grid * 0.4e-9)
        self.boxes = (
            two_port(0.05j, 0.8 * turn, 0.9 * turn, 0.12 * turn),
            two_port(-0.06, 0.7 * turn, turn, 0.15j),
        )
        self.switch = 0.1 * turn, -0.08j * turn

    def real(self, u):
        return self.scale * u * self.rng.standard_normal(self.grid.size)

    def complex(self, u):
        return self.real(u) + 1j * self.real(u)

    def junction(self, kind, times=1):
        reflection, magnitude, degrees = (
            times * self.levels[f"{kind}_{part}"] for part in ("reflection", "transmission", "phase_deg")
        )
        through = (1 + self.real(magnitude)) * np.exp(1j * np.radians(self.real(degrees)))
        return two_port(self.complex(reflection), through, through, self.complex(reflection))

    def noisy(self, wave):
        turn = np.exp(1j * np.radians(self.real(self.levels["trace_noise_deg"])))
        return wave * (1 + self.real(self.levels["trace_noise"])) * turn + self.complex(
            self.levels["noise_floor"]
        )

    def read(self, s, hours=0):
        for kind, times in (("connector", 1), ("cable", 1), ("drift", hours)):
            s = between(self.junction(kind, times), s, self.junction(kind, times))
        a, b, c, d = between(self.boxes[0], s, self.boxes[1]).reshape(-1, 4).T
        s21, s12 = c / (1 - d * self.switch[0]), b / (1 - a * self.switch[1])
        waves = a + b * self.switch[0] * s21, s21, s12, d + c * self.switch[1] * s12
        return Network(self.grid, two_port(*map(self.noisy, waves)))

    def measurement(self, s=DEVICE):
        return Measurement(self.read(s[None], HOURS), conditions=Conditions(age_s=3600 * HOURS))

    def reflect(self, role, gamma, **more):
        first, second = (gamma + self.complex(self.definition) for _ in range(2))
        return Standard(role, self.read(two_port(first, 0, 0, second)), uncertainty=self.definition, **more)

    def line(self, role, length=0.0, adapter=False):
        real_length = length + self.real(self.levels["length_m"] if length else 0)
        through = np.exp(-2j * np.pi * self.grid * real_length / SPEED_OF_LIGHT)
        s = two_port(*(ideal + self.complex(self.definition) for ideal in (0, through, through, 0)))
        s = cascade(s, self.junction("adapter")) if adapter else s
        return Standard(role, self.read(s), uncertainty=self.definition, length=length)

    def recipe(self, method):
        if method in ("trl", "multiline-trl", "lrm", "lrrm"):
            standards = [self.line("thru"), self.reflect("reflect", -0.98, estimate=-1)]
            lengths = {"trl": [0.0125], "multiline-trl": [0.005, 0.0125, 0.03]}.get(method, [])
            standards += [self.line("line", length) for length in lengths] or [self.reflect("match", 0)]
            standards += [self.reflect("reflect", np.exp(-0.2j), estimate=1)] if method == "lrrm" else []
        else:
            standards = [self.reflect(*one) for one in (("short", -1), ("open", 1), ("load", 0))]
            if method == "solr":
                unknown = two_port(*(s + self.complex(self.definition) for s in (0.1, 0.8, 0.8, -0.2j)))
                standards.append(Standard("reciprocal", self.read(unknown), uncertainty=self.definition))
            elif method != "one-port":
                standards.append(self.line("thru", adapter=method == "adapter-swap"))
        switch = tuple(Network(self.grid, self.noisy(term)) for term in self.switch)
        four_receiver = method in ("solr", "eight-term", "trl", "multiline-trl", "lrm", "lrrm")
        return Recipe(method, standards, switch if four_receiver else None)


def multistate(points, scale=1.0, seed=0, noise=1e-3, piston=2e-5):
    """A recipe, a device's readings and its true Γ, which repeats every 20 points."""
    rng, grid = np.random.default_rng(seed), 10e9 + np.arange(points)
    beta = 2 * np.pi * grid / SPEED_OF_LIGHT

    def read(gamma):
        positions = np.arange(4) * 0.00375 + scale * piston * rng.standard_normal((points, 4))
        state = np.exp(-1j * (0.4 + 2 * beta[:, None] * positions))
        powers = np.abs((gamma[:, None] - 1.15 * state) / (0.05 * state * gamma[:, None] + 1)) ** 2
        return PowerReadings(grid, powers + scale * noise * rng.standard_normal((points, 4)))

    def standard(role, gamma, **more):
        error = scale * DEFINITION * (rng.standard_normal(points) + 1j * rng.standard_normal(points))
        return Standard(role, read(gamma + error), uncertainty=DEFINITION, **more)

    shorts = [
        standard("short", -np.exp(-2j * beta * offset), offset=offset) for offset in np.arange(6) * 0.0025
    ]
    truth = np.resize(np.linspace(0.8, 0, 20) * np.exp(2.4j * np.arange(20)), points)
    options = {"noise": noise, "piston_uncertainty": piston}
    return Recipe("multistate", [standard("load", 0 * truth), *shorts], options=options), read(truth), truth


def three_probe(gamma, rng=None, noise=1e-3, spacing=0.0):
    """A recipe and a device's readings, with probes λg/8 apart at 10 GHz. Only the device's are noisy."""
    grid = 10e9 + np.arange(len(gamma))
    gap = SPEED_OF_LIGHT / 10e9 / 8
    errors = np.zeros((len(gamma), 5)) if rng is None else rng.standard_normal((len(gamma), 5))
    distances = 0.05 - np.cumsum(np.insert(gap + spacing * errors[:, 3:], 0, 0, axis=1), axis=1)
    powers = (
        np.abs(1 + gamma[:, None] * np.exp(-4j * np.pi * grid[:, None] * distances / SPEED_OF_LIGHT)) ** 2
    )
    load = Standard("load", PowerReadings(grid, np.ones((len(gamma), 3))))
    recipe = Recipe("three-probe", [load], options={"probe_distance": 0.05, "spacings": [gap, gap]})
    return recipe, PowerReadings(grid, powers * (1 + noise * errors[:, :3]))
