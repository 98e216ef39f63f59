"""The passive part of each bench, solved as a network of its components' S-matrices.

Nothing here uses a solver's equation, so recovering Γ from these tests the solver's model too.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from calibration.reflectometers.guide import Guide

COAX = Guide()
WR90 = Guide(width=0.02286)
WR28 = Guide(width=0.007112)


class Junction(Protocol):
    def powers(self, frequency_hz: ArrayLike, gamma: ArrayLike, position: ArrayLike = 0.0) -> np.ndarray:
        """Each detector's share of the source's power, (..., detectors). The three arguments broadcast.

        A reference detector comes last. ``position`` is the state piston's, in metres, where there is one.
        """


@dataclass(frozen=True)
class ProbeLine:
    """Probes that take too little power to disturb the line, fed by a source that is not quite matched."""

    guide: Guide = WR90
    distances: tuple[float, ...] = (0.05, 0.0459, 0.0427)
    couplings: tuple[float, ...] = (0.0100, 0.0083, 0.0121)
    source_match: complex = 0.05 + 0.03j

    def powers(self, frequency_hz: ArrayLike, gamma: ArrayLike, position: ArrayLike = 0.0) -> np.ndarray:
        beta, gamma = self.guide.beta(frequency_hz)[..., None], np.asarray(gamma)[..., None]
        travel = np.exp(1j * beta * np.array(self.distances))
        incident = 1 / (1 - self.source_match * gamma * np.exp(-3j * beta * self.distances[0]))
        return np.asarray(np.array(self.couplings) * np.abs(incident * (travel + gamma / travel)) ** 2)


def _coupler(coupling_db: np.ndarray, directivity_db: float, turn: np.ndarray) -> np.ndarray:
    """A quadrature coupler (..., 4, 4). The ports are input, through, coupled and isolated."""
    coupled = 10 ** (-coupling_db / 20)
    leak = coupled * 10 ** (-directivity_db / 20) * turn
    none, through, across, leak = np.broadcast_arrays(0, np.sqrt(1 - coupled**2), 1j * coupled, leak)
    rows = [
        (none, through, across, leak),
        (through, none, leak, across),
        (across, leak, none, through),
        (leak, across, through, none),
    ]
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def _waves(
    couplers: Sequence[np.ndarray], lines: Mapping[tuple[int, int], ArrayLike], ends: Mapping[int, ArrayLike]
) -> np.ndarray:
    """The waves b leaving every port when port 0 is driven: (I − S·T)·b = S·a.

    Coupler n has ports 4n to 4n + 3. ``lines`` join two ports, and ``ends`` reflect; other ports are matched.
    """
    joins = dict(lines) | {(port, port): reflection for port, reflection in ends.items()}
    shape = np.broadcast_shapes(*(s.shape[:-2] for s in couplers), *(np.shape(t) for t in joins.values()))
    size = 4 * len(couplers)
    s, t = np.zeros((2, *shape, size, size), dtype=complex)
    for index, coupler in enumerate(couplers):
        s[..., 4 * index : 4 * index + 4, 4 * index : 4 * index + 4] = coupler
    for (one, other), factor in joins.items():
        t[..., one, other] = t[..., other, one] = factor
    return np.linalg.solve(np.eye(size) - s @ t, s[..., :1])[..., 0]


@dataclass(frozen=True)
class _CouplerNetwork:
    guide: Guide = WR28
    imbalance_db: float = 0.7  # The most that a coupling departs from 3 dB.
    directivity_db: float = 46.0
    mismatch: float = 0.06  # Of the source and of each detector.
    seed: int = 0  # Which example of such a bench: it sets the lengths of the lines between the parts.

    def _parts(self, frequency_hz: ArrayLike, couplers: int) -> tuple[list[np.ndarray], np.ndarray]:
        """The couplers, and the transmission of eight more lines of arbitrary length, (8, ...)."""
        if isinstance(frequency_hz, float):  # An emulator comes back to each frequency in every sweep.
            return _parts_at(self, frequency_hz, couplers)
        beta = self.guide.beta(frequency_hz)
        lengths = np.random.default_rng(self.seed).uniform(0.01, 0.04, 8 + 2 * couplers)
        turns = np.exp(-1j * np.multiply.outer(lengths, beta))
        ripples, leaks = turns[8 : 8 + couplers].real, turns[8 + couplers :]
        return [
            _coupler(3.01 + self.imbalance_db * ripple, self.directivity_db, leak)
            for ripple, leak in zip(ripples, leaks, strict=True)
        ], turns[:8]


@lru_cache(maxsize=1024)
def _parts_at(
    network: _CouplerNetwork, frequency_hz: float, couplers: int
) -> tuple[list[np.ndarray], np.ndarray]:
    return network._parts(np.asarray(frequency_hz), couplers)


@dataclass(frozen=True)
class TwoCouplers(_CouplerNetwork):
    """Xu's bench. One coupler feeds the reference; the other adds the piston's echo to the device's."""

    def powers(self, frequency_hz: ArrayLike, gamma: ArrayLike, position: ArrayLike = 0.0) -> np.ndarray:
        couplers, lines = self._parts(frequency_hz, 2)
        source, reference, detector = self.mismatch * lines[:3] ** 2
        piston = self.guide.short(frequency_hz, position) * lines[3] ** 2
        b = _waves(couplers, {(1, 4): lines[4]}, {0: source, 2: reference, 5: gamma, 6: piston, 7: detector})
        return np.asarray(np.abs(b[..., [7, 2]]) ** 2 * (1 - self.mismatch**2))


@dataclass(frozen=True)
class HybridMultiport(_CouplerNetwork):
    """Six hybrids that add the incident and reflected waves in four phases."""

    guide: Guide = COAX
    detectors: int = 3  # Besides the reference: 3 for a six-port, 4 for a seven-port.

    def powers(self, frequency_hz: ArrayLike, gamma: ArrayLike, position: ArrayLike = 0.0) -> np.ndarray:
        couplers, lines = self._parts(frequency_hz, 6)
        # Hybrid 0 feeds the reference, and 1 the device. 2 splits the incident wave and 3 the reflected one;
        # 4 and 5 each add a half of both, one of them a quarter turn later.
        joined = {
            (1, 4): lines[0],
            (6, 8): 0.9,
            (7, 12): 1,
            (9, 16): 1,
            (13, 19): 1,
            (10, 20): 1,
            (14, 23): 1j,
        }
        outputs = [*(17, 18, 21, 22)[: self.detectors], 2]
        ends = {port: self.mismatch * line**2 for port, line in zip([0, *outputs], lines[1:], strict=False)}
        b = _waves(couplers, joined, {**ends, 5: gamma})
        return np.asarray(np.abs(b[..., outputs]) ** 2 * (1 - self.mismatch**2))
