"""The error models. Each field is (..., points), and its name is part of the stored format."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from calibration.solvers.algebra import Matrix


@dataclass(frozen=True, eq=False)
class OnePortTerms:
    """Γm = D + Fr·Γ/(1 − Ms·Γ)."""

    directivity: np.ndarray
    source_match: np.ndarray
    reflection_tracking: np.ndarray

    def port(self, number: int) -> OnePortTerms:
        return self

    def reflection(self, reading: np.ndarray) -> np.ndarray:
        difference = reading - self.directivity
        return difference / (self.reflection_tracking + self.source_match * difference)

    def reading(self, reflection: np.ndarray) -> np.ndarray:
        return self.directivity + self.reflection_tracking * reflection / (1 - self.source_match * reflection)

    def correct(self, raw: np.ndarray) -> np.ndarray:
        return self.reflection(raw[..., 0, 0])[..., None, None]

    def embed(self, s: np.ndarray) -> np.ndarray:
        return self.reading(s[..., 0, 0])[..., None, None]


@dataclass(frozen=True, eq=False)
class OnePathTerms(OnePortTerms):
    """The six terms of one direction. S22 and S12 of ``raw`` are the device turned round."""

    load_match: np.ndarray
    transmission_tracking: np.ndarray
    crosstalk: np.ndarray

    def port(self, number: int) -> OnePortTerms:
        return OnePortTerms(self.directivity, self.source_match, self.reflection_tracking)

    def correct(self, raw: np.ndarray) -> np.ndarray:
        return TwelveTerms.of(self, self).correct(raw)

    def embed(self, s: np.ndarray) -> np.ndarray:
        return TwelveTerms.of(self, self).embed(s)

    def readings(self, s: Matrix) -> tuple[np.ndarray, np.ndarray]:
        """The raw reflection and transmission of a device driven at its port 1."""
        onward = s.c / (1 - self.load_match * s.d)
        reflection = s.a + onward * self.load_match * s.b
        inward = 1 / (1 - self.source_match * reflection)
        return (
            self.directivity + self.reflection_tracking * reflection * inward,
            self.crosstalk + self.transmission_tracking * onward * inward,
        )


@dataclass(frozen=True, eq=False)
class EnhancedResponseTerms(OnePathTerms):
    """The same six terms with the device measured one way only, which leaves the load match in."""

    def correct(self, raw: np.ndarray) -> np.ndarray:
        s11 = self.reflection(raw[..., 0, 0])
        s21 = (raw[..., 1, 0] - self.crosstalk) / self.transmission_tracking * (1 - self.source_match * s11)
        return Matrix(s11, 0, s21, 0).array()


@dataclass(frozen=True, eq=False)
class TwelveTerms:
    forward_directivity: np.ndarray
    forward_source_match: np.ndarray
    forward_reflection_tracking: np.ndarray
    forward_load_match: np.ndarray
    forward_transmission_tracking: np.ndarray
    forward_crosstalk: np.ndarray
    reverse_directivity: np.ndarray
    reverse_source_match: np.ndarray
    reverse_reflection_tracking: np.ndarray
    reverse_load_match: np.ndarray
    reverse_transmission_tracking: np.ndarray
    reverse_crosstalk: np.ndarray

    @classmethod
    def of(cls, forward: OnePathTerms, reverse: OnePathTerms) -> TwelveTerms:
        return cls(*(getattr(way, term.name) for way in (forward, reverse) for term in fields(OnePathTerms)))

    def port(self, number: int) -> OnePortTerms:
        return self.way(number).port(number)

    def way(self, number: int) -> OnePathTerms:
        """The six terms that apply while this port drives."""
        way = "forward" if number == 1 else "reverse"
        return OnePathTerms(*(getattr(self, f"{way}_{term.name}") for term in fields(OnePathTerms)))

    def correct(self, raw: np.ndarray) -> np.ndarray:
        forward, reverse, m = self.way(1), self.way(2), Matrix.of(raw)
        s11 = (m.a - forward.directivity) / forward.reflection_tracking
        s21 = (m.c - forward.crosstalk) / forward.transmission_tracking
        s12 = (m.b - reverse.crosstalk) / reverse.transmission_tracking
        s22 = (m.d - reverse.directivity) / reverse.reflection_tracking
        first, second = 1 + s11 * forward.source_match, 1 + s22 * reverse.source_match
        both = s21 * s12
        loop = both * forward.load_match
        scale = 1 / (first * second - loop * reverse.load_match)
        return Matrix(
            (s11 * second - loop) * scale,
            s12 * (first - s11 * reverse.load_match) * scale,
            s21 * (second - s22 * forward.load_match) * scale,
            (s22 * first - both * reverse.load_match) * scale,
        ).array()

    def embed(self, s: np.ndarray) -> np.ndarray:
        """What the analyser reads from a device."""
        s11, s21 = self.way(1).readings(Matrix.of(s))
        s22, s12 = self.way(2).readings(Matrix.of(s).flipped())
        return Matrix(s11, s12, s21, s22).array()

    def eight_term(self) -> EightTerms:
        """The error boxes and switch terms behind these terms, from the forward transmission tracking."""
        forward, reverse = self.way(1), self.way(2)
        forward_switch = _switch_term(reverse, forward.load_match)
        reverse_switch = _switch_term(forward, reverse.load_match)
        tracking = forward.transmission_tracking * (1 - reverse.directivity * forward_switch)
        model = EightTerms.of(forward, reverse, tracking)
        return model.behind((forward_switch, reverse_switch), (forward.crosstalk, reverse.crosstalk))


def _switch_term(port: OnePortTerms, load_match: np.ndarray) -> np.ndarray:
    """The termination behind an idle port that makes it look like ``load_match``."""
    excess = load_match - port.source_match
    return excess / (port.reflection_tracking + port.directivity * excess)


@dataclass(frozen=True, eq=False)
class EightTerms:
    """Two error boxes, and the switch terms and crosstalk that stand between them and the readings."""

    directivity_1: np.ndarray
    source_match_1: np.ndarray
    reflection_tracking_1: np.ndarray
    directivity_2: np.ndarray
    source_match_2: np.ndarray
    reflection_tracking_2: np.ndarray
    transmission_tracking: np.ndarray  # e10·e32
    forward_switch: np.ndarray  # a2/b2 while port 1 drives
    reverse_switch: np.ndarray  # a1/b1 while port 2 drives
    forward_crosstalk: np.ndarray
    reverse_crosstalk: np.ndarray

    @classmethod
    def of(cls, first: OnePortTerms, second: OnePortTerms, tracking: np.ndarray, **more: Any) -> Self:
        boxes = [getattr(port, term.name) for port in (first, second) for term in fields(OnePortTerms)]
        arrays: list[Any] = [*boxes, tracking, *[np.zeros(tracking.shape[-1], complex)] * 4]
        return cls(*arrays, **more)

    def behind(self, switch: tuple[np.ndarray, np.ndarray], crosstalk: tuple[np.ndarray, np.ndarray]) -> Self:
        return replace(
            self,
            forward_switch=switch[0],
            reverse_switch=switch[1],
            forward_crosstalk=crosstalk[0],
            reverse_crosstalk=crosstalk[1],
        )

    def port(self, number: int) -> OnePortTerms:
        return OnePortTerms(*(getattr(self, f"{term.name}_{number}") for term in fields(OnePortTerms)))

    def twelve_term(self) -> TwelveTerms:
        first, second = self.port(1), self.port(2)
        back = first.reflection_tracking * second.reflection_tracking / self.transmission_tracking
        return TwelveTerms.of(
            _one_way(first, second, self.transmission_tracking, self.forward_switch, self.forward_crosstalk),
            _one_way(second, first, back, self.reverse_switch, self.reverse_crosstalk),
        )

    def correct(self, raw: np.ndarray) -> np.ndarray:
        return self.twelve_term().correct(raw)

    def embed(self, s: np.ndarray) -> np.ndarray:
        return self.twelve_term().embed(s)


def _one_way(
    driven: OnePortTerms, idle: OnePortTerms, tracking: np.ndarray, switch: np.ndarray, crosstalk: np.ndarray
) -> OnePathTerms:
    loop = 1 / (1 - idle.directivity * switch)
    load_match = idle.source_match + idle.reflection_tracking * switch * loop
    return OnePathTerms(
        driven.directivity,
        driven.source_match,
        driven.reflection_tracking,
        load_match,
        tracking * loop,
        crosstalk,
    )


def without_switch(raw: Matrix, forward: np.ndarray, reverse: np.ndarray) -> Matrix:
    """The readings that an analyser with perfectly matched idle ports would give."""
    onward, back = raw.c * forward, raw.b * reverse
    scale = 1 / (1 - onward * back)
    return Matrix(
        raw.a - raw.b * onward, raw.b - raw.a * back, raw.c - raw.d * onward, raw.d - raw.c * back
    ).times(scale)


def with_switch(m: Matrix, forward: np.ndarray, reverse: np.ndarray) -> Matrix:
    s21, s12 = m.c / (1 - m.d * forward), m.b / (1 - m.a * reverse)
    return Matrix(m.a + m.b * forward * s21, s12, s21, m.d + m.c * reverse * s12)
