"""A sliding load, as the load of any method.

Its positions lie on a circle round a perfect match. The error box shifts the centre of the raw circle by
Fr·ρ²·Ms*/(1 − ρ²·|Ms|²), so the method is solved again until the *corrected* circle is centred.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calibration.errors import CalibrationError
from calibration.solvers import trust
from calibration.solvers.algebra import largest, mean, squared
from calibration.solvers.problem import Curve, Diagnosis, MeasuredStandard, Method, Problem
from calibration.solvers.standards import defined, names

ROLE = "sliding-load"
ENOUGH_ARC = 0.005  # Variance of the positions across their chord, in radii²: three positions over 63°.
CLEAR_BEND = 3  # Their rms distance from the chord, in units of the stated noise.
LARGEST_RADIUS = 0.5
NOISE_RADIUS = 0.005  # In Γ. A smaller circle may be noise alone.
ERRATIC, NEIGHBOURS = 0.12, 5  # The radius's mean relative step, over this many steps on each side.
SETTLED = 1e-13
MOST_ROUNDS = 40


def _circle(points: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre and radius of the least-squares circle, and how much of an arc the points make."""
    middle = mean(points)
    offsets = [point - middle for point in points]
    spread, skew = mean([squared(z) for z in offsets]), mean([z * z for z in offsets])
    moment = mean([z * squared(z) for z in offsets])
    centre = (spread * moment - skew * moment.conj()) / (spread**2 - squared(skew))
    radius_squared = spread + squared(centre)
    return middle + centre, np.sqrt(radius_squared), (spread - np.abs(skew)) / (2 * radius_squared)


def _erratic(size: np.ndarray) -> np.ndarray:
    """Where the radius jumps from point to point, as that of noise does and no load's can."""
    if size.shape[-2] <= NEIGHBOURS:
        return np.zeros(size.shape, bool)
    steps = np.fmin(np.abs(np.diff(np.log(size), axis=-2)), 4 * ERRATIC)  # One jump alone is not erratic.
    padded = np.pad(steps, [*[(0, 0)] * (size.ndim - 2), (NEIGHBOURS, NEIGHBOURS), (0, 0)], "symmetric")
    return np.asarray(sliding_window_view(padded, 2 * NEIGHBOURS, axis=-2).mean(axis=-1) > ERRATIC)


@dataclass(frozen=True, eq=False)
class _Slide:
    """The positions on one port, or on both at once. Masks are (..., points, ports)."""

    positions: list[MeasuredStandard]
    fixed: list[MeasuredStandard]
    circular: np.ndarray  # A circle can be drawn at all.
    enough: np.ndarray  # And its centre can be trusted.

    @classmethod
    def of(cls, problem: Problem, port: int | None) -> _Slide:
        here = [s for s in problem.standards if s.port == port]
        positions = [s for s in here if s.role == ROLE]
        centre, radius, arc = _circle([_diagonal(s.measured) for s in positions])
        others = [
            np.abs(_diagonal(s.measured) - centre) for s in here if s.role not in (ROLE, "load", "match")
        ]
        # Bunched positions and noise make a small, well-filled circle, so its size is judged too.
        size = radius / largest(others) if others else radius
        circular = (arc > 1e-9) & (size > 1e-9) & (size < LARGEST_RADIUS)
        filled = circular & (arc > ENOUGH_ARC) & ~((size < NOISE_RADIUS) & _erratic(size))
        usual = np.quantile(np.where(filled, size, 0), 0.9, axis=-2, keepdims=True)
        noise = np.max(problem.options.get("noise", 0.0))
        clear = (radius > trust.CLEAR_OF_NOISE * noise) & (arc * radius**2 > (CLEAR_BEND * noise) ** 2)
        fixed = [s for s in here if s.role in ("load", "match")]
        return cls(positions, fixed, circular, filled & clear & (size > 0.2 * usual))

    def centre(self, model: Any = None) -> np.ndarray:
        """What a load at the centre of the circle would read."""
        port = self.positions[0].port
        terms = model.port(port) if model and port else model
        values = [terms.correct(s.measured) if terms else s.measured for s in self.positions]
        middle = mean(values)
        shift = np.where(self.circular, _circle([_diagonal(v) for v in values])[0] - _diagonal(middle), 0)
        centre = middle + shift[..., None] * np.eye(shift.shape[-1])
        return terms.embed(centre) if terms else centre

    def as_load(self, centre: np.ndarray) -> MeasuredStandard:
        load = replace(self.positions[0], name="the sliding load", role="load", measured=centre)
        if not self.fixed:
            return load
        enough = np.asarray(self.enough.all(axis=-1))[..., None, None]
        return replace(
            load,
            measured=np.where(enough, centre, mean([s.measured for s in self.fixed])),
            definition=np.where(enough, defined(load), mean([defined(s) for s in self.fixed])),
        )


def _diagonal(s: np.ndarray) -> np.ndarray:
    return np.diagonal(s, axis1=-2, axis2=-1)


def _slides(problem: Problem) -> list[_Slide]:
    return [
        _Slide.of(problem, port)
        for port in dict.fromkeys(s.port for s in problem.standards if s.role == ROLE)
    ]


def _with_loads(problem: Problem, slides: list[_Slide], centres: list[np.ndarray]) -> Problem:
    replaced = [standard for slide in slides for standard in slide.positions + slide.fixed]
    loads = [slide.as_load(centre) for slide, centre in zip(slides, centres, strict=True)]
    return replace(problem, standards=(*(s for s in problem.standards if s not in replaced), *loads))


def centred(problem: Problem) -> Problem:
    """With a load at the centre of each sliding load's raw circle, which is right to first order."""
    slides = _slides(problem)
    return _with_loads(problem, slides, [slide.centre() for slide in slides])


def with_sliding_load(method: Method) -> Method:
    """The same method, taking a sliding load wherever it takes a load."""

    def check(problem: Problem) -> None:
        for port in {s.port for s in problem.standards if s.role == ROLE}:
            positions = [s for s in problem.standards if s.role == ROLE and s.port == port]
            if len(positions) < 3:
                raise CalibrationError(
                    f"A sliding load needs three or more positions, but has only {names(positions)}. "
                    "Add more."
                )
            if problem.options.get("scalar"):
                raise CalibrationError("A sliding load needs phase. Leave it out of a scalar calibration.")
        method.check(centred(problem))

    def solve(problem: Problem) -> Any:
        slides = _slides(problem)
        centres = [slide.centre() for slide in slides]
        model = method.solve(_with_loads(problem, slides, centres))
        for _ in range(MOST_ROUNDS if slides else 0):
            earlier, centres = centres, [slide.centre(model) for slide in slides]
            model = method.solve(_with_loads(problem, slides, centres))
            moving = (
                (np.abs(new - old) > SETTLED) & slide.enough[..., None]
                for new, old, slide in zip(centres, earlier, slides, strict=True)
            )
            if not any(points.any() for points in moving):
                break
        return model

    def diagnose(problem: Problem, model: Any) -> Diagnosis:
        slides = _slides(problem)
        solved = _with_loads(problem, slides, [slide.centre(model) for slide in slides])
        return trust.combine(method.diagnose(solved, model), *(_report(slide, model) for slide in slides))

    return replace(method, check=check, solve=solve, diagnose=diagnose)


def _report(slide: _Slide, model: Any) -> Diagnosis:
    port = slide.positions[0].port
    terms = model.port(port) if port else model
    radius = mean([np.abs(_diagonal(terms.correct(s.measured))).max(axis=-1) for s in slide.positions])
    enough = np.asarray(slide.enough.all(axis=-1))
    suffix, place = (f"_{port}", f" on port {port}") if port else ("", "")
    return trust.combine(
        trust.curves(
            **{f"sliding_load{suffix}": Curve(f"Reflection of the sliding load{place}", "", radius)}
        ),
        Diagnosis(figures={f"sliding_load{suffix}_share_of_points": float(enough.mean())}),
        trust.flagged(
            f"the sliding load's positions{place} span too little of a circle, and there is no fixed load",
            ~enough & (not slide.fixed),
        ),
    )
